"""The speed of NumPy functions under `so.compile`.

    python -m benchmarks.speed.compiled rosenbrock likelihood products threads tracing

Every time includes the tracing and the checks. `rosenbrock` needs a C compiler, GSL and NLopt, and
`threads` needs two idle cores.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import curve_fit

import simplexopt as so
from benchmarks.harness import Command, Options, duration, header, race, row

from .c_code import far_start, peers

ENDLESS = so.NelderMead(xtol=0, ftol=0)


def valley(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def normal(x, t, y):
    """The negative log-likelihood of a decay with normal errors of an unknown size."""
    amplitude, tau, offset, sigma = x
    z = (y - amplitude * np.exp(-t / tau) - offset) / sigma
    return 0.5 * np.sum(z**2) + len(y) * np.log(sigma)


def mixture(x, t, y):
    """The negative log-likelihood of a sample y from two normal peaks."""
    first, second, share, width = x
    peaks = share * np.exp(-0.5 * ((y - first) / width) ** 2)
    peaks += (1 - share) * np.exp(-0.5 * ((y - second) / width) ** 2)
    return -np.sum(np.log(peaks / width))


def decay(points, rows=()):
    t = np.linspace(0, 5, points)
    return t, 3 * np.exp(-t / 1.5) + 0.5 + np.random.default_rng(0).normal(0, 0.1, (*rows, points))


def evaluations(fun, x0, budget, args=(), method=ENDLESS):
    return so.minimize(fun, x0, args=args, method=method, max_evals=budget).nfev


def rosenbrock(options: Options) -> list[str]:
    """Time per evaluation of `nelder-mead` on Rosenbrock's function in ten variables."""
    functions = {"Python": valley, "so.compile": so.compile(valley), "C": peers().rosenbrock}
    times = race({k: partial(evaluations, f, far_start(10), 20_000) for k, f in functions.items()})
    gain, cost = times["Python"] / times["so.compile"], times["so.compile"] / times["C"]
    header(*times, "Speed-up over Python", "Time over that of C")
    row(*map(duration, times.values()), f"{gain:.0f}x", f"{cost:.1f}x")
    return ["25x over Python"] * (gain < 25) + ["within 2.5x of C"] * (cost > 2.5)


def likelihood(options: Options) -> list[str]:
    """Time per evaluation of `nelder-mead` on two likelihoods, in runs of at most 2,000."""
    header("Likelihood", "Points", "Python", "so.compile", "Speed-up")
    missed = []
    for function, x0 in (normal, [1, 1, 0, 1]), (mixture, [0.5, 2.5, 0.5, 1]):
        for points, target, budget in (100, 8, 2000), (100_000, 1, 200):
            run = partial(evaluations, x0=x0, budget=budget, args=decay(points))
            both = {False: partial(run, function), True: partial(run, so.compile(function))}
            plain, compiled = race(both).values()
            gain = plain / compiled
            row(
                function.__name__,
                f"{points:,}",
                duration(plain),
                duration(compiled),
                f"{gain:.1f}x",
            )
            missed += [f"{target}x for {function.__name__} at {points:,} points"] * (gain < target)
    return missed


def lifetime(points):
    """A decay that is convolved with a shifted instrument response, and data for it."""
    t = np.linspace(0, 25, points)
    response = np.exp(-0.5 * ((t - 2) / 0.15) ** 2) + 1e-6
    response /= response.sum()

    def model(t, a, tau, shift, b):
        return np.convolve(np.interp(t - shift, t, response), a * np.exp(-t / tau))[: len(t)] + b

    return model, t, model(t, 1000, 2, 0.07, 5) + np.random.default_rng(0).normal(0, 5, points)


def products(options: Options) -> list[str]:
    """Models that spend their time in a product of matrices, or in a convolution."""
    matrix = np.random.default_rng(0).normal(size=(2000, 100))

    def layer(p):
        return np.sum(np.tanh(matrix @ p.reshape(100, 10)) ** 2)

    run = partial(evaluations, x0=np.full(1000, 0.01), budget=1000)
    cases = {"tanh(A @ P)": [partial(run, f) for f in (layer, so.compile(layer))]}
    for points in 256, 1024, 4096:
        problem = *lifetime(points), [500, 1, 0, 0]
        cases[f"Lifetime, {points:,} points"] = [
            lambda fit=fit, problem=problem: int(fit(*problem) is not None)
            for fit in (curve_fit, so.fit)
        ]
    header("Model", "NumPy or curve_fit", "Tape", "Speed-up")
    missed = []
    for name, both in cases.items():
        plain, tape = race(dict(enumerate(both))).values()
        row(name, duration(plain), duration(tape), f"{plain / tape:.1f}x")
        missed += [f"the speed of NumPy for {name}"] * (tape > plain)
    return missed


def threads(options: Options) -> list[str]:
    """How much sooner two threads finish than one."""
    compiled, (t, y) = so.compile(normal), decay(100, (4000,))
    in_rows, start = so.compile(lambda x, y: normal(x, t, y)), [1, 1, 0, 1]
    box = [(0, 5), (0.1, 5), (0, 1), (0.01, 1)]

    def islands(workers):
        options = {"bounds": box, "method": "global", "max_evals": 1_000_000, "seed": 0}
        return so.minimize(compiled, args=(t, y[0]), workers=workers, **options).nfev

    def rows(workers):
        return len(so.minimize_many(in_rows, start, y, workers=workers).x)

    def calls(workers):
        with ThreadPoolExecutor(workers) as pool:
            run = partial(evaluations, so.compile(valley), far_start(100), 200_000)
            return sum(pool.map(lambda _: run(), range(8)))

    header("Work", "Speed-up")
    missed = []
    for name, work in {"Islands": islands, "Many problems": rows, "Separate calls": calls}.items():
        one, two = race({k: partial(work, k) for k in (1, 2)}, clock=time.perf_counter).values()
        row(name, f"{one / two:.2f}x")
        missed += [f"1.8x with two threads: {name}"] * (one / two < 1.8)
    return missed


def tracing(options: Options) -> None:
    """What tracing and checking add to one call of a solver."""
    header("Function", "Added time")
    for function, x0, args in (valley, far_start(10), ()), (normal, [1, 1, 0, 1], decay(100)):
        both = {f: partial(evaluations, f, x0, 1, args) for f in (function, so.compile(function))}
        plain, compiled = race(both, at_least=1).values()
        row(function.__name__, duration(compiled - plain))


if __name__ == "__main__":
    Command(__doc__, rosenbrock, likelihood, products, threads, tracing).run()
