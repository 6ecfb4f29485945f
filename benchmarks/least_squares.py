"""`least_squares` beside SciPy and DFO-LS. Needs the `bench` extra and `bench-fits`.

python benchmarks/least_squares.py profile noise fits speed size [--without DFO-LS]
"""

import argparse
import importlib.util
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import optimize

import simplexopt as so
from simplexopt.scipy import curve_fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from families import hard_fits

BUDGETS, NOISY_BUDGETS = (25, 100, 500), (25, 100)  # times n + 1
SEEDS = range(100, 120)  # none was used for tuning
NOISES = {
    "Relative, 1e-3": lambda r, random: r * (1 + 1e-3 * random.normal(size=r.size)),
    "Absolute, 1e-3": lambda r, random: r + 1e-3 * random.normal(size=r.size),
    "float32": lambda r, random: r.astype(np.float32).astype(float),
}


class Finished(Exception):
    pass


def table(*rows) -> None:
    print()
    for cells in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def more_wild() -> list[tuple]:
    """Residuals, start and optimum, from optimagic's one file: the whole package needs more."""
    folder = Path(importlib.util.find_spec("optimagic").origin).parent
    spec = importlib.util.spec_from_file_location("more_wild", folder / "benchmarking/more_wild.py")
    module = importlib.util.module_from_spec(spec)
    sys.modules["optimagic"] = SimpleNamespace(mark=SimpleNamespace(least_squares=lambda f: f))
    spec.loader.exec_module(module)
    del sys.modules["optimagic"]
    return [
        (p["fun"], np.array(p["start_x"], float), p["solution_criterion"])
        for p in module.MORE_WILD_PROBLEMS.values()
        if len(p["start_x"]) <= 12  # it adds a larger one to the paper's 53
    ]


def dfo_ls(residuals, x0, budget: int, is_noisy: bool) -> None:
    import dfols

    dfols.solve(residuals, x0, maxfun=budget, rhoend=1e-12, objfun_has_noise=is_noisy)


SOLVERS = {
    "`least_squares`": lambda f, x0, budget, _: so.least_squares(f, x0, max_evals=budget),
    "`local`": lambda f, x0, budget, _: so.minimize(lambda x: np.sum(f(x) ** 2), x0),
    "SciPy": lambda f, x0, budget, _: optimize.least_squares(
        f, x0, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=budget
    ),
    "DFO-LS": dfo_ls,
}


def cost(solver, problem: tuple, tolerance: float, spoil=None, seed: int = 0) -> float:
    """Calls over n + 1 until the true value is within `tolerance` of the first gap."""
    residuals, x0, optimum = problem
    goal = optimum + tolerance * (np.sum(residuals(x0) ** 2) - optimum)
    budget = (BUDGETS if spoil is None else NOISY_BUDGETS)[-1] * (x0.size + 1)
    random = np.random.default_rng(seed)
    calls, needed = 0, np.inf

    def watched(x):
        nonlocal calls, needed
        calls += 1
        values = residuals(x)
        if values @ values <= goal:
            needed = calls
        if needed < np.inf or calls == budget:
            raise Finished
        return values if spoil is None else spoil(values, random)

    with suppress(Finished, ValueError, np.linalg.LinAlgError):  # the peers may fail on NaN
        solver(watched, x0, budget, spoil is not None)
    return needed / (x0.size + 1)


def solved(costs, budgets: tuple = BUDGETS) -> str:
    return ", ".join(f"{100 * np.mean(np.array(costs) <= budget):.0f}" for budget in budgets)


def profile() -> None:
    """More and Wild's 53: percent solved to 1e-7 within 25, 100 and 500 times n + 1 calls."""
    problems = more_wild()
    table(list(SOLVERS), [solved([cost(s, p, 1e-7) for p in problems]) for s in SOLVERS.values()])


def noise() -> None:
    """The same to 1e-3 within 25 and 100 times, with noise in each residual."""
    problems, rows = more_wild(), []
    for kind, spoil in NOISES.items():
        seeds = SEEDS[: 1 if kind == "float32" else 3]
        costs = [
            [cost(solver, p, 1e-3, spoil, seed) for p in problems for seed in seeds]
            for solver in SOLVERS.values()
        ]
        rows.append([kind, *(solved(own, NOISY_BUDGETS) for own in costs)])
    table(["Noise", *SOLVERS], *rows)


def whole_run(solver, fit: hard_fits.Fit) -> tuple[bool, bool, int]:
    """Whether it is right, whether it claims so, and its calls."""
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return fit.residuals(x)

    try:
        result = solver(counted, fit.x0)
    except ValueError:
        return False, False, calls
    return fit.is_solved_by(result.x), result.success, calls


def fits() -> None:
    """Hard fits, right to 1e-6 of the least sum of squares. Every solver has its defaults."""
    solvers = {
        "`least_squares`": so.least_squares,
        "SciPy": optimize.least_squares,
        'SciPy, `method="lm"`': partial(optimize.least_squares, method="lm"),
    }
    rows = []
    for label, models in (("Tuning", hard_fits.TUNED), ("Unseen", hard_fits.UNSEEN)):
        cases = [hard_fits.fit(name, seed) for name in models for seed in SEEDS]
        runs = {k: np.array([whole_run(s, case) for case in cases]).T for k, s in solvers.items()}
        ours = runs["`least_squares`"][2]
        for name, (right, claims, calls) in runs.items():
            shares = np.exp(np.log(ours / calls).mean()), ours.sum() / calls.sum()
            counts = len(cases), right.sum(), (claims > right).sum(), f"{np.median(calls):.0f}"
            rows.append([label, name, *counts, "{:.2f}, {:.2f}".format(*shares)])
    heads = ["Fits", "Right", "Successes elsewhere", "Median calls"]
    table(["Models", "Solver", *heads, "Our calls over its: geometric mean, total"], *rows)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def decay_data(points: int, seed: int) -> tuple:
    t = np.linspace(0, 5, points)
    return t, decay(t, 3, 1.3, 0.5) + 0.05 * np.random.default_rng(seed).normal(size=points)


def fit_decay(t, y) -> so.Result:
    return so.least_squares(lambda p: p[0] * np.exp(-p[1] * t) + p[2] - y, [1.0, 1.0, 1.0])


def speed() -> None:
    """One fit of 3 parameters to 16 points: the least CPU time of 15 passes over 100 data sets."""
    data = [decay_data(16, seed) for seed in range(100)]
    solvers = {
        "`least_squares`": fit_decay,
        "Our `curve_fit`": partial(curve_fit, decay, p0=[1.0, 1.0, 1.0]),
        "SciPy's `curve_fit`": partial(optimize.curve_fit, decay, p0=[1.0, 1.0, 1.0]),
    }
    best = dict.fromkeys(solvers, np.inf)
    for _ in range(15):
        for name, solver in solvers.items():
            began = time.process_time()
            for t, y in data:
                solver(t, y)
            best[name] = min(best[name], (time.process_time() - began) / len(data))
    table(list(solvers), [f"{1e6 * seconds:.0f} µs" for seconds in best.values()])


def peak_memory() -> int:
    """In kB, on Linux. The core's arrays are not Python's, so tracemalloc would miss them."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def size() -> None:
    """The same model with more points: CPU time, and the growth of the process's peak memory."""
    rows, before = [], peak_memory()
    for points in (10**4, 10**5, 10**6):
        t, y = decay_data(points, 0)
        began = time.process_time()
        result = fit_decay(t, y)
        seconds, memory = time.process_time() - began, (peak_memory() - before) / 1e3
        rows.append([f"{points:,}", result.nfev, f"{1e3 * seconds:.0f} ms", f"{memory:.0f} MB"])
    table(["Residuals", "Calls", "Time", "Memory, with the data"], *rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (profile, noise, fits, speed, size)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--without", nargs="+", default=[], choices=SOLVERS, help="slow peers")
    options = parser.parse_args()
    for name in options.without:
        del SOLVERS[name]
    warnings.simplefilter("ignore")
    for name in options.parts:
        print(f"\n{name}: {parts[name].__doc__}")
        parts[name]()
