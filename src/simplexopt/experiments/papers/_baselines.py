"""What Jalaeian compares with. Each starts at random in the box, and gives its best point."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...benchmarks import Benchmark
from ...engine.minimize import minimize
from ...methods.nelder_mead import NelderMead

DIFFERENCE = 1e-7
FIRST_STRIDE = 0.1  # of the box


class End(NamedTuple):
    x: Array
    fun: float


def _uniform(problem: Benchmark, count: int, seed: int) -> Array:
    lower, upper = np.array(problem.bounds).T
    points: Array = np.random.default_rng(seed).uniform(lower, upper, (count, problem.n))
    return points


def random_search(problem: Benchmark, budget: int, seed: int) -> End:
    points = _uniform(problem, budget, seed)
    values = problem(points)
    return End(points[values.argmin()], float(values.min()))


def downhill_simplex(problem: Benchmark, budget: int, seed: int) -> End:
    method = NelderMead(initial_simplex=_uniform(problem, problem.n + 1, seed))
    result = minimize(problem, method=method, max_evals=budget)
    return End(result.x, result.fun)


def steepest_descent(problem: Benchmark, budget: int, seed: int) -> End:
    """Forward differences, which count, and a stride that doubles on success or else halves."""
    lower, upper = np.array(problem.bounds).T
    (x,) = _uniform(problem, 1, seed)
    value, stride, slope = problem(x), FIRST_STRIDE * (upper - lower).max(), None
    budget -= 1
    while budget > (problem.n if slope is None else 0):
        if slope is None:
            slope = problem(x + DIFFERENCE * np.eye(problem.n)) - value
            budget -= problem.n
            if not slope.any():
                break
        trial = np.clip(x - stride * slope / np.linalg.norm(slope), lower, upper)
        found = problem(trial)
        budget -= 1
        if found < value:
            x, value, stride, slope = trial, found, 2 * stride, None
        else:
            stride /= 2
    return End(x, value)
