"""A global method as independent islands, each with its own seed and share of the budget."""

from collections.abc import Iterator
from typing import Protocol

from .._types import Key
from ..result import Result
from ..status import Status
from .callbacks import observer
from .reports import Report, merge, merge_histories, merge_optima
from .task import UNLIMITED, Task

# Islands that must be able to stop each other meet after fixed numbers of trials, so that timing
# decides nothing. A run then overshoots its target by at most a quarter.
FIRST_MEETING = 8
MEETING_GROWTH = 1.25

_STOPS_ALL = (Status.TARGET_REACHED, Status.UNBOUNDED)


class Crew(Protocol):
    """Whatever does the work of the islands."""

    timed_out: bool

    def advance(self, until: int) -> None:
        """Bring each island to its end or to trial `until`, unless time runs out."""

    def finish(self) -> None:
        """Take in the work that is done but not yet counted."""

    def reports(self) -> list[Report]: ...

    def reading(self) -> tuple[int, Key]:
        """Trials spent and the best key. Another thread may ask at any moment."""


class Islands:
    def __init__(self, task: Task, crew: Crew) -> None:
        self.task = task
        self.crew = crew
        self.reading = crew.reading

    def advance(self) -> Status | None:
        """Go on to the end, and give the reason if the islands did not end by themselves."""
        task, crew = self.task, self.crew
        should_stop = None if task.callback is None else observer(task.callback)
        for until in _meetings() if should_stop or task.target is not None else [UNLIMITED]:
            crew.advance(until)
            reports = crew.reports()
            stopped = should_stop is not None and should_stop(merge(task, reports, Status.RUNNING))
            for report in reports:
                if report.status in _STOPS_ALL:
                    return report.status
            if stopped:
                return Status.CALLBACK
            if all(report.status for report in reports):
                break
            if crew.timed_out:
                return Status.MAX_TIME
        return None

    def result(self, ending: Status | None) -> Result:
        self.crew.finish()
        task, reports = self.task, self.crew.reports()
        result = merge(task, reports, ending)
        result.optima = merge_optima(task.problem, reports)
        if task.history is not None:
            result.history = merge_histories(reports, task.history == "best")
        return result


def _meetings() -> Iterator[int]:
    until = FIRST_MEETING
    while True:
        yield until
        until = int(until * MEETING_GROWTH)
