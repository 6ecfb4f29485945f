"""Ask and tell: the caller evaluates the objective."""

import math
import threading
from collections.abc import Callable
from itertools import groupby
from time import perf_counter
from typing import Any, Literal

import numpy as np

from ..._types import Array
from ...checkpoint._format import row_type
from ...methods.base import Method
from ...problem.checks import integer
from ...result import Result
from ...status import Status
from ..evaluation import Evaluation, Evaluator, counts_of, expect_counts, members_of
from ..portable import arguments_of
from ..replay.log import EvaluationLog
from ..task import UNLIMITED, Task
from ..variants import copy_with
from .logged_run import LoggedRun
from .open_round import OpenRound, Pending
from .pickling import dumps_within, loads_within
from .told import answers_of, is_blocked, is_float32, read_value, split_values

PICKLE_VERSION = 2


class Optimizer:
    """An ask-and-tell form of `minimize`, for objectives that Python cannot simply call.

    The loop is::

        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, simulate(x))

    It takes the arguments of `minimize`, visits the same points, and pickles at any moment.
    With `batch=k`, `ask_batch` gives up to k points, which may be told in any order,
    and from any thread.
    It calls constraint functions itself; the values of a `Constraint(None, ...)` are told.
    """

    __module__ = "simplexopt"  # pickles outlive the layout of the package

    def __init__(
        self,
        x0: Any = None,
        *,
        bounds: Any = None,
        constraints: Any = (),
        method: str | Method | None = None,
        max_evals: int | float | None = None,
        max_time: float | None = None,
        target: float | None = None,
        seed: "int | np.integer[Any] | np.random.Generator | None" = None,
        callback: Callable[..., object] | None = None,
        history: bool | Literal["all"] = False,
        backend: Literal["native", "reference"] = "native",
        noisy: bool = False,
        integrality: Any = None,
        batch: int | None = None,
    ) -> None:
        task = Task(
            None,
            x0,
            bounds=bounds,
            constraints=constraints,
            method=method,
            max_evals=max_evals,
            max_time=max_time,
            target=target,
            seed=seed,
            callback=callback,
            history=history,
            backend=backend,
            noisy=noisy,
            integrality=integrality,
            batch=batch,
        )
        self._set_up(task)
        self._logged = LoggedRun(task, EvaluationLog())

    def _set_up(self, task: Task) -> None:
        self._task = task
        self._lock = threading.RLock()  # one thread at a time; a callback may enter again
        self._evaluator = Evaluator(task.problem)
        self._members = members_of(task.problem)
        self._told = [member for member in self._members if member.given is None]
        self._functions = [member for member in self._members if member.given is not None]
        self._began = perf_counter()
        self._round = OpenRound()
        self._guessed: list[int] = []  # the told constraints whose length is not known yet

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that there is nothing more to ask."""
        with self._lock:
            return not self._current_round().points

    @property
    def result(self) -> Result:
        """The best point so far. Its status is RUNNING until the run has ended."""
        with self._lock:
            result = self._logged.result()
        if result.status is not Status.RUNNING:
            self._task.problem.check_tapes(result.x)
        return result

    @property
    def max_evals(self) -> int:
        """The budget. Raise it to go on with a run that has spent it."""
        return self._task.max_evals

    @max_evals.setter
    def max_evals(self, value: int | float) -> None:
        with self._lock:
            budget, before = min(integer("max_evals", value, at_least=1), UNLIMITED), self.max_evals
            if budget < before:
                raise ValueError(f"max_evals can only be raised: it must be at least {before}")
            if any(point.is_asked for point in self._round.points):
                raise ValueError(
                    "max_evals cannot change until the points asked for have been told"
                )
            was_late = self._logged.stepper.run.status == Status.MAX_TIME
            self._task, self._round = copy_with(self._task, max_evals=budget), OpenRound()
            self._logged = LoggedRun(self._task, self._logged.log, self._logged.stopped_at)
            if was_late:
                self._logged.stepper.run.stop(Status.MAX_TIME)

    @property
    def needs_value(self) -> bool:
        """False if only the told constraints are wanted at the point that `ask` gives."""
        with self._lock:
            return any(self._is_value_wanted(point) for point in self._current_round().first())

    def ask(self) -> Array:
        """The point to evaluate next. It stays the same until it has been told."""
        with self._lock:
            first: Array = self._hand_out(self._current_round().first())[0]
            return first

    def ask_batch(self) -> Array:
        """The untold points of this round, as 1 to `batch` rows. The next round awaits them all."""
        with self._lock:
            return self._hand_out(list(self._current_round().points))

    def _hand_out(self, points: list[Pending]) -> Array:
        """Mark the points as asked, and return them as the rows of an array."""
        if not points:
            raise RuntimeError(f"the run has ended ({self.result.status}); check `done` before ask")
        for point in points:
            point.is_asked = True
        return np.array([point.question.x for point in points])

    def tell(self, x: Any, value: Any, constraints: Any = None) -> None:
        """Give the objective's `value` at a point that was asked for; NaN says that it failed.

        Ten digits of `x` are enough, and so is a float32 copy that fits only one point. If `x` has
        a row for each of several points, so have `value` and `constraints`. The latter has the
        values of each `Constraint(None, ...)`, in order, and may be left out after a failure.
        A call that is refused changes nothing.
        """
        with self._lock:
            self._tell(x, value, constraints)

    def _tell(self, x: Any, value: Any, constraints: Any) -> None:
        """Check every answer first, and only then accept any."""
        answers = answers_of(x, value, constraints, self._task.problem.size)
        points = self._round.match([answer.x for answer in answers], is_float32(x))
        counts = [None if k in self._guessed else m.count for k, m in enumerate(self._told)]
        checked = []
        for point, answer in zip(points, answers, strict=True):
            number = None if answer.value is None else read_value(answer.value)
            failed = number is not None and math.isnan(number)
            told = self._read_told(answer.constraints, failed, counts)
            if number is None and self._is_value_wanted(point, told):
                raise TypeError(
                    "value must be a number, got None; tell NaN for a failed evaluation"
                )
            if answer.constraints is not None:
                counts = [part.size for part in told]
            checked.append((point, number, told, answer.constraints is None))
        for point, number, told, is_guess in checked:
            if is_guess:  # an earlier row may have shown the lengths
                told = self._read_told(None, True, counts)
            self._learn_counts(told, is_guess)
            self._accept(point, number, told)

    def _read_told(self, constraints: Any, failed: bool, counts: list[int | None]) -> list[Array]:
        """Return the values of each told constraint. After a failure they default to NaN."""
        if not self._told:
            if constraints is not None:
                raise ValueError("constraints were told, but there is no Constraint(None, ...)")
            return []
        if constraints is not None:
            return split_values(constraints, counts, self._told)
        if not failed:
            raise ValueError(f"constraints is missing: {self._told[0].name} has no function")
        return [np.full(member.count or 1, math.nan) for member in self._told]

    def _learn_counts(self, told: list[Array], is_guess: bool) -> None:
        """Record the lengths of the told constraints.

        If the first points fail and come without constraints, each constraint is logged as one NaN
        (`is_guess`). The log is widened when the real lengths arrive.
        """
        if is_guess:
            self._guessed += [k for k, member in enumerate(self._told) if member.count is None]
        elif self._guessed:
            self._guessed, before = [], counts_of(self._task.problem)
            for member, part in zip(self._told, told, strict=True):
                member.count = part.size
            self._logged.widen(before)
            self._evaluator = Evaluator(self._task.problem)
        for member, part in zip(self._told, told, strict=True):
            member.expect(part.size)

    def _is_value_wanted(self, point: Pending, told: list[Array] | None = None) -> bool:
        """Return False outside the box, and where a keep_feasible constraint is violated."""
        if not point.question.inside or any(map(is_blocked, self._functions, point.measured)):
            return False
        return not any(map(is_blocked, self._told, told or []))

    def _current_round(self) -> OpenRound:
        """Return the open round. If it is used up, advance the run to the next one.

        This calls the constraint functions, and answers the points that need nothing else. The
        round is empty only if the run has ended.
        """
        while not self._round.points:
            stepper = self._logged.stepper
            first = stepper.question()
            if first is None:
                break
            questions = stepper.batch(first) if self._task.batch else [first]
            self._round = OpenRound(
                [Pending(q, [member(q.x) for member in self._functions]) for q in questions]
            )
            if not self._told:
                for point in [p for p in self._round.points if not self._is_value_wanted(p)]:
                    self._accept(point, None, [])
        return self._round

    def _accept(self, point: Pending, value: float | None, told: list[Array]) -> None:
        """Log one checked answer.

        The run advances only at the last answer of a round, so that a stop or an error never wastes
        an evaluation that the caller has begun.
        """
        values, violation, (trial, x, _) = None, 0.0, point.question
        if self._members:
            theirs, ours = iter(told), iter(point.measured)
            parts = [next(theirs if member.given is None else ours) for member in self._members]
            values = np.concatenate(parts)
            violation = self._evaluator.assess(values).violation
        self._round.close(point)
        max_time = None if self._round.points else self._task.max_time
        if max_time is not None:
            self._logged.stepper.run.limit_time(self._began + max_time - perf_counter())
        error = self._logged.add(
            Evaluation(trial, x, value, violation, values), is_last=not self._round.points
        )
        if max_time is not None:
            run = self._logged.stepper.run
            if perf_counter() - self._began >= max_time and not run.status:
                run.stop(Status.MAX_TIME)
        if error is not None:
            raise error

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {
                "version": PICKLE_VERSION,
                "arguments": dumps_within(self, arguments_of(self._task)),
                "log": bytes(self._logged.log.data),
                "budgets": [
                    (budget, len(list(rows))) for budget, rows in groupby(self._logged.log.budgets)
                ],
                "restart": self._logged.restart,
                "counts": counts_of(self._task.problem),
                "guessed": self._guessed.copy(),
                "round": self._round.as_lists(),
                "stop_at": self._logged.stopped_at,
                "timed_out": self._logged.stepper.run.status == Status.MAX_TIME,
                "seconds": perf_counter() - self._began,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise ValueError(
                f"this Optimizer was pickled in version {state['version']} of its format, and "
                f"this release reads version {PICKLE_VERSION}; use the newer simplexopt"
            )
        self._set_up(Task(**loads_within(self, state["arguments"])))
        expect_counts(self._task.problem, state["counts"])
        self._guessed = list(state["guessed"])
        layout = row_type(self._task.problem.size, sum(count or 0 for count in state["counts"]))
        rows = np.frombuffer(state["log"], layout)
        if state["version"] == 1:  # one budget, and one point at a time
            point = state["pending"] and (*state["pending"], state["measured"], state["asked"])
            budgets = [(self._task.max_evals, len(rows))]
            state = state | {"budgets": budgets, "round": ([point] if point else [], [])}
        log = EvaluationLog(rows, [b for b, count in state["budgets"] for _ in range(count)])
        self._began = perf_counter() - state["seconds"]
        self._round = OpenRound.from_lists(*state["round"])
        self._logged = logged = LoggedRun(self._task, log, state["stop_at"])
        if state["timed_out"]:
            logged.stepper.run.stop(Status.MAX_TIME)
        if not logged.awaits([point.question for point in self._round.points]):
            # This release visits other points. Keep those that the caller may be evaluating.
            self._round.points = dict.fromkeys(p for p in self._round.points if p.is_asked)
            if self._round.points:
                logged.restart, logged.is_stale = state["restart"], True
