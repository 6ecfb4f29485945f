"""One method at work on one problem."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .._backends import load_backend
from .._types import Array
from ..methods.base import Context, Plan
from ..result import History, Optimum, Result
from ..status import MESSAGES, SUCCESSES, Status
from .callbacks import observer
from .task import Task
from .verdict import verdict

if TYPE_CHECKING:
    from .._core.driver import Driver
    from .._core.gate import Gate
    from .._core.search import Search

NAN_PATIENCE = 200
"""Calls per vertex that a global method may spend while it has seen nothing but NaN."""


class Run:
    """Takes searches from the plan, and drives them through the gate.

    `advance` calls the user's functions itself. `ask` and `tell` leave that to the caller, and
    visit the same points.
    """

    def __init__(self, task: Task) -> None:
        core = load_backend(task.backend)
        self.task = task
        self.budget = task.max_evals
        self.gate: Gate = core.Gate(task.problem, task.target, task.history)
        self.context = Context(core, task.problem, self.gate, task.seed, self.budget)
        draws = task.history is not None and task.problem.n == task.problem.size == 2
        self.driver: Driver = core.Driver(self.gate, task.max_time, self._observer(), draws)
        self.plan = task.method._plan(self.context) if task.problem.n else _only_point(self.context)
        self.search: Search = next(self.plan)
        self.ending: Status | None = None  # set once the plan has ended

    def _observer(self) -> Callable[[], bool] | None:
        if self.task.callback is None:
            return None
        should_stop = observer(self.task.callback)
        return lambda: should_stop(self.snapshot(Status.RUNNING))

    def _is_live(self) -> bool:
        """Move on to a running search, if the plan has one and the gate is open."""
        if self.ending is not None or self.gate.status:
            return False
        gate = self.gate
        if not self.search.status and gate.trials < self.context.pause:
            return True
        if gate.nfev > NAN_PATIENCE * (self.task.problem.n + 1) and self._saw_only_nan():
            self.ending = Status.NOT_FINITE
            return False
        try:
            self.search = next(self.plan)
        except StopIteration as end:
            self.ending = end.value
            return False
        return True

    def _saw_only_nan(self) -> bool:
        _, unmeasured, violation, failed, _ = self.gate.key
        return unmeasured or (failed and not violation)

    def advance(self, until: int | None = None) -> None:
        """Go on to the end, or until `until` trials are spent."""
        limit = self.budget if until is None else min(until, self.budget)
        while self._is_live() and self.gate.trials < limit:
            self.driver.run(self.search, min(limit, self.context.pause))

    def ask(self, until: int | None = None) -> tuple[Array, bool] | None:
        """The next point and whether the objective is needed there; None where `advance` stops."""
        limit = self.budget if until is None else min(until, self.budget)
        while self._is_live() and self.gate.trials < limit:
            wanted = self.driver.ask(self.search, min(limit, self.context.pause))
            if wanted is not None:
                return wanted
        return None

    def tell(self, value: float | None, constraint_values: Array | None) -> None:
        self.driver.tell(self.search, value, constraint_values)

    @property
    def status(self) -> Status:
        """Why the run stopped, before its best point is judged."""
        if self.gate.status:
            return Status(self.gate.status)
        if self.ending is not None:
            return self.ending
        return Status.MAX_EVALS if self.gate.trials >= self.budget else Status.RUNNING

    def snapshot(self, ending: Status) -> Result:
        """The result without its history and optima, in O(n)."""
        task, gate = self.task, self.gate
        x, value, violation = gate.best_so_far() or (self._unevaluated(), math.nan, math.nan)
        settled = self.context.settled if task.target is None else None
        status = verdict(ending, value, violation, task.method._is_global, settled)
        return Result(
            x,
            value,
            violation,
            status in SUCCESSES,
            status,
            MESSAGES[status],
            gate.nfev,
            gate.nit,
            task.method.name,
            task.seed,
        )

    def _unevaluated(self) -> Array:
        problem = self.task.problem
        return problem.expand(
            np.full(problem.n, np.nan) if problem.start is None else problem.start
        )

    def result(self, ending: Status | None = None) -> Result:
        result = self.snapshot(self.status if ending is None else ending)
        if self.task.history is not None:
            simplices = self.driver.simplex_table()
            result.history = History(
                self.gate.history_table(),
                None if simplices is None else simplices.reshape(-1, 3, 2),
            )
        if optima := self.context.optima():
            expand = self.task.problem.expand
            result.optima = tuple(Optimum(expand(x), value) for x, value in optima)
        return result


def _only_point(context: Context) -> Plan:
    """With every variable fixed there is nothing to search."""
    search = context.core.SinglePoint(0)
    search.start(np.empty(0))
    yield search
    return Status.CONVERGED


def attach_result(error: BaseException, result: Result) -> None:
    """Make the best point so far reachable from an exception, sparing a `result` of its own."""
    own = getattr(error, "result", result)
    name = "result" if isinstance(own, Result) else "simplexopt_result"
    with suppress(Exception):  # a frozen exception must still propagate as it is
        object.__setattr__(error, name, result)
    if isinstance(error, KeyboardInterrupt):
        error.add_note(f"The best point so far is in this exception's `{name}` attribute.")
