"""Shares many problems or curves among workers, in blocks of rows that take about BLOCK_SECONDS."""

import threading
from abc import ABC, abstractmethod
from time import perf_counter
from typing import Any, NamedTuple

from ..engine.parallel.deaths import Death, worker_failed
from ..engine.parallel.failure import Failure
from ..engine.parallel.futures import PendingFutures
from ..engine.parallel.pickled_task import PickledTask
from ..engine.parallel.pools import Pool

# Solving a block should take far longer than sending it. It is also the most that Ctrl-C can lose.
BLOCK_SECONDS = 0.2
GROWTH = 8  # each block is at most this many times as large as the last
LARGEST_BLOCK_BYTES = 2**23


class Outcome(NamedTuple):
    """What a worker returns for a block."""

    results: Any
    seconds: float
    failure: Failure | None


class Job(ABC):
    """The part of a call that every block needs. Each thread that works on it keeps a solver."""

    def __init__(self, task: PickledTask) -> None:
        self.task = task
        self.solvers: dict[int, Any] = {}
        self.is_stopped = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (type(self), self.task)

    @abstractmethod
    def new_solver(self, *block: Any) -> Any:
        """Return a solver for this thread. Its method `stop` must end the work under way."""

    @abstractmethod
    def unsolved(self, *block: Any) -> Any:
        """Return the results of a block that has not been begun."""

    @abstractmethod
    def fill(self, solver: Any, results: Any, *block: Any) -> None:
        """Solve a block, and write to its results."""

    def solve(self, *block: Any) -> Outcome:
        """Solve a block in a worker. After an exception, the results hold the finished rows."""
        thread, failure = threading.get_ident(), None
        if thread not in self.solvers:
            self.solvers[thread] = self.new_solver(*block)
        results, began = self.unsolved(*block), perf_counter()
        try:
            if not self.is_stopped:
                self.fill(self.solvers[thread], results, *block)
        except BaseException as error:
            failure = Failure(error)
        return Outcome(results, perf_counter() - began, failure)

    def stop(self) -> None:
        self.is_stopped = True
        for solver in list(self.solvers.values()):
            solver.stop()


_last_job: list[Job] = []  # in a worker, which then builds its searches once


def _opened(kind: type[Job], task: PickledTask) -> Job:
    """Unpickle a job. A worker reuses its last one if the task is the same."""
    job = next((job for job in _last_job if job.task.label == task.label), None) or kind(task)
    _last_job[:] = [job]
    return job


class BlockScheduler(ABC):
    """Sends blocks of rows to a pool, sized by the time that earlier ones took."""

    noun = "problems"

    def __init__(self, job: Job, length: int, row_bytes: int, first_size: int = 1) -> None:
        self.job, self.length = job, length
        self.largest = max(1, LARGEST_BLOCK_BYTES // max(1, row_bytes))
        self.size, self.sent, self.finished = first_size, 0, 0
        self.retried: set[int] = set()

    @abstractmethod
    def block(self, rows: slice) -> tuple[Any, ...]:
        """Return the arguments of `Job.solve` for these rows."""

    @abstractmethod
    def store(self, rows: slice, results: Any) -> None:
        """Copy the results of a block to its rows of the whole."""

    def run(self, pool: Pool) -> None:
        pool.share(self.job.task)
        pending = PendingFutures[slice](pool)
        try:
            while self.finished < self.length:
                while len(pending) < pool.size and self.sent < self.length:
                    self._send(pending, self._next_block(pool.size))
                for rows, outcome in pending.completed():
                    self._take(pending, rows, outcome)
        except BaseException:
            self.job.stop()
            for rows, outcome in pending.abandon():
                self.store(rows, outcome.results)
            raise

    def _next_block(self, workers: int) -> slice:
        """Choose the next rows. Blocks shrink toward the end, so that workers finish together."""
        left = self.length - self.sent
        size = max(1, min(self.size, max(left // (2 * workers), self.size // GROWTH**2), left))
        self.sent += size
        return slice(self.sent - size, self.sent)

    def _send(self, pending: PendingFutures[slice], rows: slice) -> None:
        pending.send(rows, self.job.solve, *self.block(rows))

    def _take(self, pending: PendingFutures[slice], rows: slice, outcome: Outcome | Death) -> None:
        """Store a block's results and size the next one. If its process died, retry it once."""
        if isinstance(outcome, Death):
            if rows.start in self.retried:
                where = (
                    f": its process died twice among {self.noun} {rows.start} to {rows.stop - 1}"
                )
                raise worker_failed(outcome.error, where) from outcome.error
            self.retried.add(rows.start)
            self._send(pending, rows)
            return
        self.store(rows, outcome.results)
        if outcome.failure is not None:
            raise outcome.failure.error
        count = rows.stop - rows.start
        self.finished += count
        fitting = int(count * BLOCK_SECONDS / max(outcome.seconds, 1e-9))
        self.size = max(1, min(fitting, GROWTH * max(count, self.size // GROWTH), self.largest))
