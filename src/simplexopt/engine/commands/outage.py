"""Notices a program that has stopped working, and now fails at every point.

To a search, such an outage looks like a hidden constraint on all sides of its best point, and it
may report convergence there. So after an unusually long streak of failures, a point that has worked
is evaluated again. If that fails too, the run ends.

The search never sees a check, so it keeps its points. But a check is paid for from the budget, so
the last one comes while there is still room for it. After that only the gate's `shows_outage` is
left, as in a run without programs.
"""

import math
from collections.abc import Callable

from ...status import Status
from ..evaluation import Evaluation, Question
from ..replay.stepper import Stepper

FIRST_PATIENCE = 20  # the `relative_streak` at which a run makes its first check
LAST_PATIENCE = 10  # the same for the streak with which a search ends
LEAST_SHARE = 0.1  # during a run, a streak must also make up this share of the evaluations so far
CHECK_TRIES = 3  # at a point that has worked before, since a program may also fail by chance


class OutageCheck:
    """Decides when a stepper's streak of failures needs a check, and makes it.

    `evaluate` evaluates a point outside the search. It returns None if the run's time is up first.
    """

    def __init__(self, stepper: Stepper, evaluate: Callable[[Question], Evaluation | None]) -> None:
        self.stepper, self.evaluate = stepper, evaluate
        self.patience = FIRST_PATIENCE
        self.nfev = self.nfailed = 0  # of the checks, which the gate does not count
        self.checked_at = 0  # the gate's count of evaluations at the latest check

    def make_if_due(self, upcoming: int) -> bool:
        """Make a check if one is due before the `upcoming` evaluations. Return whether one was."""
        run = self.stepper.run
        if not self._is_due(upcoming) or (x := run.gate.working_point()) is None:
            return False
        self.checked_at = run.gate.nfev
        for _ in range(CHECK_TRIES):
            self.stepper.set_aside_trial()
            if (evaluation := self.evaluate(Question(0, x, True))) is None:
                return True
            is_called = evaluation.value is not None
            self.nfev += is_called
            if not (math.isnan(evaluation.violation) or math.isnan(evaluation.value or 0.0)):
                self.patience *= 2  # so that a hidden constraint costs only a few checks
                if run.ending is not None:
                    run.found_outage = False
                return True
            self.nfailed += is_called
        run.ending, run.found_outage = Status.NOT_FINITE, True
        return True

    def _is_due(self, upcoming: int) -> bool:
        run, gate = self.stepper.run, self.stepper.run.gate
        if not gate.streak or run.found_outage is not None or gate.status or run.driver.status:
            return False
        if self.stepper.room < CHECK_TRIES:
            return False
        is_first, is_long = gate.streak >= gate.nfailed, gate.relative_streak >= LAST_PATIENCE
        if run.ending is not None:
            # A search over whole numbers ends after a few failures, so any count if they are first.
            return is_first or is_long
        is_last_chance = self.stepper.room - upcoming < CHECK_TRIES
        if is_last_chance and self.checked_at <= gate.nfev - gate.streak:
            if is_long or (is_first and gate.streak >= CHECK_TRIES):
                return True
        return gate.relative_streak >= self.patience and gate.streak >= LEAST_SHARE * gate.nfev
