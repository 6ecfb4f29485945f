"""Whole numbers: `global` beside its peers on COCO's bbob-mixint. Counts evaluations, not time.

    python benchmarks/integers.py [--budgets 100 1000] [--instances 6 7 8] [--cache peers.json]

The score is the share of COCO's 51 targets reached, from 100 down to 1e-8 above the optimum, over
the 24 functions. Tuning used mainly instances 1 to 5. Needs the `bench` extra.
"""

import argparse
import contextlib
import json
import tempfile
import warnings
from pathlib import Path

import cocoex
import numpy as np

import simplexopt as so

TARGETS = np.logspace(2, -8, 51)


class Finished(Exception):
    """The budget is spent or the last target is met."""


class Trial:
    """One problem, counted and scored from outside."""

    def __init__(self, problem, budget: int, seed: int) -> None:
        self.problem, self.budget, self.seed = problem, budget, seed
        self.lower, self.upper = problem.lower_bounds, problem.upper_bounds
        self.bounds = list(zip(self.lower, self.upper, strict=True))
        self.is_whole = np.arange(problem.dimension) < problem.number_of_integer_variables
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            problem._best_parameter("print")  # COCO gives the optimum only as a file
            self.optimum = problem(np.loadtxt("._bbob_problem_best_parameter.txt"))
        self.used, self.error = 0, np.inf

    def __call__(self, x: np.ndarray) -> float:
        if self.used == self.budget or self.error <= TARGETS[-1]:
            raise Finished
        self.used += 1
        value = self.problem(x)
        self.error = min(self.error, value - self.optimum)
        return value


def ours(trial: Trial) -> None:
    options = {"max_evals": trial.budget, "seed": trial.seed}
    so.minimize(trial, bounds=trial.bounds, integrality=trial.is_whole, **options)


def differential_evolution(trial: Trial, popsize: int = 15) -> None:
    """Restarted whenever it has converged to the last target's precision."""
    from scipy.optimize import differential_evolution

    random = np.random.default_rng(trial.seed)
    options = {"popsize": popsize, "tol": 0, "atol": 1e-9, "maxiter": 10**6, "rng": random}
    while True:
        differential_evolution(trial, trial.bounds, integrality=trial.is_whole, **options)


def small_differential_evolution(trial: Trial) -> None:
    differential_evolution(trial, popsize=5)


def pycma(trial: Trial) -> None:
    """With its handling of integers, and restarts that double the population."""
    import cma

    random = np.random.default_rng(trial.seed)
    options = {
        "integer_variables": np.flatnonzero(trial.is_whole).tolist(),
        "bounds": [trial.lower.tolist(), trial.upper.tolist()],
        "CMA_stds": trial.upper - trial.lower + trial.is_whole,
        "seed": trial.seed,
        "verbose": -9,
    }
    while True:
        cma.fmin2(trial, lambda: random.uniform(trial.lower, trial.upper), 0.2, options, restarts=9)


def errors_of(solver, n: int, budget: int, instance: int) -> list[float]:
    errors = []
    for problem in cocoex.Suite("bbob-mixint", f"instances:{instance}", f"dimensions:{n}"):
        trial = Trial(problem, budget * n, seed=100 * instance + problem.id_function)
        with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
            solver(trial)
        errors.append(trial.error)
    return errors


SOLVERS = {
    s.__name__: s for s in (ours, pycma, differential_evolution, small_differential_evolution)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 1000], help="per variable")
    parser.add_argument("--instances", nargs="+", type=int, default=[6, 7, 8])
    parser.add_argument("--cache", type=Path, help="keeps the peers' results")
    options = parser.parse_args()
    cache = options.cache
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    columns = [(n, budget) for n in (5, 10) for budget in options.budgets]
    print("| Solver |", *(f"n = {n}, {budget:,}n |" for n, budget in columns))
    print("| --- " * (len(columns) + 1) + "|")
    for name in options.solvers:
        cells = []
        for n, budget in columns:
            errors = []
            for instance in options.instances:
                key = f"{name} {n} {budget} {instance}"
                errors += (found := known.get(key) or errors_of(SOLVERS[name], n, budget, instance))
                if cache and name != "ours":
                    known[key] = found
                    cache.write_text(json.dumps(known))
            reached = np.array(errors)[:, None] <= TARGETS
            cells.append(f"{reached.mean():.0%} ({reached[:, -1].sum()}) |")
        print(f"| {name} |", *cells, flush=True)


if __name__ == "__main__":
    main()
