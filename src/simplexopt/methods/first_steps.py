"""The `step` setting, and the first simplex of the local methods."""

import sys
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.checks import point

if TYPE_CHECKING:
    from .._core.base.search import SimplexSearch

Step: TypeAlias = float | tuple[float, ...]

# fminsearch's and SciPy's first simplex
RELATIVE_STEP = 0.05
STEP_AT_ZERO = 0.00025

LARGEST = sys.float_info.max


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
        check_moves(step, problem, problem.start)


def check_moves(step: Step, problem: Problem, starts: Array) -> None:
    """`starts` is a point in the free variables, or has a row for each of several."""
    with np.errstate(over="ignore"):
        if (starts + given_steps(step, problem) == starts).any():
            raise ValueError("step is too small to change x0: the first simplex would be flat")


def given_steps(step: Step, problem: Problem) -> Array:
    steps: Array = np.full(problem.size, step)[problem.free]
    return steps


def set_rule(
    search: "SimplexSearch", problem: Problem, xtol: float, ftol: float, has_size: bool
) -> None:
    """`has_size`: the user has given the first simplex's size."""
    is_chosen = has_size and problem.start is not None
    search.set_rule(
        problem.lower, problem.upper, RELATIVE_STEP, STEP_AT_ZERO, xtol, ftol, is_chosen
    )
