"""`so.minimize`, the main entry point."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Literal

import numpy as np

from ..methods.base import Method
from ..result import Result
from ..status import Status
from .run import Run, attach_result
from .task import Task


def minimize(
    fun: Any,
    x0: Any = None,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    method: str | Method | None = None,
    max_evals: int | float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: "int | np.integer[Any] | np.random.Generator | None" = None,
    callback: Callable[..., object] | None = None,
    history: bool | Literal["all"] = False,
    progress: bool = False,
    workers: Any = 1,
    checkpoint: str | PathLike[str] | None = None,
    backend: Literal["native", "reference"] = "native",
    noisy: bool = False,
    integrality: Any = None,
    batch: int | None = None,
    vectorized: bool = False,
) -> Result:
    """Minimise `fun` without derivatives, and return the best point evaluated.

    Parameters
    ----------
    fun
        `fun(x, *args)` of a 1-D float64 array; a built-in problem; a `Command`; or compiled code
        of the form `double f(int n, double *x, void *data)`.
    x0
        The first point, moved into the bounds if need be. Without it, one is drawn from the box.
    args
        Further arguments of `fun`.
    bounds
        (low, high) pairs, with None for an open side, or SciPy's `Bounds`. User code is never
        called outside them. `low == high` fixes a variable.
    constraints
        `Constraint` objects, or SciPy's dicts, `LinearConstraint` and `NonlinearConstraint`.
    method
        A name or a settings object. The default is "local" with a start, and "global" without.
    max_evals
        The most trial points. By default, 5,000 for each variable with "local" and 10,000 with
        "global", counting at least two variables. With only `max_time`, there is no limit.
    max_time
        Stop after this many seconds.
    target
        Stop at a feasible value this low.
    seed
        The same seed gives the same points. Global methods draw one, and report it.
    callback
        Called after each iteration with the best point, or with a `Result` if its one parameter
        is named `intermediate_result`. It stops the run by returning True or raising
        StopIteration.
    history
        True records each improvement; "all" records every evaluated point.
    progress
        Show evaluations, the best value and the time left, on standard error or in a notebook.
    workers
        A number (-1 for all cores), a `concurrent.futures.Executor` or a Dask client. They
        evaluate the points of a round together. Global methods with a large budget and no
        `batch` share it among that many independent searches.
    checkpoint
        A file that records each evaluation. The same call resumes from it, and a larger
        `max_evals` continues it.
    backend
        "reference" runs the pure-Python twin of the core, which visits the same points.
    noisy
        Spend the budget on averaging. `x` is then the best estimate, and `fun` a mean of fresh
        evaluations there.
    integrality
        True for each variable that takes whole numbers only.
    batch
        Up to this many points may be evaluated at once. "local" and "global" fill such rounds.
        The points depend on the seed and the batch, and not on the workers.
    vectorized
        `fun` and the constraints take an array with a row for each point, and return a value or
        a row for each.

    Returns
    -------
    Result
        The best point, and how the run ended. A run that fails returns one too, so check `success`.

    Notes
    -----
    To maximise, minimise the negative. NaN counts as worse than any number. An exception from user
    code, or Ctrl-C, propagates with the best result so far in its `result` attribute.
    """
    if fun is None:
        raise TypeError("fun must be callable, got None")
    task = Task(
        fun,
        x0,
        args=args,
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
        vectorized=vectorized,
    )
    return solve(task, progress, workers, checkpoint)


def solve(task: Task, progress: object, workers: Any, checkpoint: object) -> Result:
    """Run a task to its end. Unlike `Optimizer`, it needs a function for every constraint."""
    if task.problem.constraints is not None:
        task.problem.require_functions()
    is_serial = type(workers) is int and workers == 1
    if progress is not False or checkpoint is not None or not is_serial or task.has_commands:
        from .long_run import long_run

        result = long_run(task, progress, workers, checkpoint)
    else:
        run = Run(task)
        try:
            run.advance()
        except BaseException as error:
            attach_result(error, run.result(Status.INTERRUPTED))
            raise
        result = run.result()
    if task.problem.tapes:
        try:
            task.problem.check_tapes(result.x)
        except BaseException as error:
            attach_result(error, result)
            raise
    return result
