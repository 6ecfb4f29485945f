"""Ask and tell: the caller evaluates the objective."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any, Literal

import numpy as np

from ..._types import Array
from ...checkpoint._format import row_type
from ...methods.base import Method
from ...result import Result
from ...status import Status
from ..evaluation import Evaluation, Evaluator, Question, counts_of, expect_counts, members_of
from ..portable import arguments_of
from ..replay.log import EvaluationLog
from ..task import Task
from .logged_run import LoggedRun
from .pickling import dumps_within, loads_within
from .told import check_point, is_blocked, read_value, split_values

PICKLE_VERSION = 1


class Optimizer:
    """`minimize` turned inside out, for objectives that Python cannot simply call.

        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, simulate(x))

    It takes the arguments of `minimize`, visits the same points, and pickles at any moment.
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
    ) -> None:
        task = Task(
            None, x0, (), bounds, constraints, method, max_evals, max_time, target, seed,
            callback, history, backend,
        )  # fmt: skip
        self._set_up(task)
        self._logged = LoggedRun(task, EvaluationLog())

    def _set_up(self, task: Task) -> None:
        self._task = task
        self._evaluator = Evaluator(task.problem)
        self._members = members_of(task.problem)
        self._told = [member for member in self._members if member.given is None]
        self._functions = [member for member in self._members if member.given is not None]
        self._began = monotonic()
        self._pending: Question | None = None  # the point that is the caller's to evaluate
        self._measured: list[Array] = []  # the constraint functions' values there
        self._asked = False
        self._guessed: list[int] = []  # told constraints whose length no value has shown yet

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that there is nothing more to ask."""
        return self._seek() is None

    @property
    def result(self) -> Result:
        """The best point so far. Its status is RUNNING until the run has ended."""
        return self._logged.stepper.run.result()

    @property
    def needs_value(self) -> bool:
        """False if only the told constraints are wanted at the point that `ask` gives."""
        question = self._seek()
        return question is not None and self._is_value_wanted(question)

    def ask(self) -> Array:
        """The point to evaluate next. It stays the same until it has been told."""
        question = self._seek()
        if question is None:
            raise RuntimeError(f"the run has ended ({self.result.status}); check `done` before ask")
        self._asked = True
        return question.x.copy()

    def tell(self, x: Any, value: Any, constraints: Any = None) -> None:
        """Give the objective's `value` at the point that `ask` gave; NaN says that it failed.

        `constraints` has the values of each `Constraint(None, ...)`, in order, and may be left
        out after a failure. A call that is refused changes nothing.
        """
        question = self._pending
        if question is None or not self._asked:
            raise ValueError("x was not asked for: each tell() answers one ask()")
        check_point(x, question.x)
        number = None if value is None else read_value(value)
        failed = number is not None and math.isnan(number)
        told = self._read_told(constraints, failed)
        if number is None and self._is_value_wanted(question, told):
            raise TypeError("value must be a number, got None; tell NaN for a failed evaluation")
        self._learn_counts(told, constraints is None)
        self._accept(question, number, told)

    def _read_told(self, constraints: Any, failed: bool) -> list[Array]:
        if not self._told:
            if constraints is not None:
                raise ValueError("constraints were told, but there is no Constraint(None, ...)")
            return []
        if constraints is not None:
            counts = [None if k in self._guessed else m.count for k, m in enumerate(self._told)]
            return split_values(constraints, counts, self._told)
        if not failed:
            raise ValueError(f"constraints is missing: {self._told[0].name} has no function")
        return [np.full(member.count or 1, math.nan) for member in self._told]

    def _learn_counts(self, told: list[Array], is_guess: bool) -> None:
        """If the first points fail, rows are kept with one NaN a constraint, and widened later."""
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

    def _is_value_wanted(self, question: Question, told: list[Array] | None = None) -> bool:
        """Not outside the box, nor where a keep_feasible side is known to be violated."""
        if not question.inside or any(map(is_blocked, self._functions, self._measured)):
            return False
        return not any(map(is_blocked, self._told, told or []))

    def _seek(self) -> Question | None:
        """Move on to the next point that needs the caller, calling constraint functions."""
        while self._pending is None:
            question = self._logged.stepper.question()
            if question is None:
                return None
            self._measured = [member(question.x) for member in self._functions]
            if self._told or self._is_value_wanted(question):
                self._pending = question
            else:
                self._accept(question, None, [])
        return self._pending

    def _accept(self, question: Question, value: float | None, told: list[Array]) -> None:
        values, violation = None, 0.0
        if self._members:
            theirs, ours = iter(told), iter(self._measured)
            parts = [next(theirs if member.given is None else ours) for member in self._members]
            values = np.concatenate(parts)
            violation = self._evaluator.assess(values).violation
        self._pending, self._asked = None, False
        max_time = self._task.max_time
        if max_time is not None:
            self._logged.stepper.run.limit_time(self._began + max_time - monotonic())
        self._logged.add(Evaluation(question.trial, question.x, value, violation, values))
        run = self._logged.stepper.run
        if max_time is not None and monotonic() - self._began >= max_time and not run.status:
            run.stop(Status.MAX_TIME)

    def __getstate__(self) -> dict[str, Any]:
        pending, run = self._pending, self._logged.stepper.run
        return {
            "version": PICKLE_VERSION,
            "arguments": dumps_within(self, arguments_of(self._task)),
            "log": bytes(self._logged.log.data),
            "restart": self._logged.restart,
            "counts": counts_of(self._task.problem),
            "guessed": self._guessed.copy(),
            "pending": pending and (pending.trial, pending.x.tolist(), pending.inside),
            "measured": [values.tolist() for values in self._measured],
            "asked": self._asked,
            "stop_at": run.gate.nit if run.status == Status.CALLBACK else None,
            "timed_out": run.status == Status.MAX_TIME,
            "seconds": monotonic() - self._began,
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
        log = EvaluationLog(rows, [self._task.max_evals] * len(rows))
        self._logged = logged = LoggedRun(self._task, log, state["stop_at"])
        self._began = monotonic() - state["seconds"]
        if state["timed_out"]:
            logged.stepper.run.stop(Status.MAX_TIME)
        if state["pending"] is None:
            return
        trial, x, inside = state["pending"]
        own = logged.stepper.question()
        if own is None or (own.trial, own.x.tolist()) != (trial, x):
            if not state["asked"]:
                return
            # The caller may be evaluating this point, so it stands although the method has changed.
            logged.restart, logged.is_stale = state["restart"], True
        self._pending, self._asked = Question(trial, np.array(x), inside), state["asked"]
        self._measured = [np.array(values) for values in state["measured"]]
