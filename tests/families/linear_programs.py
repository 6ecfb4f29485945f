"""Kinked objectives under linear constraints, with the minimum from linear programming."""

import numpy as np
from scipy.optimize import linprog

import simplexopt as so

from . import Case

OBJECTIVES = ("minimax", "l1", "cvar")
CONSTRAINTS = ("equality", "inequalities", "simplex")
TAIL = 0.25  # the share of the losses that CVaR averages


def epigraph(objective, matrix, data):
    """The function, and a program in x and further variables: costs, rows, limits, bounds."""
    count = len(data)
    if objective == "cvar":
        tail = int(TAIL * count)
        rows = np.hstack([matrix, -np.ones((count, 1)), -np.eye(count)])
        costs, bounds = [1, *[1 / tail] * count], [(None, None), *[(0, None)] * count]
        return lambda x: np.sort(matrix @ x - data)[-tail:].mean(), costs, rows, data, bounds
    heights = np.ones((count, 1)) if objective == "minimax" else np.eye(count)
    rows = np.block([[matrix, -heights], [-matrix, -heights]])
    total, size = np.max if objective == "minimax" else np.sum, heights.shape[1]
    limits, bounds = np.r_[data, -data], [(0, None)] * size
    return lambda x: total(np.abs(matrix @ x - data)), [1] * size, rows, limits, bounds


def constrained_kinks(objective, constraint, n, seed):
    random = np.random.default_rng([seed, n])
    matrix, data = random.normal(size=(8 * n, n)), random.normal(size=8 * n)
    fun, costs, rows, limits, extra = epigraph(objective, matrix, data)
    box = [(0, 1)] * n if constraint == "simplex" else None
    if constraint == "inequalities":
        normals, upper = random.normal(size=(n // 2, n)), random.uniform(-0.5, 0.1, n // 2)
        rows = np.vstack([rows, np.pad(normals, [(0, 0), (0, len(extra))])])
        program = {"b_ub": np.r_[limits, upper]}
        given = so.Constraint(lambda x: normals @ x, upper=upper)
    else:
        program = {"b_ub": limits, "A_eq": [[1] * n + [0] * len(extra)], "b_eq": [1]}
        given = so.Constraint(np.sum, 1, 1)
    bounds = (box or [(None, None)] * n) + extra
    optimum = linprog([0] * n + costs, rows, bounds=bounds, **program).fun
    return Case(f"{objective}-{constraint}-{n}-{seed}", fun, np.full(n, 1 / n), optimum, box, given)
