"""Drives a run that has programs. Each point is a task of its own, since programs are slow."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from time import perf_counter

from ...command.failure import ProgramError, ProgramFailure
from ...command.stop import Stop, Stopped
from ...command.watchdog import WATCHDOG
from ...problem import Problem
from ...problem.constraints import ConstraintSet, Member
from ...problem.residuals import Residuals
from ...result import Result
from ...status import Status
from ..combinations import commands_of
from ..evaluation import Evaluation, Question, counts_of, expect_counts
from ..parallel.dispatch import Dispatch, SingleSearch
from ..parallel.failure import Failure
from ..parallel.futures import PendingFutures
from ..parallel.islands import Islands
from ..parallel.pools import Pool
from ..replay.stepper import Stepper
from ..task import Task
from ..variants import copy_with
from .attempt import Attempt, attempt_at, attempt_in_worker, evaluation_of, lacks_count
from .failures import Failures
from .mistakes import ResidualCount, warn_of_unused_variables
from .outage import CHECK_TRIES, OutageCheck

NO_TIME_FOR_ONE = "Ran out of time before the first evaluation had ended. Raise max_time."


class CommandDispatch(Dispatch):
    """A dispatch that ends programs with the run, and ends the run if a program never works.

    If a program gives a vector of unknown length, the search cannot be told of its failures until
    it has worked once; see `_asker`.
    """

    def __init__(self, task: Task, pool: Pool | None) -> None:
        super().__init__(task, pool)
        warn_of_unused_variables(task.problem)
        self.attempts: PendingFutures[int] = PendingFutures(pool)  # each is tagged with its island
        self.failures = Failures(task.problem)
        self.residual_count = ResidualCount(task.problem)
        self.has_worked = True  # so that the time limit ends the first evaluation too
        self.opening: list[tuple[int, Attempt]] = []  # all, while some count is unknown
        self.untold: list[tuple[int, Attempt]] = []  # those of them that wait for a count
        self.checks: dict[int, OutageCheck] = {}  # by island

    def evaluate(self, question: Question) -> Evaluation:
        """Evaluate a checkpoint's best point, and raise ProgramError if it no longer works."""
        for _ in range(CHECK_TRIES):
            attempt = self._attempt(question, math.inf)
            assert attempt is not None
            failed = [found for found in attempt.outputs if isinstance(found, ProgramFailure)]
            if not failed:
                self.failures.note(attempt)
                return evaluation_of(self.task.problem, attempt)
        cause = failed[0].describe()
        raise ProgramError(f"the best recorded point no longer gives a value: {cause}")

    def _evaluate_in_time(self, question: Question) -> Evaluation | None:
        attempt = self._attempt(question, self.deadline)
        return None if attempt is None else evaluation_of(self.task.problem, attempt)

    def _attempt(self, question: Question, deadline: float) -> Attempt | None:
        """Evaluate one point outside the run, or return None if the deadline comes first."""
        queue, own = deque([(0, question)]), PendingFutures[int](self.pool)
        while perf_counter() < deadline:
            for _, attempt in self._work_on(queue, own, deadline):
                return attempt
        return None

    def advance(self, until: int) -> None:
        """Evaluate points until each stepper has ended or reached trial `until`, or time is up."""
        idle, queue = deque(range(len(self.steppers))), deque[tuple[int, Question]]()
        awaited = [0] * len(self.steppers)
        while idle or queue or self.attempts:
            while idle:
                index = idle.popleft()
                batch = self._checked_batch(index, until)
                awaited[index] = len(batch)
                queue.extend((index, question) for question in batch)
            if (queue or self.attempts) and self._is_late():
                if not self.attempts or self.attempts.is_overdue(self.deadline):
                    return
                queue.clear()
            # A crash is often quicker than a success, so judge only when no program is running.
            if (broken := self.failures.broken()) is not None and not self.attempts:
                raise self.failures.error(broken)
            ready = queue if broken is None else deque()
            for index, attempt in self._work_on(ready, self.attempts, self.deadline):
                self._take_attempt(index, attempt)
                awaited[index] -= 1
                if not awaited[index]:
                    idle.append(index)
        if not self.timed_out:
            self._check_at_end()

    def _checked_batch(self, index: int, until: int) -> list[Question]:
        """Return an island's next points, after any check for an outage that is due."""
        if index not in self.checks:
            self.checks[index] = OutageCheck(self.steppers[index], self._evaluate_in_time)
        batch = self._next_batch(self._asker(index), until)
        if not self.timed_out and self.checks[index].make_if_due(len(batch)):
            return self._next_batch(self._asker(index), until)  # less of the budget is left
        return batch

    def _work_on(
        self, queue: deque[tuple[int, Question]], running: PendingFutures[int], deadline: float
    ) -> Iterator[tuple[int, Attempt]]:
        """Start on the queue's first points, and yield the attempts that end soon."""
        problem = self.task.problem
        try:
            if self.pool is None and queue:
                index, question = queue.popleft()
                yield index, Stop(deadline - perf_counter()).call(attempt_at, problem, question)
            while self.pool is not None and queue and len(running) < self.pool.size:
                index, question = queue.popleft()
                arguments = question, counts_of(problem), deadline - perf_counter()
                running.send(index, attempt_in_worker, self.pickled_task, *arguments)
            for index, outcome in running.completed(deadline) if running else ():
                if isinstance(outcome, Failure):
                    raise outcome.error
                expect_counts(problem, outcome.counts)
                yield index, outcome
        except Stopped:
            if perf_counter() < deadline:  # it is an outer run that has stopped
                raise
            self.timed_out = True

    def _take_attempt(self, index: int, attempt: Attempt) -> None:
        """Note an attempt, and pass it on to its search when that can take it."""
        problem = self.task.problem
        self.failures.note(attempt)
        if None in counts_of(problem):
            self.opening.append((index, attempt))
        self.untold.append((index, attempt))
        if not any(lacks_count(problem, untold) for _, untold in self.untold):
            self._tell()
        self.residual_count.check(attempt)

    def _tell(self) -> None:
        """Give the searches the attempts that were waiting."""
        untold, self.untold = self.untold, []
        for index, attempt in untold:
            self._accept(index, [evaluation_of(self.task.problem, attempt)])

    def _asker(self, index: int) -> Stepper:
        """Return the stepper that knows an island's next points.

        A search fixes the length of a vector at its first point. While failures wait for that
        length, a stand-in is told of them as vectors of one NaN. It asks for the points that the
        real search will ask for, because a search learns nothing from the number of NaNs.
        """
        stepper = self.steppers[index]
        if not self.untold:
            return stepper
        problem, budget = _with_counts_of_one(stepper.run.task.problem), stepper.run.budget
        task = copy_with(stepper.run.task, problem=problem, callback=None, max_evals=budget)
        stand_in = Stepper(task, stepper.recorded)
        for island, attempt in self.opening:
            if island == index:
                stand_in.answer(evaluation_of(problem, attempt))
        return stand_in

    def _check_at_end(self) -> None:
        """Raise ProgramError if the run has spent its budget and a program has never worked."""
        statuses = {stepper.run.status for stepper in self.steppers}
        is_cut_short = statuses & {Status.RUNNING, Status.CALLBACK, Status.MAX_TIME}
        if self.failures.early and (self.untold or not is_cut_short):
            raise self.failures.error(next(iter(self.failures.early)))

    def finish(self) -> None:
        """End the programs that still run, and count every evaluation that has been made."""
        problem = self.task.problem
        with suppress(
            OSError, ValueError, ProgramError
        ):  # do not hide the exception that ended the run
            for index, outcome in self.attempts.abandon():
                if isinstance(outcome, Attempt):
                    expect_counts(problem, outcome.counts)
                    self._take_attempt(index, outcome)
        if self.untold:
            self.record = None  # the journal must not keep a count that is only assumed
            expect_counts(problem, counts_of(_with_counts_of_one(problem)))
            self._tell()
        super().finish()
        WATCHDOG.retire()


def _with_counts_of_one(problem: Problem) -> Problem:
    """Return a copy of the problem in which each vector of unknown length has one value."""
    own = copy(problem)
    own.objective = copy(problem.objective)
    if problem.constraints is not None:
        own.constraints = ConstraintSet(list(map(copy, problem.constraints.members)))
    for function in commands_of(own):
        if isinstance(function, Member | Residuals) and function.count is None:
            function.expect(1)
    return own


class CommandRun:
    """A run that has programs. It adds their checks and failures to the result."""

    def __init__(self, work: SingleSearch | Islands, dispatch: CommandDispatch) -> None:
        self.work, self.dispatch = work, dispatch
        self.advance, self.read_progress = work.advance, work.read_progress

    def result(self, ending: Status | None) -> Result:
        result = self.work.result(ending)
        for check in self.dispatch.checks.values():
            result.nfev += check.nfev
            result.nfailed += check.nfailed
        if ending is Status.MAX_TIME and not self.read_progress().trials:
            result.status, result.message = ending, NO_TIME_FOR_ONE
        if result.nfailed:
            result.message += " " + self.dispatch.failures.summary(result.nfailed, result.nfev)
        return result
