"""The `step` setting, and the first simplex of the local methods."""

from typing import TypeAlias

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.checks import point

Step: TypeAlias = float | tuple[float, ...]

# fminsearch's and SciPy's first simplex
RELATIVE_STEP = 0.05
STEP_AT_ZERO = 0.00025

SMALL_STEP = 1e-3
"""A variable whose first step is below this has its absolute tolerance cut in proportion."""


def read_step(step: object) -> Step | None:
    if step is None:
        return None
    lengths = point("step", step)
    if not lengths.all():
        raise ValueError("step must not be zero: the first simplex would be flat")
    return lengths.item() if np.ndim(step) == 0 else tuple(lengths.tolist())  # type: ignore[arg-type]


def check_step(step: Step | None, problem: Problem) -> None:
    if isinstance(step, tuple) and len(step) != problem.size:
        raise ValueError(f"step has {len(step)} entries, but there are {problem.size} variables")
    if step is not None and problem.start is not None:
        if (problem.start + given_steps(step, problem) == problem.start).any():
            raise ValueError("step is too small to change x0: the first simplex would be flat")


def given_steps(step: Step, problem: Problem) -> Array:
    steps: Array = np.full(problem.size, step)[problem.free]
    return steps


def first_steps(step: Step | None, x: Array, problem: Problem) -> Array:
    """A step along each axis, turned and cut so that it stays in the box."""
    if step is None:
        steps = np.array([(1 + RELATIVE_STEP) * v - v or STEP_AT_ZERO for v in x.tolist()])
    else:
        steps = given_steps(step, problem)
    if not problem.bounded:
        return steps
    forward, backward = problem.clip(x + steps) - x, problem.clip(x - steps) - x
    fits = problem.clip(x + steps) == x + steps
    return np.where(fits, steps, np.where(abs(forward) >= abs(backward), forward, backward))


def absolute_xtol(xtol: float, steps: Array) -> Array:
    """So that variables in tiny units are not converged from the start."""
    return np.array([xtol * min(1.0, abs(step) / SMALL_STEP) for step in steps.tolist()])
