"""Runs whose searches stay in this process, while their points may be evaluated by workers.

Every run with a checkpoint comes this way too, since each evaluation must be recorded as it ends.
"""

import math
import pickle
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter

from ...result import Result
from ...status import Status
from ..evaluation import Evaluation, Evaluator, Question, expect_counts
from ..replay.stepper import Stepper
from ..run import Progress, total_progress
from ..task import UNLIMITED, Task
from .chunks import CHUNK_SECONDS, Chunk, evaluate_chunk, evaluate_in_worker
from .deaths import Death, Deaths
from .futures import PendingFutures
from .pickled_task import PickledTask
from .pools import Pool
from .reports import Report, report_on

ROUND_TRIP_SECONDS = 1e-3
"""About what it costs to send work to a process of ours, and to hear back."""


class Dispatch:
    """Evaluates the points of one search, or of each island, on the pool if there is one."""

    def __init__(self, task: Task, pool: Pool | None) -> None:
        self.task = task
        self.pool = pool
        self.evaluator = Evaluator(task.problem)
        self.pickled_task = PickledTask(task)
        if pool is not None:
            pool.share(self.pickled_task)
        self.pending: PendingFutures[tuple[int, list[Question]]] = PendingFutures(pool)
        self.deaths = Deaths()
        self.seconds = math.inf  # the time that one evaluation has lately taken
        self.timed_out = False
        self.has_worked = False

    def start(
        self, steppers: list[Stepper], record: Callable[[int, int, Evaluation], None] | None = None
    ) -> None:
        """Adopt a stepper for each island, and start the clock.

        `record(island, restart, evaluation)` is called for each evaluation as soon as it is known.
        """
        self.steppers = steppers
        self.record = record
        self.deadline = perf_counter() + (self.task.max_time or math.inf)

    def evaluate(self, question: Question) -> Evaluation:
        """Evaluate one point, outside the run and its time limit."""
        if self.pool is None or not self.pool.borrowed:
            return self.evaluator(question)
        self._send(0, [question])
        while True:
            for _, chunk in self.pending.completed():
                if chunk.failure is not None:
                    raise chunk.failure.error
                expect_counts(self.task.problem, chunk.counts)
                evaluation: Evaluation = chunk.evaluations[0]
                return evaluation

    def _send(self, index: int, questions: list[Question]) -> None:
        packed = pickle.dumps(questions)
        self.pending.send((index, questions), evaluate_in_worker, self.pickled_task, packed)

    def advance(self, until: int) -> None:
        """Evaluate points until each stepper has ended or reached trial `until`, or time is up.

        A stepper is `idle` when it needs a new batch. Its chunks then wait in `queue` for a free
        worker, and `awaited` counts their points that have not come back.
        """
        pool, idle = self.pool, deque(range(len(self.steppers)))
        queue: deque[tuple[int, list[Question]]] = deque()
        awaited = [0] * len(self.steppers)
        while idle or queue or self.pending:
            while idle:
                index = idle.popleft()
                batch = self._next_batch(self.steppers[index], until)
                if batch and self._should_stay_local(len(batch)):
                    self._evaluate_locally(index, batch)
                    idle.append(index)
                else:
                    awaited[index] = len(batch)
                    queue.extend((index, questions) for questions in self._split(batch))
            while queue and pool is not None and len(self.pending) < pool.size:
                index, questions = queue.popleft()
                if not self._is_late():
                    self._send(index, questions)
            if not self.pending:
                continue
            if self.pending.is_overdue(self.deadline) and self._is_late():
                return
            for (index, questions), chunk in self.pending.completed(self.deadline):
                if isinstance(chunk, Death):
                    if len(questions) == 1:  # else resend them singly, to find the culprit
                        self.deaths.note(chunk, (index, questions[0].trial), questions[0].x)
                    done = 0
                else:
                    done = self._take(index, chunk)
                queue.extendleft((index, [question]) for question in reversed(questions[done:]))
                awaited[index] -= done
                if not awaited[index]:
                    idle.append(index)

    def _should_stay_local(self, count: int) -> bool:
        """Whether to evaluate so many points in this thread, because sending would take longer.

        The caller's own executor gets every point, since the function may work only there.
        """
        if self.pool is None:
            return True
        is_little = count == 1 or count * self.seconds < ROUND_TRIP_SECONDS
        return is_little and len(self.steppers) == 1 and not self.pool.borrowed

    def _evaluate_locally(self, index: int, batch: list[Question]) -> None:
        """Evaluate a batch in this thread, and leave the rest if a point turns out slow."""
        if self.task.problem.vectorized:
            self._take(index, evaluate_chunk(self.evaluator, batch))
            return
        for question in batch:
            began = perf_counter()
            evaluation = self.evaluator(question)
            self.seconds = perf_counter() - began
            self._accept(index, [evaluation])
            if self.seconds > ROUND_TRIP_SECONDS:  # the rest may be worth sending after all
                return

    def _split(self, batch: list[Question]) -> list[list[Question]]:
        """Cut a batch into chunks. Timing decides where points are evaluated, and never which."""
        count = 1 if self.pool is None else self.pool.size
        if not self.task.problem.vectorized:
            count = max(count, math.ceil(len(batch) * min(self.seconds / CHUNK_SECONDS, 1.0)))
        count = min(count, len(batch))
        return [
            batch[k * len(batch) // count : (k + 1) * len(batch) // count] for k in range(count)
        ]

    def _next_batch(self, stepper: Stepper, until: int) -> list[Question]:
        question = stepper.question(until)
        if question is None or self._is_late():
            return []
        # Islands already keep the workers busy, and must stop where they would without a journal.
        together = len(self.steppers) == 1 and (
            self.pool is not None or self.task.problem.vectorized
        )
        return stepper.batch(question) if together else [question]

    def _is_late(self) -> bool:
        """Return whether time is up. It never is before the first evaluation has come back."""
        self.timed_out = self.has_worked and perf_counter() >= self.deadline
        return self.timed_out

    def _take(self, index: int, chunk: Chunk) -> int:
        """Accept a worker's evaluations, and return their number."""
        if chunk.evaluations:
            expect_counts(self.task.problem, chunk.counts)
            self.seconds = chunk.seconds / len(chunk.evaluations)
        self._accept(index, chunk.evaluations)
        if chunk.failure is not None:
            raise chunk.failure.error
        return len(chunk.evaluations)

    def _accept(self, index: int, evaluations: list[Evaluation]) -> None:
        self.has_worked, stepper = True, self.steppers[index]
        if self.task.max_time is not None:
            stepper.run.limit_time(self.deadline - perf_counter())
        # Answer before recording, so that the result has the evaluations even if the disk is full.
        for evaluation in evaluations:
            stepper.answer(evaluation)
        if self.record is not None:
            for evaluation in evaluations:
                self.record(index, stepper.restart, stepper.with_gate_violation(evaluation))

    def finish(self) -> None:
        """Give up on the chunks under way, and count every evaluation that has been made."""
        for (index, _), chunk in self.pending.abandon():
            with suppress(OSError, ValueError):  # do not hide the exception that ended the run
                self._take(index, chunk._replace(failure=None))
        for stepper in self.steppers:
            stepper.finish()

    def reports(self) -> list[Report]:
        return [report_on(stepper.run) for stepper in self.steppers]

    def read_progress(self) -> Progress:
        gates = [(stepper.run.gate, stepper.skipped) for stepper in self.steppers]
        return total_progress([Progress(g.trials + extra, g.key, g.nfailed) for g, extra in gates])


class SingleSearch:
    """A run without islands: a dispatch of one stepper, whose result is the run's."""

    def __init__(self, dispatch: Dispatch) -> None:
        self.dispatch = dispatch
        self.read_progress = dispatch.read_progress

    def advance(self) -> Status | None:
        self.dispatch.advance(UNLIMITED)
        return Status.MAX_TIME if self.dispatch.timed_out else None

    def result(self, ending: Status | None) -> Result:
        self.dispatch.finish()
        return self.dispatch.steppers[0].run.result(ending)
