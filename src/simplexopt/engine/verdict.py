"""The status that a run has earned."""

import math

from .._key import Key
from ..status import Status

SETTLED_WITHIN = 1e-6
"""A last, unfinished search may beat a converged value by this share and change nothing."""

_STOPPED_BY_USER = frozenset({Status.RUNNING, Status.CALLBACK, Status.INTERRUPTED})
_OUT_OF_BUDGET = frozenset({Status.MAX_EVALS, Status.MAX_TIME})


def verdict(
    ending: Status,
    value: float,
    violation: float,
    is_global: bool,
    settled: Key | None,
    is_flat: bool,
) -> Status:
    """`settled` is the best point at which a search of a global method has converged."""
    if ending in _STOPPED_BY_USER or (ending in _OUT_OF_BUDGET and not is_global):
        return ending
    if math.isnan(violation):
        return Status.NOT_FINITE
    if violation:
        return Status.INFEASIBLE
    if not math.isfinite(value):
        return Status.UNBOUNDED if value < 0 else Status.NOT_FINITE
    if ending in _OUT_OF_BUDGET and is_flat:
        return Status.FLAT
    if ending in _OUT_OF_BUDGET and settled is not None and settled.is_plain:
        if settled.value - value <= SETTLED_WITHIN * abs(value):
            return Status.COMPLETED
    return ending
