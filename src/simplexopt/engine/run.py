"""A run: one method applied to one problem, from its first point to its `Result`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._backends import load_backend
from .._key import Key
from .._types import Array
from ..methods.base import NEVER, Context, Plan, Turn
from ..result import History, Optimum, Result
from ..status import BY_NUMBER, SUCCESSES, Status
from ..strategies.plans import plan_of
from .callbacks import observer
from .evaluation import Evaluator
from .messages import OUTAGE, TARGET_OUT_OF_REACH, budget_notes, message
from .task import Task
from .verdict import verdict

if TYPE_CHECKING:
    from .._core.evaluation.driver import Driver
    from .._core.evaluation.gate import Gate

NAN_PATIENCE = 200
"""Times n + 1: the calls after which a run that has seen only NaN starts no new search."""

LARGEST_ROUND = 256
"""The most independent points that are evaluated at once, if `batch` is not given."""


class Progress(NamedTuple):
    """How far a run has come."""

    trials: int
    key: Key  # the rank of the best point
    nfailed: int = 0


def total_progress(parts: Sequence[Progress]) -> Progress:
    """The progress of a run, from that of its islands."""
    trials, keys, failed = zip(*parts, strict=True)
    return Progress(sum(trials), min(keys), sum(failed))


class Run:
    """Takes searches from the method's plan, and evaluates the points that they ask for.

    The plan is a generator that yields one search at a time. Every evaluation passes through the
    gate, which counts it and keeps the best point. `advance` calls the user's functions itself.
    `ask` and `tell` leave that to the caller, and visit the same points.
    """

    found_outage: bool | None = None  # what a last check of a program has shown, if one was made

    def __init__(self, task: Task, seed: int | None = None) -> None:
        """`seed`, if given, seeds the random numbers. The result still reports `task.seed`."""
        self.core = core = load_backend(task.backend)
        self.task = task
        self.budget = task.max_evals
        self.planned_budget = task.max_evals  # the plan's view; a replay sets the earlier budget
        self.gate: Gate = core.Gate(task.problem, None if task.noisy else task.target, task.history)
        draws = task.history is not None and task.problem.n == task.problem.size == 2
        self.driver: Driver = core.Driver(self.gate, task.max_time, self._observer(), draws)
        random = core.Generator(task.seed if seed is None else seed)
        context = Context(core, task.problem, self.gate, random, self.budget, task.batch or 1)
        context.target = task.target if task.noisy else None
        has_work = task.problem.n or task.noisy
        self.plan = plan_of(task.method, context, task.noisy) if has_work else _only_point(context)
        self.search, self.findings, self.until = next(self.plan)
        self.ending: Status | None = None  # set once the plan has ended
        self.round_size = task.batch or LARGEST_ROUND
        self.evaluate_round = Evaluator(task.problem).many if task.problem.vectorized else None

    def _observer(self) -> Callable[[], bool] | None:
        """The function that the driver calls after each iteration. It returns True to stop."""
        if self.task.callback is None:
            return None
        should_stop = observer(self.task.callback)
        return lambda: should_stop(self.snapshot(Status.RUNNING))

    def _is_live(self) -> bool:
        """Whether the run goes on. If the current search is done, take the next from the plan."""
        gate = self.gate
        if self.ending is not None or self.driver.status:
            return False
        if gate.status:
            return self.search.in_round and gate.status != Status.INTERRUPTED
        if not self.search.status and gate.trials < self.until:
            return True
        if gate.nfev > NAN_PATIENCE * (self.task.problem.n + 1) and self._saw_only_nan():
            self.ending = Status.NOT_FINITE
            return False
        try:
            self.search, self.findings, self.until = self.plan.send(self.planned_budget)
        except StopIteration as end:
            self.ending = end.value
            return False
        return True

    def _saw_only_nan(self) -> bool:
        """Whether no point so far has given a number by which it could be ranked."""
        key = self.gate.key
        return key.unmeasured or (key.failed and not (key.violation or self.gate.has_number))

    def advance(self, until: int = NEVER, seconds: float = math.inf) -> None:
        """Go on to the end, or until `until` trials are spent, or for about `seconds`."""
        limit = until if until < self.budget else self.budget
        pause_at = seconds if seconds == math.inf else monotonic() + seconds
        while self._is_live() and self.gate.trials < limit:
            stop = limit if limit < self.until else self.until
            if self.evaluate_round is None:
                self.driver.run(self.search, stop, seconds)
            else:
                self.driver.run_rounds(self.search, stop, self.round_size, self.evaluate_round)
            if seconds < math.inf and (seconds := pause_at - monotonic()) <= 0:
                limit = 0

    def ask(self, until: int = NEVER) -> tuple[Array, bool] | None:
        """The next point and whether the objective is needed there; None where `advance` stops."""
        limit = min(until, self.budget)
        while self._is_live() and self.gate.trials < limit:
            wanted = self.driver.ask(self.search, min(limit, self.until))
            if wanted is not None:
                return wanted
        return None

    def tell(self, value: float | None, constraint_values: Array | None) -> None:
        """Give the current search the values at the point that `ask` returned."""
        self.driver.tell(self.search, value, constraint_values)

    def count(self, x: Array, value: float | None, violation: float, values: Array | None) -> None:
        """Record an evaluation that no search asked for, so that it can become the best point."""
        search = self.core.SinglePoint(self.task.problem.n)
        search.start(x[self.task.problem.free])
        self.driver.tell(search, value, values, violation)

    def violation(self, x: Array, values: Array | None) -> float:
        """The violation of the constraints at x, given their `values`, as the gate judges it now.

        The gate's rule holds for the point that the search now wants, and for the rest of its
        batch.
        """
        return 0.0 if values is None else self.gate.violation(x[self.task.problem.free], values)

    def limit_time(self, seconds: float) -> None:
        """Set the deadline to `seconds` from now, for a caller that keeps the time itself."""
        self.driver.limit_time(seconds)

    def stop(self, reason: Status) -> None:
        """Stop the run, from any thread. The evaluation under way is finished and counted."""
        self.driver.stop(reason)

    @property
    def status(self) -> Status:
        """Why the run stopped, before its best point is judged."""
        if stopped := self.driver.status or self.gate.status:
            return BY_NUMBER[stopped]
        if self.ending is not None:
            return self.ending
        return Status.MAX_EVALS if self.gate.trials >= self.budget else Status.RUNNING

    @property
    def is_flat(self) -> bool:
        """Whether the objective had the same value at every point, with no constraints."""
        gate = self.gate
        return not gate.varied and gate.nfev > 1 and self.task.problem.constraints is None

    @property
    def is_outage(self) -> bool:
        """Whether a function has stopped working."""
        if self.found_outage is not None:
            return self.found_outage
        task = self.task
        return self.gate.shows_outage(task.method._is_global or task.problem.is_whole is not None)

    def snapshot(self, ending: Status) -> Result:
        """The result without its history and optima, which grow with the run."""
        task, gate = self.task, self.gate
        x, value, violation = gate.best_so_far() or (self._unevaluated(), math.nan, math.nan)
        if (estimate := self.findings.estimate()) is not None:
            x, value, violation = task.problem.expand(estimate[0]), *estimate[1:]
        settled = self.findings.settled if task.target is None else None
        is_global, is_outage = task.method._is_global, self.is_outage
        status = verdict(ending, value, violation, is_global, settled, self.is_flat, is_outage)
        residuals, diverging = gate.best_residuals(), self.findings.diverging
        text = message(status, task.problem, x, violation, diverging, task.noisy, residuals)
        if task.target is not None and value > task.target and status in SUCCESSES:
            if task.method.name == "global":  # which ends early only if no point is left to try
                status, text = Status.MAX_EVALS, TARGET_OUT_OF_REACH
        if is_outage and status is Status.NOT_FINITE:
            text = OUTAGE
        if (gate.nfailed or violation) and ending is Status.MAX_EVALS:
            text += budget_notes(status, gate.nfev, gate.nfailed, gate.relative_streak)
        return Result(
            x,
            value,
            violation,
            status in SUCCESSES,
            status,
            text,
            gate.nfev,
            gate.nit,
            task.method.name,
            task.seed,
            None,
            (),
            self.findings.noise(),
            residuals,
            gate.nfailed,
        )

    def _unevaluated(self) -> Array:
        """The x to report before any evaluation: the start, or NaN if there is none."""
        problem = self.task.problem
        return problem.expand(
            np.full(problem.n, np.nan) if problem.start is None else problem.start
        )

    def result(self, ending: Status | None = None) -> Result:
        """The whole result. `ending`, if given, replaces the run's own reason for stopping."""
        result = self.snapshot(self.status if ending is None else ending)
        if self.task.history is not None:
            with sparing_memory(result):
                simplices = self.driver.simplex_table()
                result.history = History(
                    self.gate.history_table(),
                    None if simplices is None else simplices.reshape(-1, 3, 2),
                )
        if optima := self.findings.optima():
            expand = self.task.problem.expand
            result.optima = tuple(Optimum(expand(x), value) for x, value in optima)
        return result


def _only_point(context: Context) -> Plan:
    """The plan for a problem whose variables are all fixed: evaluate that one point."""
    search = context.core.SinglePoint(0)
    search.start(np.empty(0))
    yield Turn(search)
    return Status.CONVERGED


@contextmanager
def sparing_memory(result: Result) -> Iterator[None]:
    """Catch a `MemoryError` while a history is built, so that the rest of `result` survives."""
    try:
        yield
    except MemoryError:
        result.message += " The history is left out, because it did not fit in memory."


def attach_result(
    error: BaseException, result: object, what: str = "The best point so far is"
) -> None:
    """Put the best result so far on an exception, as its attribute `result`.

    If the exception uses that name for something else, the attribute is `simplexopt_result`.
    """
    own = getattr(error, "result", result)
    name = "result" if isinstance(own, Result | type(result)) else "simplexopt_result"
    with suppress(Exception):  # a frozen exception must still propagate as it is
        object.__setattr__(error, name, result)
    if isinstance(error, KeyboardInterrupt):
        error.add_note(f"{what} in this exception's `{name}` attribute.")
