"""`so.fit` with NumPy models against C MINPACK with C models, and against lmfit and SciPy.

    apt-get install libcminpack-dev
    python -m benchmarks.speed.curves bulk hard single opaque threads
    SIMPLEXOPT_NO_AVX512=1 python -m benchmarks.speed.curves bulk

The solvers get the same start, take turns, and the best CPU time of each counts. The time of
`so.fit` includes tracing, its checks and the error bars. A fit's excess is its sum of squares over
the least that any solver found for that curve, minus one.
"""

import time
from functools import partial

import lmfit
import numpy as np
from scipy.optimize import curve_fit

import simplexopt as so
from benchmarks.harness import Command, Options, duration, header, race, row
from benchmarks.speed.curve_models import CASES, Case, c_residuals, minpack
from simplexopt._core.tape.machine import SIMD

CURVES = 20_000
SLOW_CURVES = 2_000  # the other solvers fit only these first curves, and accuracy is judged on them


def ours(case: Case, y: np.ndarray, **options) -> np.ndarray:
    fit = so.fit(
        case.model, case.x, y, options.pop("start", case.start), bounds=case.bounds, **options
    )
    return np.column_stack(list(fit.params.values()))


def timed(solvers: dict, **options) -> dict:
    """The seconds for each curve. A solver returns a row of parameters for each of its curves."""
    return race({name: lambda s=solve: len(s()) for name, solve in solvers.items()}, **options)


def worst_excess(case: Case, y: np.ndarray, solvers: dict) -> list[str]:
    costs = np.array([case.costs(solve()[: len(y)], y) for solve in solvers.values()])
    return [f"{excess:.0e}" for excess in (costs / costs.min(axis=0) - 1).max(axis=1)]


def bulk(options: Options) -> None:
    """`so.fit` of 20,000 curves: its time for each, and how many times as fast it is."""
    header("Model", f"`so.fit`, {SIMD}", "`lmdif`", "`lmder`", "Worst excess of each")
    for title, case in CASES.items():
        y = case.sample(CURVES)
        solvers = {"ours": partial(ours, case, y)}
        solvers |= {
            slopes: partial(minpack, case, y[:SLOW_CURVES], slopes) for slopes in (False, True)
        }
        own, *others = timed(solvers).values()
        excess = ", ".join(worst_excess(case, y[:SLOW_CURVES], solvers))
        row(title, duration(own), *(f"{other / own:.1f}x" for other in others), excess)


def hard(options: Options) -> None:
    """The time with 5% of the curves pure noise, and with "poisson", over the time without."""
    header("Model", "Pure noise", '`"poisson"`')
    for title, case in CASES.items():
        random, y = np.random.default_rng(2), case.sample(CURVES)
        mixed = y.copy()
        mixed[::20] = random.normal(0, case.noise, mixed[::20].shape)
        # The counts are those of a tallest value of about 500, above a background of at least 5.
        exact = case.exact(CURVES)
        gain, background = 500 / np.median(exact.max(axis=1)), min(exact.min(), 0)
        counts = random.poisson(gain * (exact - background) + 5).astype(float)
        start = so.fit(
            case.model, case.x, counts.mean(axis=0), case.start, bounds=case.bounds
        ).params
        solvers = [partial(ours, case, data) for data in (y, mixed)]
        solvers += [
            partial(ours, case, counts, start=start, loss=k) for k in ("squares", "poisson")
        ]
        plain, noisy, squares, poisson = timed(dict(enumerate(solvers))).values()
        row(title, f"{noisy / plain:.2f}x", f"{poisson / squares:.2f}x")


def single(options: Options) -> None:
    """One curve: the time of `so.fit`, and how many times as fast it is."""
    header("Model", "Points", "`so.fit`", "lmfit", "`curve_fit`")
    for title, case in CASES.items():
        if isinstance(case.x, tuple):
            continue
        for points in (100, 10**6):
            own = case._replace(x=np.linspace(case.x[0], case.x[-1], points), is_bounded=False)
            y, model = own.sample(1)[0], lmfit.Model(own.model)
            start = dict(zip(model.param_names, own.start, strict=True))
            solvers = [
                partial(so.fit, own.model, own.x, y, start),
                partial(model.fit, y, **start, **{model.independent_vars[0]: own.x}),
                partial(curve_fit, own.model, own.x, y, own.start),
            ]
            entrants = {k: lambda s=solve: s() is not None for k, solve in enumerate(solvers)}
            time_taken, *others = race(entrants, at_least=1).values()
            gains = (f"{other / time_taken:.1f}x" for other in others)
            row(title.partition(",")[0], f"{points:,}", duration(time_taken), *gains)


def opaque(options: Options) -> None:
    """`least_squares_many` and `lmdif` with the same C model and no bounds."""
    header("Model", "`least_squares_many`", "`lmdif`", "Worst excess of each")
    for title, case in CASES.items():
        y, residuals = case.sample(SLOW_CURVES), c_residuals(case)
        solvers = {
            "ours": lambda r=residuals, c=case, y=y: so.least_squares_many(r, c.start, y).x,
            "lmdif": partial(minpack, case, y, False),
        }
        own, other = timed(solvers).values()
        excess = ", ".join(worst_excess(case, y, solvers))
        row(title.removesuffix(", bounded"), duration(own), f"{other / own:.2f}x", excess)


def threads(options: Options) -> None:
    """The speed of `so.fit` with two threads over that with one, for 200,000 curves."""
    header("Model", "Two threads")
    for title, case in CASES.items():
        y = case.sample(10 * CURVES)
        solvers = {workers: partial(ours, case, y, workers=workers) for workers in (1, 2)}
        one, two = timed(solvers, clock=time.perf_counter).values()
        row(title, f"{one / two:.2f}x")


if __name__ == "__main__":
    Command(__doc__, bulk, hard, single, opaque, threads).run()
