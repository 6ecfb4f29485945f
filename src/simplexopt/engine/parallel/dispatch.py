"""Runs that stay in this process, and have their points evaluated one by one."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

from ..._key import Key
from ...result import Result
from ...status import Status
from ..evaluation import Evaluation, Evaluator, Question, counts_of, expect_counts
from ..replay.stepper import Stepper
from ..task import UNLIMITED, Task
from .deaths import Death, Deaths
from .failure import Failure
from .futures import PendingFutures
from .marker import own_marker
from .pickled_task import PickledTask
from .pools import Pool
from .reports import Report, report_on

Outcome = tuple[Evaluation, list[int | None]] | Failure


class Dispatch:
    """Evaluates for one stepper or for one on each island: on the pool if there is one."""

    def __init__(self, task: Task, pool: Pool | None) -> None:
        self.task = task
        self.pool = pool
        self.evaluator = Evaluator(task.problem)
        self.pickled_task = PickledTask(task)
        if pool is not None and pool.pickles:
            self.pickled_task.pack()
        self.pending: PendingFutures[tuple[int, Question]] = PendingFutures(pool)
        self.deaths = Deaths()
        self.timed_out = False
        self.has_worked = False

    def start(
        self, steppers: list[Stepper], record: Callable[[int, int, Evaluation], None] | None = None
    ) -> None:
        """`record(island, restart, evaluation)` hears of each evaluation as soon as it is known."""
        self.steppers = steppers
        self.record = record
        self.deadline = monotonic() + (self.task.max_time or math.inf)

    def evaluate(self, question: Question) -> Evaluation:
        """One point, outside the run and its time limit."""
        if self.pool is None or not self.pool.borrowed:
            return self.evaluator(question)
        self._send(0, question)
        while True:
            for _, outcome in self.pending.completed():
                return self._unpack(outcome)

    def _send(self, index: int, question: Question) -> None:
        self.pending.send((index, question), _evaluate_there, self.pickled_task, question)

    def advance(self, until: int) -> None:
        pool, idle = self.pool, deque(range(len(self.steppers)))
        queue: deque[tuple[int, Question]] = deque()
        awaited = [0] * len(self.steppers)
        # With nothing to do meanwhile, only a borrowed pool is worth sending a point to.
        stays_here = pool is None or (len(self.steppers) == 1 and not pool.borrowed)
        while idle or queue or self.pending:
            while idle:
                index = idle.popleft()
                batch = self._next_batch(self.steppers[index], until)
                if len(batch) == 1 and stays_here:
                    self._accept(index, self.evaluator(batch[0]))
                    idle.append(index)
                else:
                    awaited[index] = len(batch)
                    queue.extend((index, question) for question in batch)
            while queue and pool is not None and len(self.pending) < pool.size:
                index, question = queue.popleft()
                if not self._is_late():
                    self._send(index, question)
            if not self.pending:
                continue
            if self.pending.is_overdue(self.deadline) and self._is_late():
                return
            for (index, question), outcome in self.pending.completed(self.deadline):
                if isinstance(outcome, Death):
                    self.deaths.note(outcome, (index, question.trial), question.x)
                    queue.appendleft((index, question))
                    continue
                self._accept(index, self._unpack(outcome))
                awaited[index] -= 1
                if not awaited[index]:
                    idle.append(index)

    def _next_batch(self, stepper: Stepper, until: int) -> list[Question]:
        question = stepper.question(until)
        if question is None or self._is_late():
            return []
        # Islands already keep the workers busy, and must stop where they would without a journal.
        together = self.pool is not None and len(self.steppers) == 1
        return stepper.batch(question) if together else [question]

    def _is_late(self) -> bool:
        self.timed_out = self.has_worked and monotonic() >= self.deadline
        return self.timed_out

    def _unpack(self, outcome: Outcome) -> Evaluation:
        if isinstance(outcome, Failure):
            raise outcome.error
        expect_counts(self.task.problem, outcome[1])
        return outcome[0]

    def _accept(self, index: int, evaluation: Evaluation) -> None:
        self.has_worked, stepper = True, self.steppers[index]
        if self.task.max_time is not None:
            stepper.run.limit_time(self.deadline - monotonic())
        try:
            if self.record is not None:
                self.record(index, stepper.restart, stepper.judged(evaluation))
        finally:  # a full disk must not keep the value from the result as well
            stepper.answer(evaluation)

    def finish(self) -> None:
        for (index, _), outcome in self.pending.abandon():
            if not isinstance(outcome, Failure):
                with suppress(OSError, ValueError):  # the first exception is on its way
                    self._accept(index, self._unpack(outcome))
        for stepper in self.steppers:
            stepper.finish()

    def reports(self) -> list[Report]:
        return [report_on(stepper.run) for stepper in self.steppers]

    def reading(self) -> tuple[int, Key]:
        trials = sum(stepper.run.gate.trials + stepper.skipped for stepper in self.steppers)
        return trials, min(stepper.run.gate.key for stepper in self.steppers)


class Single:
    """A dispatch of one stepper, whose result is the run's."""

    def __init__(self, dispatch: Dispatch) -> None:
        self.dispatch = dispatch
        self.reading = dispatch.reading

    def advance(self) -> Status | None:
        self.dispatch.advance(UNLIMITED)
        return Status.MAX_TIME if self.dispatch.timed_out else None

    def result(self, ending: Status | None) -> Result:
        self.dispatch.finish()
        return self.dispatch.steppers[0].run.result(ending)


def _evaluate_there(pickled_task: PickledTask, question: Question) -> Outcome:
    problem = pickled_task.open().problem
    if marker := own_marker():
        marker.note_count(0)
    try:
        return Evaluator(problem)(question), counts_of(problem)
    except BaseException as error:
        return Failure(error)
