"""Print checksums of the built-in problems' values and of the paths of every kind of run.

Two machines that print the same lines computed the same bits. So the objectives here use only
arithmetic, in a fixed order, and their noise comes from Python's own generator.
"""

import random
import zlib

import numpy as np

import simplexopt as so
from simplexopt.methods.registry import METHODS

RECORDED = {"seed": 1, "history": "all"}
DEFAULTS = ("local", "global")
BATCHES = (None, 8)
BOX = [(-4.0, 9.0)] * 4
START = [3.0, 1.0, 2.0, 4.0]
TIMES = np.arange(1, 13) / 4
MEASURED = np.array([2.9, 3.1, 2.8, 2.4, 2.2, 1.9, 1.7, 1.6, 1.4, 1.3, 1.3, 1.1])
LIMITS = {"free": (), "constrained": so.Constraint(lambda x: x[0] * x[0] + x[1] * x[2], upper=6)}


def checksum(*arrays) -> str:
    """A CRC of the numbers. All NaNs count as equal: their sign bit depends on the processor."""
    numbers = np.concatenate([np.ravel(array) for array in arrays])
    return f"{zlib.crc32(np.where(np.isnan(numbers), np.nan, numbers).tobytes()):08x}"


def report(result: so.Result, *label: object) -> None:
    """Print one line that changes if any point or value of the run does."""
    parts = [result.x, result.fun, result.noise, *(optimum.x for optimum in result.optima)]
    if result.history is not None:
        parts += [result.history.x, result.history.fun]
    if result.residuals is not None:
        parts.append(result.residuals)
    print(*label, result.status.name, result.nfev, checksum(*parts))


def residuals(x):
    return (x[0] + x[1] * TIMES) / (1 + (x[2] * x[2] + x[3] * x[3] * TIMES) * TIMES) - MEASURED


def valley(x):
    a, b, c, d = x.tolist()
    terms = 5 * (3 * a - 2 * b - 1.3), b + c - 7.4, 3 * (c * d - 6.1), a - d
    total = 0.0
    for term in terms:
        total += term * term
    return total


def with_noise(fun):
    noise = random.Random(1)
    return lambda x: fun(x) + noise.uniform(-0.1, 0.1)


def variants(max_evals: int):
    """The labels and options of both default methods, with and without a batch and a constraint."""
    common = {"x0": START, "bounds": BOX, "max_evals": max_evals, **RECORDED}
    for method in DEFAULTS:
        for batch in BATCHES:
            for name, constraints in LIMITS.items():
                options = {"method": method, "batch": batch, "constraints": constraints}
                yield f"{method} batch={batch} {name}", common | options


def problems() -> None:
    draws = random.Random(1)
    for name in so.benchmarks.names():
        problem = so.benchmarks.get(name)
        box = problem.bounds or [(-5, 5)] * problem.n
        points = np.array([[draws.uniform(low, high) for low, high in box] for _ in range(500)])
        print(name, checksum(problem(points), problem.constraint_values(points)))


def methods() -> None:
    for name in ("ackley", "langerman", "keane", "polygon"):
        problem, options = so.benchmarks.get(name), {"max_evals": 5000, **RECORDED}
        for method in sorted(METHODS):
            report(so.minimize(problem, method=method, **options), name, method)
        for method in DEFAULTS:
            report(so.minimize(problem, method=method, batch=16, **options), name, method, "batch")


def fits() -> None:
    for label, options in variants(1000):
        report(so.least_squares(residuals, **options), "fit", label)


def whole_numbers() -> None:
    for label, options in variants(1000):
        report(so.minimize(valley, integrality=True, **options), "whole", label)
        report(so.minimize(valley, integrality=[1, 1, 0, 0], **options), "mixed", label)


def noise() -> None:
    for label, options in variants(1500):
        report(so.minimize(with_noise(valley), noisy=True, **options), "noisy", label)


def many() -> None:
    rows, options = np.arange(1.0, 4.0)[:, None], {"bounds": BOX, "max_evals": 1000}
    for method in ("local", "non-stagnated"):
        found = so.minimize_many(lambda x, k: valley(k * x), START, rows, method=method, **options)
        for result in found:
            report(result, "many", method)

    def each(points, shifts):
        return residuals(points.T[:, :, None]) + shifts

    for result in so.least_squares_many(each, START, rows / 8, vectorized=True, **options):
        report(result, "many fits")


def tapes() -> None:
    """`so.compile` and `so.fit`, with functions for which the tape has kernels of its own."""

    def wave(t, height, rate, frequency, level):
        return height * np.exp(-rate * t) * np.cos(frequency * t) + np.tanh(level) ** 2.5 + 1

    squares = so.compile(lambda x: np.log1p((wave(TIMES, *x) - MEASURED) ** 2).sum())
    for method in ("nelder-mead", "local"):
        report(
            so.minimize(squares, START, method=method, max_evals=1000, **RECORDED), "tape", method
        )
    curves = MEASURED * np.linspace(1, 1.2, 11)[:, None]
    for loss in ("squares", "poisson"):
        fit = so.fit(wave, TIMES, curves, [2.0, 0.5, 0.5, 1.0], loss=loss)
        print("curves", loss, checksum(*fit.params.values(), fit.covariance, fit.chi2, fit.nfev))

    def blurred(t, height, rate, shift):
        pulse = np.interp(t - shift, t, 1 / (1 + t * t))
        return mixing @ np.cumsum(np.convolve(pulse, height * np.exp(-rate * t))[: t.size])

    for points in (45, 601):  # the two layouts of a tape
        t = np.arange(points) * (4 / points)
        mixing = 1 / (1 + np.subtract.outer(t, t) ** 2) / points**3
        fit = so.fit(blurred, t, t / (4 + t), [2.0, 0.5, 0.1])
        print("products", points, checksum(*fit.params.values(), fit.chi2, fit.nfev))


# A new entry point or kind of run gets a function here, which passes each Result to `report`.
SECTIONS = [problems, methods, fits, whole_numbers, noise, many, tapes]

if __name__ == "__main__":
    for section in SECTIONS:
        section()
