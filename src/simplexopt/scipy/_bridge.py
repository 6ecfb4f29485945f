"""A run with SciPy's limits, callbacks and result fields."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._types import Array
from ..engine.callbacks import wants_result
from ..engine.run import Run, attach_result
from ..engine.task import UNLIMITED, Task
from ..problem.checks import brief, number
from ..result import Result
from ..status import MESSAGES, SUCCESSES, Status

# SciPy's codes, and its messages, which programs match.
SUCCESS, MAXFEV, MAXITER, STOPPED = 0, 1, 2, 99
SCIPY_MESSAGES = {
    SUCCESS: "Optimization terminated successfully.",
    MAXFEV: "Maximum number of function evaluations has been exceeded.",
    MAXITER: "Maximum number of iterations has been exceeded.",
    STOPPED: "`callback` raised `StopIteration`.",
}
CODES = {
    **dict.fromkeys(SUCCESSES, SUCCESS),
    Status.MAX_EVALS: MAXFEV,
    Status.CALLBACK: STOPPED,
    Status.NOT_FINITE: 3,
    Status.INFEASIBLE: 4,
    Status.UNBOUNDED: 5,
    Status.PRECISION_LIMIT: 6,
    Status.MAX_TIME: 7,
    Status.FLAT: 8,
}


def read_limit(name: str, limit: object) -> int | None:
    """SciPy takes any number here, infinity included."""
    if limit is None:
        return None
    return math.ceil(min(number(name, limit, at_least=0, finite=False), UNLIMITED))


class Bridge:
    """`build(callback)` gives the Task that calls `callback`."""

    true_stops = True  # whether a callback can stop the run by returning True

    def __init__(
        self, build: Callable[[Any], Task], callback: Callable[..., Any] | None, return_all: object
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {brief(callback)}")
        self.callback = callback
        self.by_result = callback is not None and wants_result(callback)
        task = build(self._observe if callback is not None or return_all else None)
        self.problem = problem = task.problem
        if problem.objective.given is None:
            raise TypeError("fun must be callable, got None")
        if problem.start is None:
            raise ValueError("x0 is required")
        self.run = Run(task)
        self.gate = self.run.gate
        self.start = problem.expand(problem.start)
        self.allvecs = [self.start] if return_all else None
        self.reported_at = 0

    def best(self) -> tuple[Array, float]:
        x, value, _ = self.gate.best_so_far() or (self.start, math.inf, 0.0)
        return x, value

    def _observe(self, intermediate_result: Result) -> object:
        return self.report()

    def report(self) -> object:
        """Show the best point to the callback. The answer is for the engine to judge."""
        x, value = self.best()
        self.reported_at = self.gate.trials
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
        return self.true_stops and answer

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Let exceptions out with the best result so far, as `minimize` does."""
        try:
            yield
        except BaseException as error:
            attach_result(error, self.run.result(Status.INTERRUPTED))
            raise

    def advance(self, maxfev: int, maxiter: int) -> None:
        run, gate = self.run, self.gate
        while not run.status and gate.trials < maxfev and gate.nit < maxiter:
            # An iteration takes at least one trial, so this cannot overshoot maxiter.
            run.advance(min(maxfev, gate.trials + maxiter - gate.nit))

    def ending(self, maxfev: int) -> tuple[int, str]:
        """The status code and the message."""
        status = self.run.snapshot(self.run.status).status
        if status is Status.RUNNING:
            code = MAXFEV if self.gate.trials >= maxfev else MAXITER
        else:
            code = CODES[status]
        return code, SCIPY_MESSAGES.get(code) or MESSAGES[status]

    def fields(self, code: int, message: str, nit: int) -> dict[str, Any]:
        x, value = self.best()
        fields = {
            "fun": np.float64(value),
            "nit": nit,
            "nfev": self.gate.nfev,
            "status": code,
            "success": code == SUCCESS,
            "message": message,
            "x": x,
        }
        if self.problem.constraints is not None:
            fields["violation"] = self.run.snapshot(Status.RUNNING).violation
        if self.allvecs is not None:
            fields["allvecs"] = self.allvecs
        return fields


def optimize_result(fields: dict[str, Any]) -> Any:
    try:
        from scipy.optimize import OptimizeResult
    except ImportError:  # for the callback of `fmin`
        return SimpleNamespace(**fields)
    return OptimizeResult(fields)


def warn_of_unused(options: dict[str, Any], **derivatives: object) -> None:
    """The levels point at the caller of SciPy's `minimize`."""
    for name, derivative in derivatives.items():
        if derivative is not None and derivative is not False:
            warnings.warn(f"This method does not use derivatives ({name}).", RuntimeWarning, 4)
    if options:
        from scipy.optimize import OptimizeWarning

        warnings.warn(f"Unknown solver options: {', '.join(options)}", OptimizeWarning, 4)


def display(fields: dict[str, Any], stacklevel: int) -> None:
    """What SciPy's `disp` shows."""
    if not fields["success"]:
        warnings.warn(fields["message"], RuntimeWarning, stacklevel + 1)
        return
    print(fields["message"])
    print(f"         Current function value: {fields['fun']:f}")
    print(f"         Iterations: {fields['nit']}")
    print(f"         Function evaluations: {fields['nfev']}")
