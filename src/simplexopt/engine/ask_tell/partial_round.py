"""The result of a run while only part of a round has been told.

The search takes a round's answers when all are in. Until then they are kept here and added to the
run's result, at a cost that does not grow with the run or the round, apart from copying the
history.
"""

import math
from bisect import bisect
from collections.abc import Iterable
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from ..._types import Array
from ...result import History, Result
from ..evaluation import Evaluation, rank_key
from ..messages import message
from ..run import Run

Order: TypeAlias = tuple[bool | float, ...]

_trial = attrgetter("trial")


class PartialRound:
    """The evaluations that have been told, but that the run has not yet seen."""

    def __init__(self, evaluations: Iterable[Evaluation] = ()) -> None:
        self.valued: list[Evaluation] = []  # those at which the objective was called
        self.nfailed = 0
        self.improvements: list[Evaluation] = []  # by trial; each is better than all before it
        for evaluation in evaluations:
            self.add(evaluation)

    def clear(self) -> None:
        self.valued, self.improvements, self.nfailed = [], [], 0

    def add(self, evaluation: Evaluation) -> None:
        if evaluation.value is not None:
            self.valued.append(evaluation)
            self.nfailed += math.isnan(evaluation.value) or math.isnan(evaluation.violation)
        kept, order = self.improvements, _order(evaluation)
        first = last = bisect(kept, evaluation.trial, key=_trial)
        if first == 0 or order < _order(kept[first - 1]):
            while last < len(kept) and order < _order(kept[last]):  # no longer an improvement
                last += 1
            kept[first:last] = [evaluation]

    def result(self, run: Run) -> Result:
        """Return the result of a run that is waiting for the rest of the round."""
        result = run.result()
        if not self.improvements:
            return result
        best = self.improvements[-1]
        to_beat: Order = (True, math.inf)  # it sorts after every point
        if (known := run.gate.best_so_far()) is not None:
            x, value, violation = known
            to_beat = _order(Evaluation(0, x, value if result.nfev else None, violation, None))
        result.nfev += len(self.valued)
        result.nfailed += self.nfailed
        if _order(best) < to_beat and run.findings.estimate() is None:
            result.x, result.violation = best.x.copy(), best.violation
            result.fun = math.nan if best.value is None else best.value
            result.message = message(result.status, run.task.problem, best.x, best.violation, ())
        if result.history is not None:
            rows = self._history_rows(to_beat, run.task.history == "all")
            table = np.vstack([run.gate.history_table(), *rows])
            result.history = History(table, result.history.simplices)
        return result

    def _history_rows(self, to_beat: Order, keeps_all: bool) -> list[Array]:
        """Return the rows that the round adds to the history. `to_beat` is the run's best."""
        if keeps_all:
            chosen = sorted(self.valued, key=_trial)
        else:
            chosen = [e for e in self.improvements if e.value is not None and _order(e) < to_beat]
        return [np.array([e.trial, e.value, e.violation, *e.x], float) for e in chosen]


def _order(told: Evaluation) -> Order:
    """Return a key that sorts evaluations as the gate does when it chooses the best point.

    Any point with a value comes before one without, and the earlier trial wins a tie.
    """
    value = math.nan if told.value is None else told.value
    return (told.value is None, *rank_key(told.violation, value), told.trial)
