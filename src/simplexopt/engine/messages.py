"""The message of a result: its status in words, with advice that suits the kind of run."""

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.bounds import ORDER_ADVICE
from ..status import MESSAGES, Status

MOST_NAMED = 3
"""The most variables that the message of an unbounded run names."""
NOTABLE_STREAK = 10
"""The least `relative_streak` of failures, at the end of a budget, that a message mentions."""
# Python 3.11 is slow to look up a member of an enum, and every run needs a message.
_UNBOUNDED, _NOT_FINITE = Status.UNBOUNDED, Status.NOT_FINITE
ALL_FIXED = (
    "Every variable is fixed by its bounds, so there was nothing to search. If that was not meant: "
    + ORDER_ADVICE
)
TARGET_OUT_OF_REACH = (
    "Tried every point within the bounds, and none reaches the target. "
    "x is the best of them. Raise target, or widen the bounds."
)
OUTAGE = (
    "The function seems to have stopped working: its last evaluations all gave NaN. x is only the "
    "best point so far. Repair the cause, and then start again from result.x, or repeat the call "
    "if it has a checkpoint."
)
# These replace the general messages where their advice cannot be followed.
WITHOUT_AVERAGING = {
    Status.NOISE_LIMIT: (
        "No gain above the noise is left. The values are noisy or rounded, by about result.noise."
    ),
}
WHILE_AVERAGING = {
    Status.NOISE_LIMIT: (
        "No gain above the noise is left. The values are noisy, by about result.noise, and fun is "
        "their mean at x. A larger max_evals averages more."
    ),
}
FOR_RESIDUALS = {
    **WITHOUT_AVERAGING,
    Status.UNBOUNDED: (
        "The sum of squares seems to have no minimum: it only approaches its least value. "
        "Check the model, try another start, or add bounds."
    ),
}


def message(
    status: Status,
    problem: Problem,
    x: Array,
    violation: float,
    diverging: Sequence[int],
    noisy: bool = False,
    residuals: Array | None = None,
) -> str:
    """The text of `Result.message`. `diverging` has the free variables seen to run off, if any."""
    text = MESSAGES[status]
    if noisy or problem.has_residuals:
        text = (WHILE_AVERAGING if noisy else FOR_RESIDUALS).get(status, text)
    if status is _NOT_FINITE and residuals is not None:
        if (fault := first_not_finite(residuals)) is not None:
            text = (
                f"Found only NaN or infinity: at x, {fault}. Start from a point where the model "
                f"is finite. If data are missing, remove them, or return "
                f"np.ma.array(residuals, mask=missing). Arithmetic with a pandas object turns a "
                f"mask into NaN."
            )
    if not problem.n:
        return ALL_FIXED if status is Status.CONVERGED else f"{text} {ALL_FIXED}"
    if status is _UNBOUNDED and (named := _furthest(problem, x, diverging)):
        names = ", ".join(f"x[{i}]" for i in named)
        return f"{text} It falls as {names} {'runs' if len(named) == 1 else 'run'} off."
    return _add_violation(text, status, violation) if violation else text


def budget_notes(status: Status, nfev: int, nfailed: int, streak: float = 0.0) -> str:
    """Sentences to add for a run that has used all of `max_evals`.

    `streak` is the gate's `relative_streak` at the end.
    """
    notes = ""
    if status is Status.INFEASIBLE:
        notes = " The run used all of max_evals, so a larger budget may also help."
    if status is _NOT_FINITE:
        return notes
    if 2 * nfailed > nfev:
        notes += (
            f" Of the {nfev} evaluations, {nfailed} failed or gave NaN. Find out why, or narrow "
            f"the bounds to where the function works."
        )
    if streak >= NOTABLE_STREAK:
        notes += " The last evaluations all failed, so check that the function still works at x."
    return notes


def with_violation(status: Status, violation: float) -> str:
    """The message for one of many problems, whose calls do not take `noisy`."""
    return _add_violation(WITHOUT_AVERAGING.get(status, MESSAGES[status]), status, violation)


def first_not_finite(residuals: Array) -> str | None:
    """A clause that names the first residual that is NaN or infinite. None if all are finite."""
    faulty = np.flatnonzero(~np.isfinite(residuals))
    if not faulty.size:
        return None
    others = f", and {faulty.size - 1} more of the {residuals.size} are not finite"
    return f"residuals[{faulty[0]}] is {residuals[faulty[0]]}{others if faulty.size > 1 else ''}"


def _add_violation(text: str, status: Status, violation: float) -> str:
    """Mention a violation of the constraints, unless the status is about that already."""
    if violation > 0 and status is not Status.INFEASIBLE:
        return f"{text} x violates the constraints by {violation:.2g}."
    return text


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
