"""What a worker does for an island: go on for a slice of time, and report."""

from array import array
from time import monotonic
from typing import NamedTuple

from ...status import Status
from ..evaluation import counts_of, expect_counts
from ..run import Run
from ..variants import island_task
from .failure import Failure
from .pickled_task import PickledTask
from .reports import Report, report_on
from .value_log import Values, with_value_log

_resident: list[Run] = []  # in a process of ours: the one island that it hosts


class TimeSlice(NamedTuple):
    until: int
    seconds: float
    rows_known: int  # of the history, which need not be sent again


class SliceResult(NamedTuple):
    report: Report
    failure: Failure | None
    overhead: float  # seconds that went into replaying and reporting
    counts: list[int | None]  # of the constraints' values
    values: Values  # the new ones, from a worker that keeps nothing


def run_slice(run: Run, time_slice: TimeSlice) -> SliceResult:
    """Spends at least one trial, however short the slice."""
    failure = None
    try:
        run.advance(time_slice.until, time_slice.seconds)
    except BaseException as error:
        failure = Failure(error)
    began = monotonic()
    report = report_on(run)
    if report.history is not None:
        report = report._replace(history=report.history[time_slice.rows_known :].copy())
    counts = counts_of(run.task.problem)
    return SliceResult(report, failure, monotonic() - began, counts, array("d"))


def resident_slice(
    task: PickledTask | None, index: int, count: int, time_slice: TimeSlice
) -> SliceResult:
    """For a process that gets all the slices of one island. Only the first brings the task."""
    if task is not None:
        _resident[:] = [Run(island_task(task.open(), index, count))]
    return run_slice(_resident[0], time_slice)


def replayed_slice(
    pickled: PickledTask, index: int, count: int, time_slice: TimeSlice, last: SliceResult
) -> SliceResult:
    """For any worker at all: it reaches the `last` report again from all the values so far."""
    task = island_task(pickled.open(), index, count)
    expect_counts(task.problem, last.counts)
    task.problem, new_values = with_value_log(task.problem, last.values)
    began = monotonic()
    run = Run(task)
    run.advance(last.report.trials)
    replaying = monotonic() - began
    reached, expected = run.snapshot(Status.RUNNING).x, last.report.result.x
    if last.report.trials and reached.tobytes() != expected.tobytes():
        raise RuntimeError(
            "it visits other points than the worker before it; "
            "all workers need the same simplexopt and NumPy on the same platform"
        )
    result = run_slice(run, time_slice)
    return result._replace(overhead=result.overhead + replaying, values=new_values)
