"""Islands that run on the workers themselves, in legs short enough that little can be lost."""

import math
from time import monotonic

import numpy as np

from .._types import Array, Key
from ..status import Status
from .flights import Flights
from .legs import Leg, Order, Reel, replayed_leg, resident_leg, run_leg
from .pools import Pool
from .portable import Parcel
from .reports import Report, report_on
from .run import Run
from .task import Task
from .variants import island_task

# The first leg is one trial, so that even an early crash leaves a result. Then the slices grow.
SECOND_SLICE = 0.002
SLICE_GROWTH = 4
RESIDENT_SLICE = 0.2  # passing a task to a process and back takes about 1 ms
REPLAYED_SLICE = 0.5  # a cluster takes some 10 ms to pass a task around
WORK_PER_OVERHEAD = 10
BYTES_PER_SECOND = 1e8  # a gigabit link, over which the parcel goes with every replayed leg


class Relay:
    """`pools` has an entry for each island: one pool throughout, or a process of ours for each.

    An island stays alive in a thread, or in its own process. A borrowed executor may give each
    leg to another process, so there the island travels as the values that it has been told.
    """

    def __init__(self, task: Task, pools: list[Pool]) -> None:
        self.pools = pools
        self.count = count = len(pools)
        self.parcel = Parcel(task)
        if pools[0].pickles:
            self.parcel.pack()
        self.runs: list[Run] = []
        self.latest: list[Report] = []
        for index in range(min(count, task.max_evals)):
            run = Run(island_task(task, index, count))
            self.latest.append(report_on(run))
            if pools[0].shares_memory:
                self.runs.append(run)
        self.histories: list[list[Array]] = [[] for _ in self.latest]
        self.reels: list[list[Reel]] = [[] for _ in self.latest]
        self.slices = [0.0 for _ in self.latest]
        self.is_replayed = pools[0].borrowed and not pools[0].shares_memory
        self.flights = Flights()
        self.deadline = monotonic() + (task.max_time or math.inf)
        self.timed_out = False

    def advance(self, until: int) -> None:
        for index in range(len(self.latest)):
            self._send(index, until)
        while self.flights:
            for index, leg in self.flights.arrivals():
                self._take(index, leg)
                if leg.failure is not None:
                    raise leg.failure.error
                self._send(index, until)

    def _send(self, index: int, until: int) -> None:
        last = self.latest[index]
        if last.status or last.trials >= until:
            return
        time_left = self.deadline - monotonic()
        if time_left <= 0 and last.trials:
            self.timed_out = True
            return
        rows_known = sum(map(len, self.histories[index]))
        order = Order(until, min(self.slices[index], time_left), rows_known)
        send, pool, place = self.flights.send, self.pools[index], (index, self.count)
        if self.runs:
            send(index, pool, run_leg, self.runs[index], order)
        elif self.is_replayed:
            send(index, pool, replayed_leg, self.parcel, *place, order, last, self.reels[index])
        else:
            send(index, pool, resident_leg, None if last.trials else self.parcel, *place, order)

    def _take(self, index: int, leg: Leg) -> None:
        if leg.report.history is not None and len(leg.report.history):
            self.histories[index].append(leg.report.history)
            leg = leg._replace(report=leg.report._replace(history=leg.report.history[:0].copy()))
        self.latest[index] = leg.report
        for old, new in zip(self.reels[index], leg.reels, strict=False):
            new.values[:0] = old.values
        self.reels[index] = leg.reels
        longest = REPLAYED_SLICE if self.is_replayed else RESIDENT_SLICE
        grown = min(self.slices[index] * SLICE_GROWTH or SECOND_SLICE, longest)
        sending = len(self.parcel.packed) / BYTES_PER_SECOND if self.is_replayed else 0.0
        self.slices[index] = max(grown, WORK_PER_OVERHEAD * (leg.overhead + sending))

    def finish(self) -> None:
        for run in self.runs:  # not INTERRUPTED, at which a gate drops the value under way
            run.gate.status = run.gate.status or Status.CALLBACK
        for index, leg in self.flights.stragglers():
            self._take(index, leg)

    def reports(self) -> list[Report]:
        return [
            report._replace(history=np.concatenate(parts)) if parts else report
            for report, parts in zip(self.latest, self.histories, strict=True)
        ]

    def reading(self) -> tuple[int, Key]:
        latest = self.latest.copy()
        return sum(report.trials for report in latest), min(report.key for report in latest)
