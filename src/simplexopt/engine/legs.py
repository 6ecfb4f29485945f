"""What a worker does for an island: go on for a slice of time, and report."""

from array import array
from copy import copy
from time import monotonic
from typing import Any, NamedTuple

from .._types import Array
from ..problem import Problem
from ..problem.constraints import ConstraintSet
from ..problem.functions import Function
from ..status import Status
from .evaluation import members_of
from .portable import Failure, Parcel
from .reports import Report, report_on
from .run import Run
from .variants import island_task

_resident: list[Run] = []  # in a process of ours: the one island that it hosts


class Order(NamedTuple):
    until: int
    seconds: float
    rows_known: int  # of the history, which need not be sent again


class Reel(NamedTuple):
    """What one function has returned, call after call."""

    values: "array[float]"
    width: int


class Leg(NamedTuple):
    report: Report
    failure: Failure | None
    overhead: float  # seconds that went into replaying and reporting
    reels: list[Reel]  # the new values, from a worker that keeps nothing


def run_leg(run: Run, order: Order) -> Leg:
    """Spends at least one trial, however short the slice."""
    run.driver = run.context.core.Driver(run.gate, order.seconds, None, False)
    failure = None
    try:
        run.advance(order.until)
    except BaseException as error:
        failure = Failure(error)
    if run.gate.status == Status.MAX_TIME:  # only the slice is over
        run.gate.status = Status.RUNNING
    began = monotonic()
    report = report_on(run)
    if report.history is not None:
        report = report._replace(history=report.history[order.rows_known :].copy())
    return Leg(report, failure, monotonic() - began, [])


def resident_leg(parcel: Parcel | None, index: int, count: int, order: Order) -> Leg:
    """For a process that gets all the legs of one island. Only the first brings the parcel."""
    if parcel is not None:
        _resident[:] = [Run(island_task(parcel.open(), index, count))]
    return run_leg(_resident[0], order)


def replayed_leg(
    parcel: Parcel, index: int, count: int, order: Order, last: Report, reels: list[Reel]
) -> Leg:
    """For any worker at all: it reaches the `last` report again from the recorded values."""
    task = island_task(parcel.open(), index, count)
    task.problem, tapes = _taped(task.problem, reels)
    began = monotonic()
    run = Run(task)
    run.advance(last.trials)
    replaying = monotonic() - began
    if last.trials and run.snapshot(Status.RUNNING).x.tobytes() != last.result.x.tobytes():
        raise RuntimeError(
            "it visits other points than the worker before it; "
            "all workers need the same simplexopt and NumPy on the same platform"
        )
    leg = run_leg(run, order)
    new = [Reel(tape.new, tape.width) for tape in tapes]
    return leg._replace(overhead=leg.overhead + replaying, reels=new)


class _Tape:
    """Stands in for a function: plays its recorded values, then calls it and records."""

    def __init__(self, function: Any, reel: Reel) -> None:
        self.function = function
        self.old, self.width = iter(reel.values), reel.width
        self.new = array("d")

    def scalar(self, x: Array) -> float:
        value = next(self.old, None)
        if value is None:
            value = self.function(x)
            self.new.append(value)
        return value

    def vector(self, x: Array) -> Any:
        values: Any = [value for _, value in zip(range(self.width), self.old, strict=False)]
        if not values:
            values = self.function(x)
            self.width = len(values)
            self.new.extend(values.tolist())
        return values


def _taped(problem: Problem, reels: list[Reel]) -> tuple[Problem, list[_Tape]]:
    tapes: list[_Tape] = []

    def stand_in(function: Function) -> Any:
        if function.native is not None and function.native.trusted:
            return function  # a built-in is quicker to call again than to record
        tape = _Tape(function, reels[len(tapes)] if reels else Reel(array("d"), 0))
        tapes.append(tape)
        taped = copy(function)
        taped.function = tape.scalar if function is problem.objective else tape.vector
        taped.args, taped.native = (), None
        return taped

    own = copy(problem)
    own.objective = stand_in(problem.objective)
    if problem.constraints is not None:
        own.constraints = ConstraintSet([stand_in(member) for member in members_of(problem)])
    return own, tapes
