"""Ways to make a smooth objective rough. Each takes the objective and a seed."""

import zlib

import numpy as np


def relative(size):
    def spoil(fun, seed):
        random = np.random.default_rng(seed)
        return lambda x: fun(x) * (1 + size * random.normal())

    return spoil


def absolute(size):
    def spoil(fun, seed):
        random = np.random.default_rng(seed)
        return lambda x: fun(x) + size * random.normal()

    return spoil


def deterministic(size):
    """Relative, and the same at each visit to a point, like the error of an adaptive solver."""

    def spoil(fun, seed):
        return lambda x: (
            fun(x) * (1 + size * (zlib.crc32(x.tobytes(), seed) / 2**32 - 0.5) * 12**0.5)
        )

    return spoil


def digits(count):
    return lambda fun, seed: lambda x: float(f"{fun(x):.{count - 1}e}")


def single_precision(fun, seed):
    return lambda x: float(np.float32(fun(x.astype(np.float32).astype(float))))
