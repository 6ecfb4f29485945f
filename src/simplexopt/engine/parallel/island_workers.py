"""Runs islands on the workers themselves, in short time slices.

Each slice ends with a report, so that a crash, a time limit or Ctrl-C loses little work.
"""

import math
from time import perf_counter

import numpy as np

from ..._types import Array
from ...status import Status
from ..evaluation import counts_of
from ..run import Progress, Run, total_progress
from ..task import Task
from ..variants import island_task
from .deaths import Death, Deaths
from .futures import PendingFutures
from .pickled_task import PickledTask
from .pools import Pool
from .reports import Report, report_on
from .time_slice import Replay, SliceResult, TimeSlice, logged_slice, run_slice
from .value_log import Spool

# The first slice is one trial, so that even an early crash leaves a result. The slices then grow
# to one of two lengths, by whether the island stays in its worker. All these times are in seconds.
SECOND_SLICE = 0.002
SLICE_GROWTH = 4
RESIDENT_SLICE = 0.1  # passing a task to a process and back takes under 1 ms
REPLAYED_SLICE = 0.5  # a cluster takes some 10 ms to pass a task around
WORK_PER_OVERHEAD = 10  # a slice lasts at least this many times its replay and its report


class _Island:
    """What this process knows of an island. `run` is set only if the workers are threads."""

    def __init__(self, index: int, run: Run, in_thread: bool) -> None:
        self.index = index
        self.run = run if in_thread else None
        self.last = SliceResult(report_on(run), None, 0, counts_of(run.task.problem), b"")
        self.values = Spool()
        self.history: list[Array] = []
        self.seconds = 0.0  # the length of its next slice
        self.is_resident = False  # its worker process should still hold its run
        self.has_died = False


class IslandWorkers:
    """Runs an island on each worker of a pool.

    A thread works directly on the island's `Run`. A process builds its own, and logs the values
    that it finds. A process that we started keeps its run between slices. Any other worker first
    rebuilds the run by replaying the values: the successor of a dead process does, and so does each
    task on the caller's executor.
    """

    def __init__(self, task: Task, pool: Pool) -> None:
        self.pool = pool
        self.pickled_task = PickledTask(task)
        pool.share(self.pickled_task)
        self.islands = [
            _Island(index, Run(island_task(task, index, pool.size)), pool.shares_memory)
            for index in range(min(pool.size, task.max_evals))
        ]
        self.pending: PendingFutures[_Island] = PendingFutures(pool)
        self.deaths = Deaths()
        self.deadline = perf_counter() + (task.max_time or math.inf)
        self.timed_out = False

    def advance(self, until: int) -> None:
        """Send slices until each island has ended or reached trial `until`, or time is up."""
        for island in self.islands:
            self._send(island, until)
        while self.pending:
            if self.pending.is_overdue(self.deadline) and self.read_progress().trials:
                self.timed_out = True
                return
            for island, outcome in self.pending.completed(self.deadline):
                if outcome is None:  # its process died between two slices, and this is a new one
                    island.is_resident = False
                elif isinstance(outcome, Death):
                    self._recover(island, outcome)
                else:
                    self._take(island, outcome)
                    if outcome.failure is not None:
                        raise outcome.failure.error
                self._send(island, until)

    def _send(self, island: _Island, until: int) -> None:
        """Send the island's next slice, if it needs one, with its values if the worker lacks it."""
        report = island.last.report
        if report.status or report.trials >= until:
            return
        time_left = self.deadline - perf_counter()
        if time_left <= 0 and report.trials:
            self.timed_out = True
            return
        time_slice = TimeSlice(until, island.seconds, time_left, sum(map(len, island.history)))
        if island.run is not None:
            self.pending.send(island, run_slice, island.run, time_slice)
            return
        replay, stays = None, not self.pool.borrowed
        if not island.is_resident:
            place, values = (island.index, self.pool.size), island.values.read()
            replay = Replay(self.pickled_task, place, island.last, values, stays, island.has_died)
        island.is_resident = stays
        self.pending.send(island, logged_slice, time_slice, replay, process=island.index)

    def _recover(self, island: _Island, death: Death) -> None:
        """Count the death, and arrange for a new process to rebuild the island.

        A run is deterministic, so the position in its value log identifies the point at which it
        died.
        """
        position = island.values.count + max(death.marks.count, 0)
        # A built-in problem logs no values, so its count of trials serves as the position.
        self.deaths.note(
            death, (island.index, position or island.last.report.trials), death.marks.point
        )
        if None not in island.last.counts:  # without the counts, the values cannot be split
            island.values.extend(death.marks.values)
        island.is_resident, island.has_died = False, True

    def _take(self, island: _Island, result: SliceResult) -> None:
        """Store the result of a slice, and choose the length of the next."""
        report = result.report
        if report.history is not None and len(report.history):
            island.history.append(report.history)
            report = report._replace(history=report.history[:0].copy())
        island.values.extend(result.values)
        island.last = result._replace(report=report, values=b"")
        is_replayed = self.pool.borrowed and island.run is None
        longest = REPLAYED_SLICE if is_replayed else RESIDENT_SLICE
        grown = min(island.seconds * SLICE_GROWTH or SECOND_SLICE, longest)
        island.seconds = max(grown, WORK_PER_OVERHEAD * result.overhead)

    def finish(self) -> None:
        for island in self.islands:
            if island.run is not None:
                island.run.stop(Status.CALLBACK)
        for island, result in self.pending.abandon():
            if result is not None:
                self._take(island, result)
        for island in self.islands:
            island.values.close()

    def reports(self) -> list[Report]:
        return [
            island.last.report._replace(history=np.concatenate(island.history))
            if island.history
            else island.last.report
            for island in self.islands
        ]

    def read_progress(self) -> Progress:
        reports = [island.last.report for island in self.islands]
        return total_progress([Progress(r.trials, r.key, r.result.nfailed) for r in reports])
