"""`local` on noisy, rounded and kinked objectives. Needs the `bench` extra and `bench-rough`.

python benchmarks/rough_objectives.py noise kinks
"""

import argparse
import importlib.util
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from local_search import SOLVERS, Finished, table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from families import Case, linear_programs, noise

BUDGETS = (25, 100, 500)  # times n + 1
PEERS = ("NEWUOA", "SciPy", "BFGS")
KINDS = {
    "Clean": lambda fun, seed: fun,
    "Relative noise of 1e-3": noise.relative(1e-3),
    "Four digits": noise.digits(4),
    "Six digits": noise.digits(6),
    "float32": noise.single_precision,
}


def more_wild() -> list[Case]:
    """From optimagic's one file, since the whole package needs pandas and more."""
    folder = Path(importlib.util.find_spec("optimagic").origin).parent
    spec = importlib.util.spec_from_file_location("more_wild", folder / "benchmarking/more_wild.py")
    module = importlib.util.module_from_spec(spec)
    sys.modules["optimagic"] = SimpleNamespace(mark=SimpleNamespace(least_squares=lambda f: f))
    spec.loader.exec_module(module)
    return [
        Case(name, squared(p["fun"]), np.array(p["start_x"], float), p["solution_criterion"])
        for name, p in module.MORE_WILD_PROBLEMS.items()
        if len(p["start_x"]) <= 12  # it adds a larger one to the paper's 53
    ]


def squared(residuals):
    return lambda x: float(np.sum(residuals(x) ** 2))


def cost(solver, case: Case, spoil, seed: int) -> float:
    """Evaluations over n + 1 until the true value is within 1e-3 of the first gap."""
    goal, calls = case.optimum + 1e-3 * (case.fun(case.x0) - case.optimum), 0

    def true(x):
        nonlocal calls
        calls += 1
        if (value := case.fun(x)) <= goal:
            raise Finished
        return value

    try:
        solver(case, spoil(true, seed), BUDGETS[-1] * (len(case.x0) + 1))
    except Finished:
        return calls / (len(case.x0) + 1)
    return np.inf


def noise_profile() -> None:
    cases, rows = more_wild(), []
    for kind, spoil in KINDS.items():
        seeds = range(100, 103) if "noise" in kind else [0]
        rows.append([kind])
        for name in ("local", *PEERS):
            costs = np.array([cost(SOLVERS[name], c, spoil, s) for c in cases for s in seeds])
            rows[-1].append(", ".join(f"{100 * np.mean(costs <= b):.0f}" for b in BUDGETS))
    table(["Objective", "`local`", *PEERS], *rows)


def kinks() -> None:
    rows = []
    for n in (5, 10, 20, 30):
        cases = [
            linear_programs.constrained_kinks(objective, constraint, n, seed)
            for objective in linear_programs.OBJECTIVES
            for constraint in linear_programs.CONSTRAINTS
            for seed in (100, 101)
        ]
        results = [case.solve() for case in cases]
        errors = np.array([r.fun / c.optimum - 1 for r, c in zip(results, cases, strict=True)])
        right = (np.abs(errors) <= 1e-5) & [r.violation == 0 for r in results]
        success = np.array([r.success for r in results])
        median = f"{np.median([r.nfev for r in results]) / n:.0f}n"
        rows.append([n, len(cases), right.sum(), success.sum(), (success & ~right).sum(), median])
    table(["n", "Problems", "Solved", "Successes", "False ones", "Median evaluations"], *rows)


if __name__ == "__main__":
    parts = {"noise": noise_profile, "kinks": kinks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    warnings.simplefilter("ignore")
    for part in parser.parse_args().parts:
        parts[part]()
