"""The `step` setting, and the first simplex of the local methods."""

import sys
from math import inf, nextafter
from typing import TypeAlias

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.checks import point

Step: TypeAlias = float | tuple[float, ...]

# fminsearch's and SciPy's first simplex
RELATIVE_STEP = 0.05
STEP_AT_ZERO = 0.00025

LARGEST = sys.float_info.max
HUGE_STEP = 1e290
"""A shorter step cannot make any float overflow."""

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
        for v, length in zip(
            problem.start.tolist(), given_steps(step, problem).tolist(), strict=True
        ):
            if v + length == v:
                raise ValueError("step is too small to change x0: the first simplex would be flat")


def given_steps(step: Step, problem: Problem) -> Array:
    steps: Array = np.full(problem.size, step)[problem.free]
    return steps


def first_steps(step: Step | None, x: Array, problem: Problem) -> Array:
    """A step along each axis, turned and cut so that it stays in the box."""
    values = x.tolist()
    if step is None:
        steps = [(1 + RELATIVE_STEP) * v - v or STEP_AT_ZERO for v in values]
    else:
        steps = given_steps(step, problem).tolist()
    if problem.bounded or not max(map(abs, steps)) < HUGE_STEP:
        steps = list(map(_fitted, values, steps, problem.lower.tolist(), problem.upper.tolist()))
    return np.array(steps)


def _fitted(v: float, step: float, low: float, high: float) -> float:
    if low <= v + step <= high and abs(v + step) < inf:
        return step
    if abs(step) == inf:  # 105% of v has overflowed
        step = RELATIVE_STEP * v
    low, high = max(low, -LARGEST), min(high, LARGEST)
    forward, backward = (min(max(end, low), high) - v for end in (v + step, v - step))
    step = forward if abs(forward) >= abs(backward) else backward
    return step if low <= v + step <= high else nextafter(step, 0)  # the sum can round outwards


def absolute_xtol(xtol: float, steps: Array) -> Array:
    """So that variables in tiny units are not converged from the start."""
    lengths = map(abs, steps.tolist())
    return np.array([xtol * (v / SMALL_STEP) if v < SMALL_STEP else xtol for v in lengths])


def relative_xtol(xtol: float, steps: Array, x: Array) -> float:
    """So that a first simplex that is small beside x is not converged from the start."""
    shares = [abs(step / v) for step, v in zip(steps.tolist(), x.tolist(), strict=True) if v]
    return xtol * min(1.0, min(shares, default=1.0) / SMALL_STEP)
