"""Decides a run's final status from the reason for which it ended and from its best point."""

import math

from .._key import Key
from ..status import Status

SETTLED_WITHIN = 1e-6
"""If an unfinished search beats a converged value by at most this share, the run still succeeds."""

_STOPPED_BY_USER = frozenset({Status.RUNNING, Status.CALLBACK, Status.INTERRUPTED})
_OUT_OF_BUDGET = frozenset({Status.MAX_EVALS, Status.MAX_TIME})
# These say that x is as good as the search can make it, which an outage makes it believe.
_FINISHED = frozenset(
    {Status.CONVERGED, Status.COMPLETED, Status.NOISE_LIMIT, Status.PRECISION_LIMIT}
)


def verdict(
    ending: Status,
    value: float,
    violation: float,
    is_global: bool,
    settled: Key | None,
    is_flat: bool,
    is_outage: bool,
) -> Status:
    """Return the status to report. `value` and `violation` are those of the best point.

    A search that converged at an infeasible or non-finite point has failed. A global method
    normally ends by spending its budget, and that counts as COMPLETED if the best value is one at
    which a search has converged. `settled` is the best rank at which one has. `is_flat` says that
    the objective had the same value everywhere, and `is_outage` that a function has broken down.
    """
    if is_outage:
        status = verdict(ending, value, violation, is_global, settled, is_flat, False)
        return Status.NOT_FINITE if status in _FINISHED or ending is Status.NOT_FINITE else status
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
