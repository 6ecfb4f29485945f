"""Islands that run on the workers themselves, in time slices so short that little can be lost."""

import math
from array import array
from time import monotonic

import numpy as np

from ..._key import Key
from ..._types import Array
from ...status import Status
from ..evaluation import counts_of
from ..run import Run
from ..task import Task
from ..variants import island_task
from .futures import PendingFutures
from .pickled_task import PickledTask
from .pools import Pool
from .reports import Report, report_on
from .time_slice import SliceResult, TimeSlice, replayed_slice, resident_slice, run_slice

# The first slice is one trial, so that even an early crash leaves a result. Then they grow.
SECOND_SLICE = 0.002
SLICE_GROWTH = 4
RESIDENT_SLICE = 0.2  # passing a task to a process and back takes about 1 ms
REPLAYED_SLICE = 0.5  # a cluster takes some 10 ms to pass a task around
WORK_PER_OVERHEAD = 10
BYTES_PER_SECOND = 1e8  # a gigabit link, over which the task goes with every replayed slice


class IslandWorkers:
    """`pools` has an entry for each island: one pool throughout, or a process of ours for each.

    An island stays alive in a thread, or in its own process. A borrowed executor may give each
    slice to another process, so there the island travels as the values that it has been told.
    """

    def __init__(self, task: Task, pools: list[Pool]) -> None:
        self.pools = pools
        self.count = count = len(pools)
        self.pickled_task = PickledTask(task)
        if pools[0].pickles:
            self.pickled_task.pack()
        self.runs: list[Run] = []
        self.latest: list[SliceResult] = []  # each with all the values so far
        for index in range(min(count, task.max_evals)):
            run = Run(island_task(task, index, count))
            self.latest.append(
                SliceResult(report_on(run), None, 0, counts_of(task.problem), array("d"))
            )
            if pools[0].shares_memory:
                self.runs.append(run)
        self.histories: list[list[Array]] = [[] for _ in self.latest]
        self.slices = [0.0 for _ in self.latest]
        self.is_replayed = pools[0].borrowed and not pools[0].shares_memory
        self.pending = PendingFutures()
        self.deadline = monotonic() + (task.max_time or math.inf)
        self.timed_out = False

    def advance(self, until: int) -> None:
        for index in range(len(self.latest)):
            self._send(index, until)
        while self.pending:
            for index, result in self.pending.completed():
                self._take(index, result)
                if result.failure is not None:
                    raise result.failure.error
                self._send(index, until)

    def _send(self, index: int, until: int) -> None:
        last = self.latest[index]
        trials = last.report.trials
        if last.report.status or trials >= until:
            return
        time_left = self.deadline - monotonic()
        if time_left <= 0 and trials:
            self.timed_out = True
            return
        rows_known = sum(map(len, self.histories[index]))
        time_slice = TimeSlice(until, min(self.slices[index], time_left), rows_known)
        send, pool, place = self.pending.send, self.pools[index], (index, self.count)
        if self.runs:
            send(index, pool, run_slice, self.runs[index], time_slice)
        elif self.is_replayed:
            send(index, pool, replayed_slice, self.pickled_task, *place, time_slice, last)
        else:
            task = None if trials else self.pickled_task
            send(index, pool, resident_slice, task, *place, time_slice)

    def _take(self, index: int, result: SliceResult) -> None:
        report = result.report
        if report.history is not None and len(report.history):
            self.histories[index].append(report.history)
            report = report._replace(history=report.history[:0].copy())
        values = self.latest[index].values + result.values
        self.latest[index] = result._replace(report=report, values=values)
        longest = REPLAYED_SLICE if self.is_replayed else RESIDENT_SLICE
        grown = min(self.slices[index] * SLICE_GROWTH or SECOND_SLICE, longest)
        sending = len(self.pickled_task.packed) / BYTES_PER_SECOND if self.is_replayed else 0.0
        self.slices[index] = max(grown, WORK_PER_OVERHEAD * (result.overhead + sending))

    def finish(self) -> None:
        for run in self.runs:
            run.stop(Status.CALLBACK)
        for index, result in self.pending.abandon():
            self._take(index, result)

    def reports(self) -> list[Report]:
        return [
            last.report._replace(history=np.concatenate(parts)) if parts else last.report
            for last, parts in zip(self.latest, self.histories, strict=True)
        ]

    def reading(self) -> tuple[int, Key]:
        reports = [last.report for last in self.latest]
        return sum(report.trials for report in reports), min(report.key for report in reports)
