"""Runs our solvers under SciPy's limits and callbacks, and reports in SciPy's result fields."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

import numpy as np

from .._types import Array
from ..engine.callbacks import wants_result
from ..engine.run import Run, attach_result
from ..engine.task import Task
from ..problem.checks import brief
from ..result import Result
from ..status import SUCCESSES, Status
from ._arguments import RealPart

# SciPy's codes, and its messages, which programs match.
SUCCESS, MAXFEV, MAXITER, STOPPED = 0, 1, 2, 99
SCIPY_MESSAGES = {
    SUCCESS: "Optimization terminated successfully.",
    MAXFEV: "Maximum number of function evaluations has been exceeded.",
    MAXITER: "Maximum number of iterations has been exceeded.",
    STOPPED: "`callback` raised `StopIteration`.",
}
# Codes that SciPy lacks. NOT_CONVERGED also stands for any failure that has no code of its own.
UNBOUNDED, NOT_CONVERGED, FLAT = 5, 6, 8
CODES = {
    **dict.fromkeys(SUCCESSES, SUCCESS),
    Status.MAX_EVALS: MAXFEV,
    Status.CALLBACK: STOPPED,
    Status.NOT_FINITE: 3,
    Status.INFEASIBLE: 4,
    Status.UNBOUNDED: UNBOUNDED,
    Status.PRECISION_LIMIT: NOT_CONVERGED,
    Status.MAX_TIME: 7,
    Status.FLAT: FLAT,
}
MISSING_ARGS = (
    "No `args` reached this method. `differential_evolution` does not pass its own to `polish`: "
    "write polish=functools.partial(local, args=args)."
)


class Ending(NamedTuple):
    """The `status` and `message` of an `OptimizeResult`."""

    code: int
    message: str


def scipy_ending(code: int) -> Ending:
    """The ending for one of SciPy's own status codes."""
    return Ending(code, SCIPY_MESSAGES[code])


class Bridge:
    """One call from SciPy, which may take several runs in turn.

    `build(callback)` must return the `Task` of the first run, with that callback.
    """

    stops_on_true = True  # whether a callback can stop the run by returning True

    def __init__(
        self, build: Callable[[Any], Task], callback: Callable[..., Any] | None, return_all: object
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {brief(callback)}")
        self.callback = callback
        self.by_result = callback is not None and wants_result(callback)
        self.task = build(self._observe if callback is not None or return_all else None)
        self.problem = problem = self.task.problem
        if problem.objective.given is None:
            raise TypeError("fun must be callable, got None")
        problem.objective = RealPart.of(problem.objective)
        self.runs: list[Run] = []
        self.candidates: list[Run] = []  # those whose best point may be the answer
        self.allvecs: list[Array] | None = [] if return_all else None
        self.reported_at = 0

    def begin(self, task: Task) -> None:
        """Start another run, which becomes the current one."""
        self.run = Run(task)
        self.runs.append(self.run)
        self.candidates.append(self.run)

    def count(self, counter: Literal["trials", "nfev", "nfailed", "nit"]) -> int:
        """The total of one of the gate's counters over all runs."""
        return sum(getattr(run.gate, counter) for run in self.runs)

    def best_run(self) -> Run:
        """The candidate run that has the best point. A tie goes to the latest."""
        started = [run for run in reversed(self.candidates) if run.gate.trials]
        return min(started, key=lambda run: run.gate.key, default=self.run)

    def best(self) -> tuple[Array, float]:
        """The best point and its value, which is infinite before any evaluation."""
        run = self.best_run()
        if best := run.gate.best_so_far():
            return best[:2]
        return run.snapshot(Status.RUNNING).x, math.inf

    def _observe(self, intermediate_result: Result) -> object:
        return self.report()

    def report(self) -> object:
        """Show the best point to the user's callback. A true result asks the run to stop."""
        x, value = self.best()
        self.reported_at = self.count("trials")
        if self.allvecs is not None:
            self.allvecs.append(x.copy())
        if self.callback is None:
            return None
        if self.by_result:
            answer = self.callback(
                intermediate_result=optimize_result({"x": x, "fun": np.float64(value)})
            )
        else:
            answer = self.callback(x)
        return self.stops_on_true and answer

    @contextmanager
    def attaching_result(self) -> Iterator[None]:
        """Attach the best result so far to any exception, as `so.minimize` does."""
        try:
            yield
        except BaseException as error:
            result = self.best_run().result(Status.INTERRUPTED)
            result.nfev, result.nit = self.count("nfev"), self.count("nit")
            result.nfailed = self.count("nfailed")
            attach_result(error, result)
            if isinstance(error, TypeError) and not self.problem.objective.args:
                if result.nfev <= 1 and "required positional argument" in str(error):
                    error.add_note(MISSING_ARGS)
            raise

    def advance(self, maxfev: int, maxiter: int) -> None:
        """Drive the latest run. The limits are on all runs together."""
        run = self.run
        if self.allvecs == []:  # a start that is drawn is known only once it has been tried
            run.advance(min(maxfev, 1))
            self.allvecs.insert(0, self.best()[0])
        while not run.status:
            # An iteration takes at least one trial, so this cannot overshoot maxiter.
            room = min(maxfev - self.count("trials"), maxiter - self.count("nit"))
            if room <= 0:
                return
            run.advance(run.gate.trials + room)

    def ending(self, maxfev: int) -> Ending:
        """Why the latest run ended, in SciPy's terms."""
        result = self.run.snapshot(self.run.status)
        if result.status is Status.RUNNING:
            return scipy_ending(MAXFEV if self.count("trials") >= maxfev else MAXITER)
        code = CODES.get(result.status, SUCCESS if result.success else NOT_CONVERGED)
        if code in SCIPY_MESSAGES and (self.problem.n or code != SUCCESS):
            return scipy_ending(code)
        return Ending(code, result.message)

    def fields(self, ending: Ending, nit: int) -> dict[str, Any]:
        """The fields of the `OptimizeResult`."""
        x, value = self.best()
        self.problem.check_tapes(x)
        fields = {
            "fun": np.float64(value),
            "nit": nit,
            "nfev": self.count("nfev"),
            "status": ending.code,
            "success": ending.code == SUCCESS,
            "message": ending.message,
            "x": x,
        }
        if self.problem.constraints is not None:
            fields["violation"] = self.best_run().snapshot(Status.RUNNING).violation
        if self.allvecs is not None:
            fields["allvecs"] = self.allvecs
        return fields


def optimize_result(fields: dict[str, Any]) -> Any:
    """SciPy's `OptimizeResult`, or a plain namespace if SciPy is not installed."""
    try:
        from scipy.optimize import OptimizeResult
    except ImportError:  # for the callback of `fmin`
        return SimpleNamespace(**fields)
    return OptimizeResult(fields)


def display(fields: dict[str, Any], stacklevel: int) -> None:
    """Print or warn as SciPy's option `disp` does."""
    if not fields["success"]:
        warnings.warn(fields["message"], RuntimeWarning, stacklevel + 1)
        return
    print(fields["message"])
    print(f"         Current function value: {fields['fun']:f}")
    print(f"         Iterations: {fields['nit']}")
    print(f"         Function evaluations: {fields['nfev']}")
