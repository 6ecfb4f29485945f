"""What a result says in words."""

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..problem import Problem
from ..status import MESSAGES, Status

MOST_NAMED = 3
_UNBOUNDED = Status.UNBOUNDED  # Python 3.11 is slow to find a member
ALL_FIXED = (
    "Every variable is fixed by its bounds, so there was nothing to search. If that was not meant: "
    "bounds has a (low, high) pair for each variable; for (lows, highs), write zip(lows, highs)."
)


def message(
    status: Status, problem: Problem, x: Array, violation: float, diverging: Sequence[int]
) -> str:
    if not problem.n:
        return ALL_FIXED if status is Status.CONVERGED else f"{MESSAGES[status]} {ALL_FIXED}"
    text = MESSAGES[status]
    if status is _UNBOUNDED and (named := _furthest(problem, x, diverging)):
        names = ", ".join(f"x[{i}]" for i in named)
        return f"{text} It falls as {names} {'runs' if len(named) == 1 else 'run'} off."
    return with_violation(status, violation) if violation else text


def with_violation(status: Status, violation: float) -> str:
    if violation > 0 and status is not Status.INFEASIBLE:
        return f"{MESSAGES[status]} x violates the constraints by {violation:.2g}."
    return MESSAGES[status]


def _furthest(problem: Problem, x: Array, candidates: Sequence[int]) -> list[int]:
    """The variables that have gone most decades from their start, outward or toward zero."""
    positions = np.arange(problem.size)[problem.free].tolist()
    start = (problem.upper - problem.lower if problem.start is None else problem.start).tolist()
    decades = {}
    for k in candidates or range(problem.n):
        value, scale = x.item(positions[k]), abs(start[k]) or 1.0
        if value != start[k]:
            ratio = max(abs(value - start[k]) / scale, scale / abs(value) if value else math.inf)
            decades[positions[k]] = math.log10(1 + ratio)
    least = max(decades.values(), default=0) / 2
    return [i for i, count in decades.items() if count >= least][:MOST_NAMED]
