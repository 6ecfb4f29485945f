"""The island model: a global method as independent searches, which exchange nothing.

Each island has its own seed and its share of the budget. The result is that of the best.
"""

from collections.abc import Iterator
from typing import Protocol

from ...result import Result
from ...status import Status
from ..callbacks import observer
from ..run import Progress, sparing_memory
from ..task import UNLIMITED, Task
from .reports import Report, merge, merge_histories, merge_optima

# Islands that must be able to stop each other wait at barriers, after fixed numbers of trials, so
# that timing decides nothing. A run then overshoots its target by at most a quarter.
FIRST_BARRIER = 8
BARRIER_GROWTH = 1.25

_STOPS_ALL = (Status.TARGET_REACHED, Status.UNBOUNDED)


class IslandRunner(Protocol):
    """Does the work of the islands: `IslandWorkers`, or `Dispatch` if there is a checkpoint."""

    timed_out: bool

    def advance(self, until: int) -> None:
        """Bring each island to its end or to trial `until`, unless time runs out."""

    def finish(self) -> None:
        """Take in the work that is done but not yet counted."""

    def reports(self) -> list[Report]: ...

    def read_progress(self) -> Progress:
        """Return how far the run has come. Another thread may call this."""


class Islands:
    """Advances the islands from barrier to barrier, and merges their reports."""

    def __init__(self, task: Task, runner: IslandRunner) -> None:
        self.task = task
        self.runner = runner
        self.read_progress = runner.read_progress

    def advance(self) -> Status | None:
        """Go on to the end, and give the reason if the islands did not end by themselves."""
        task, runner = self.task, self.runner
        should_stop = None if task.callback is None else observer(task.callback)
        for until in _barriers() if should_stop or task.target is not None else [UNLIMITED]:
            runner.advance(until)
            reports = runner.reports()
            stopped = should_stop is not None and should_stop(merge(task, reports, Status.RUNNING))
            for report in reports:
                if report.status in _STOPS_ALL:
                    return report.status
            if stopped:
                return Status.CALLBACK
            if all(report.status for report in reports):
                break
            if runner.timed_out:
                return Status.MAX_TIME
        return None

    def result(self, ending: Status | None) -> Result:
        self.runner.finish()
        task, reports = self.task, self.runner.reports()
        result = merge(task, reports, ending)
        result.optima = merge_optima(task.problem, reports)
        if task.history is not None:
            with sparing_memory(result):
                result.history = merge_histories(reports, task.history == "best")
        return result


def _barriers() -> Iterator[int]:
    until = FIRST_BARRIER
    while True:
        yield until
        until = int(until * BARRIER_GROWTH)
