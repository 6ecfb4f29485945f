"""The models and data of the benchmark of `so.fit`, and C MINPACK's fits of them."""

import ctypes
import functools
import subprocess
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.speed import c_code


def decay(t, amplitude, rate, offset):
    return amplitude * np.exp(-rate * t) + offset


def spot(xy, height, x0, y0, width, offset):
    x, y = xy
    return height * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / (2 * width**2)) + offset


def two_decays(t, fast, fast_time, slow, slow_time, offset):
    return fast * np.exp(-t / fast_time) + slow * np.exp(-t / slow_time) + offset


def peak(x, height, centre, width, offset):
    return height / (1 + ((x - centre) / width) ** 2) + offset


def oscillation(t, amplitude, rate, frequency, phase, offset):
    return amplitude * np.exp(-rate * t) * np.cos(frequency * t + phase) + offset


class Case(NamedTuple):
    """The true parameters are drawn between `low` and `high`, and every fit starts halfway."""

    model: Callable[..., np.ndarray]
    x: np.ndarray | tuple[np.ndarray, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    noise: float
    is_bounded: bool = False  # every parameter is positive; MINPACK takes no bounds

    @property
    def start(self) -> np.ndarray:
        return np.add(self.low, self.high) / 2

    @property
    def bounds(self) -> dict[str, tuple[float, None]] | None:
        names = self.model.__code__.co_varnames[1 : 1 + len(self.low)]
        return dict.fromkeys(names, (0.0, None)) if self.is_bounded else None

    def values(self, params: np.ndarray) -> np.ndarray:
        return self.model(self.x, *params.T[:, :, None])

    def exact(self, count: int) -> np.ndarray:
        random = np.random.default_rng(0)
        return self.values(random.uniform(self.low, self.high, (count, len(self.low))))

    def sample(self, count: int) -> np.ndarray:
        exact = self.exact(count)
        return exact + np.random.default_rng(1).normal(0, self.noise, exact.shape)

    def costs(self, params: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.square(self.values(params) - y).sum(axis=1)


GRID = tuple(np.mgrid[:7.0, :7.0].reshape(2, -1))
CASES = {
    "Decay, 16 points": Case(decay, np.linspace(0, 5, 16), (1, 0.5, 0), (5, 2, 1), 0.05),
    "Spot, 7 × 7": Case(spot, GRID, (50, 2.5, 2.5, 0.9, 5), (300, 3.5, 3.5, 1.4, 20), 5),  # noqa: RUF001
    "Two decays, 256 points, bounded": Case(
        two_decays, np.linspace(0, 12, 256), (50, 0.3, 30, 2, 1), (150, 0.7, 100, 4, 5), 1, True
    ),
    "Lorentzian peak, 64 points": Case(
        peak, np.linspace(-5, 5, 64), (1, -0.7, 0.5, 0), (4, 0.7, 1.2, 1), 0.05
    ),
    "Oscillation, 100 points": Case(
        oscillation, np.linspace(0, 5, 100), (1, 0.2, 5.8, -0.4, 0), (3, 0.6, 6.2, 0.4, 1), 0.05
    ),
}


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        return c_code.load("minpack.c", "cminpack", "m")
    except subprocess.CalledProcessError:
        sys.exit("This benchmark needs C MINPACK: apt-get install libcminpack-dev")


_points: list[np.ndarray] = []  # keeps alive the array to which the C code points


def _library_for(case: Case) -> ctypes.CDLL:
    _points[:] = [np.array(case.x)]
    _library().set_points(ctypes.c_void_p(_points[0].ctypes.data), _points[0].shape[-1])
    return _library()


def minpack(case: Case, y: np.ndarray, has_slopes: bool) -> np.ndarray:
    """The answers of lmder, or without slopes those of lmdif."""
    library, name = _library_for(case), case.model.__name__
    params = np.tile(case.start, (len(y), 1))
    functions = library[f"{name}_lmdif"], library[f"{name}_lmder"] if has_slopes else None
    arrays = (ctypes.c_void_p(array.ctypes.data) for array in (y, params))
    library.fit_curves(*functions, len(case.low), ctypes.c_long(len(y)), *arrays)
    return params


def c_residuals(case: Case) -> Callable[..., int]:
    """The model that lmdif gets, as compiled residuals for `least_squares_many`."""
    function = _library_for(case)[f"{case.model.__name__}_residuals"]
    vector = ctypes.POINTER(ctypes.c_double)
    function.argtypes = ctypes.c_int, vector, ctypes.c_int, vector, ctypes.c_void_p
    return function
