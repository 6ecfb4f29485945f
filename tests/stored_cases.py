"""What tools/store_fixtures.py has a release store. Pickles name these functions: keep them."""

import random
import zlib
from functools import cache

import numpy as np

import simplexopt as so

BOX = [(-2.0, 2.0), (-1.0, 3.0)]
START = [-1.2, 1.0]
STORED_EVALS, FINAL_EVALS = 60, 3000


def rosenbrock(x):
    a, b = x.tolist()
    return 100 * (b - a * a) * (b - a * a) + (1 - a) * (1 - a)


def inside_circle(x, radius):
    a, b = x.tolist()
    return radius * radius - a * a - b * b


def sum_and_product(x):
    return np.array([x[0] + x[1], x[0] * x[1]])


def valley(x):
    """The residuals of `rosenbrock`, and one that keeps their sum from vanishing."""
    a, b = x.tolist()
    return np.array([10 * (b - a * a), 1 - a, 0.1 * (a + b)])


def noise(x, size):
    """It follows from the point, so that every platform sees the same."""
    draws = random.Random(x.astype("<f8").tobytes())
    return np.array([draws.random() - 0.5 for _ in range(size)])


def noisy_bowl(x):
    a, b = x.tolist()
    return (a - 1) * (a - 1) + (b - 1) * (b - 1) + 1e-2 * noise(x, 1).item()


def noisy_valley(x):
    return valley(x) + 1e-6 * noise(x, 3)


def settings():
    return [
        so.Local(step=[0.5, 0.25], xtol=1e-7),
        so.Global(),
        so.NelderMead(initial_simplex=[[0, 0], [1, 0], [0, 1]], reflection=0.9),
        so.NonStagnated(failures=3),
        so.AugmentedSimplex(expansion=2.5),
        so.AdaptiveSimplex(published=True, symmetry=0.4),
        so.RandomStart(step=0.5),
        so.Iterated(local=so.NelderMead(shrinkage=0.6)),
        so.Escape(random_steps=True),
        so.Tabu(tenure=3),
        so.NonTabu(sigma=0.2),
    ]


def constraint():
    return so.Constraint(sum_and_product, upper=[1.5, 4], tol=1e-9, keep_feasible=[True, False])


CIRCLE = {"type": "ineq", "fun": inside_circle, "args": (1.2,)}
OPTIMIZERS = {
    "local": {"x0": START, "method": so.Local(xtol=1e-7)},
    "iterated": {"bounds": BOX, "method": so.Iterated(step=0.5), "history": True},
    "constrained": {"x0": START, "constraints": [CIRCLE, constraint()]},
}
JOURNALS = {
    "local": {"x0": START, "constraints": CIRCLE},
    "global": {"bounds": BOX},
    "islands": {"bounds": BOX, "workers": 2},
    "tabu-islands": {"bounds": BOX, "method": "tabu", "workers": 2},
}

# Stored from 0.2.0 on.
ROUNDS = {
    "nelder-mead": {"x0": START, "method": "nelder-mead", "batch": 3, "max_evals": 1},
    "global": {"bounds": BOX, "batch": 5, "max_evals": 40},
    "whole": {"bounds": BOX, "integrality": [True, False], "batch": 5, "max_evals": 40},
}
FITS = {
    "local": {"x0": START, "constraints": CIRCLE},
    "global": {"bounds": BOX},
    "nelder-mead": {"x0": START, "method": "nelder-mead"},
}
FIT_EVALS = 20
KINDS = ["residuals", "chi2"]


def shifted(x, shift):
    return rosenbrock(x - shift)


def open_a_round(optimizer):
    """Raise the budget once, and tell only the last point of a round. Gives that point."""
    drive(optimizer)
    optimizer.max_evals = FINAL_EVALS
    while len(points := optimizer.ask_batch()) < 2:
        drive(optimizer, 1)
    optimizer.tell(points[-1], rosenbrock(points[-1]))
    return points[-1]


def drive(optimizer, steps=FINAL_EVALS):
    while steps and not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, rosenbrock(x))
        steps -= 1
    return optimizer.result


def checksum(*arrays):
    """NaNs count as equal: their sign bit differs between processors."""
    numbers = np.concatenate([np.ravel(array) for array in arrays])
    return zlib.crc32(np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes())


def summary(result):
    history = result.history
    return {
        "x": result.x.tolist(),
        "fun": result.fun,
        "violation": result.violation,
        "status": result.status.name,
        "nfev": result.nfev,
        "nit": result.nit,
        "method": result.method,
        "seed": result.seed,
        "history": None if history is None else checksum(*history.values()),
        "optima": [[x.tolist(), value] for x, value in result.optima],
    }


def fit_summary(result):
    residuals = None if result.residuals is None else result.residuals.tolist()
    return summary(result) | {"noise": result.noise, "residuals": residuals}


def rows_of(journal):
    """With no residuals, it is what 0.1.0 summed."""
    return checksum(journal.x, journal.fun, journal.constraints, journal.island, journal.residuals)


def errors_summary(errors):
    arrays = {
        name: getattr(errors, name).tolist() for name in ("stderr", "covariance", "correlation")
    }
    return arrays | {"reliable": errors.reliable, "message": errors.message, "nfev": errors.nfev}


@cache  # every release is compared with the same runs
def points_of(method):
    """A checksum of the points that `method` visits on each built-in problem that it can take."""
    found = {}
    for name in so.benchmarks.names():
        problem = so.benchmarks.get(name)
        box = problem.bounds or [(-1e3, 1e3)] * problem.n
        options = {"bounds": box, "method": method, "seed": 1, "max_evals": 3000, "history": "all"}
        found[name] = checksum(so.minimize(problem, **options).history.x)
    return found
