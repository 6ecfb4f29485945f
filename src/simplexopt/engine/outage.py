"""Notices a function that has stopped working, and now gives NaN at every point.

To a search, such an outage looks like a hidden constraint on all sides of its best point, and it
may report convergence there. So after an unusually long streak of failures, a point that has worked
is evaluated again. If that fails too, the run ends.

The check does not pass through the gate. It is no trial, and the search never sees it, so a run
with a real hidden constraint has the same points and the same result as it would have without it.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from .evaluation import Evaluation, Question

if TYPE_CHECKING:
    from .._core.evaluation.gate import Gate

FIRST_PATIENCE = 20
"""A streak is checked once it is so many times the evaluations that a success has taken so far.

For a function that fails at random, at any rate, such a streak has a chance of less than exp(-20).
"""
LAST_PATIENCE = 10  # the same for the streak with which a run ends
LEAST_SHARE = 0.1  # during a run, a streak must also make up this share of the evaluations so far
CHECK_TRIES = 3  # at a point that has worked before, since a function may also fail by chance

Evaluate = Callable[[Question], Evaluation | None]
"""Evaluates a point outside the run. It returns None if the run's time is up first."""


def has_failed(evaluation: Evaluation) -> bool:
    return math.isnan(evaluation.violation) or math.isnan(evaluation.value or 0.0)


def ends_suspiciously(gate: "Gate") -> bool:
    """Whether an outage may have caused the streak of failures with which a run has ended.

    Even a short streak counts if nothing had failed before it, since a search over whole numbers
    converges after only a few failures.
    """
    return gate.streak >= max(gate.nfailed, 1) or _is_long(gate, LAST_PATIENCE)


def _is_long(gate: "Gate", patience: int) -> bool:
    """Whether the streak is `patience` times the mean number of evaluations for a success."""
    successes = gate.nfev - gate.nfailed
    return gate.streak * successes >= patience * max(gate.nfev - gate.streak, successes, 1)


class OutageCheck:
    """Decides when a gate's streak of failures needs a check, and makes it."""

    patience = FIRST_PATIENCE
    passed_at = 0  # the trial after which a check last showed that the functions work

    def __init__(self, gate: "Gate") -> None:
        self.gate = gate

    def finds_outage(self, evaluate: Evaluate, is_end: bool) -> bool:
        """Make a check if one is due, and return whether it failed."""
        gate = self.gate
        gate.wants_pause, gate.pause_at_streak = False, gate.streak + FIRST_PATIENCE
        if is_end:
            is_due = ends_suspiciously(gate)
        else:
            is_due = _is_long(gate, self.patience) and gate.streak >= LEAST_SHARE * gate.nfev
        x = gate.working_point()
        if not is_due or x is None or self.passed_at == gate.trials:
            return False
        for _ in range(CHECK_TRIES):
            evaluation = evaluate(Question(0, x, True))
            if evaluation is None or not has_failed(evaluation):
                self.patience *= 2  # so that a hidden constraint costs only a few checks
                self.passed_at = gate.trials
                return False
        return True
