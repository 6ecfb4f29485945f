"""`so.minimize_many` and `so.least_squares_many`."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from .._types import Array
from .._warn import warn
from ..engine.combinations import check_for_many, many_prefer_threads
from ..engine.run import attach_result
from ..engine.task import Task
from ..methods.base import Method
from ..methods.first_steps import check_moves
from ..methods.registry import read_method
from ..problem import is_built_in
from ..problem.checks import flag
from ..problem.compiled import Traceable, is_jitted
from .data import one_start_each, pieces, read_data, read_starts
from .jit import jit
from .results import Results, unsolved
from .solver import Solver
from .tape import with_tape


def minimize_many(
    fun: Any,
    x0: Any,
    data: Any,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    method: str | Method | None = None,
    max_evals: int | float | None = None,
    seed: "int | np.integer[Any] | np.random.Generator | None" = None,
    vectorized: bool = False,
    workers: Any = 1,
    progress: bool = False,
) -> Results:
    """Minimise `fun(x, row, *args)` for each row of `data`.

    Row i of the results is, bit for bit, that of `minimize(fun, x0, args=(data[i], *args))`.

    Parameters
    ----------
    fun
        A Python function, one under `so.compile` or `numba.njit`, or compiled code of the form
        `double f(int n, double *x, void *row)`. All but the first run without the GIL.
    x0
        One start for all the problems, or a row for each. A row that is not finite is skipped,
        with the status NOT_FINITE.
    data
        An array with a row for each problem; it may be memory-mapped. The items of a list, such
        as DataFrames, reach a plain Python function as they are. With `data=(t, y)`, write either
        `fun(x, t, y)` or `fun(x, row)`, where `row` is the pair.
    args, bounds, constraints, seed
        As in `minimize`, and the same for every problem. Constraints take x alone.
    method
        A local method, by name or as settings. The default is "local".
    max_evals
        The most trial points for each problem.
    vectorized
        `fun(X, rows, *args)` takes a point and a row of data for each of several problems, and
        returns their values. The constraints take X.
    workers
        A number (-1 for all cores), a `concurrent.futures.Executor` or a Dask client. A number
        gives threads to compiled code, and processes to Python functions.
    progress
        Count the finished problems, on standard error or in a notebook.

    An exception from user code, or Ctrl-C, propagates with the `Results` so far in its `result`
    attribute. The problems that were not finished have the status INTERRUPTED.
    """
    return _solve(
        fun,
        x0,
        data,
        workers,
        progress,
        has_residuals=False,
        args=args,
        bounds=bounds,
        constraints=constraints,
        method=method,
        max_evals=max_evals,
        seed=seed,
        vectorized=vectorized,
    )


def least_squares_many(
    residuals: Any,
    x0: Any,
    data: Any,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    method: str | Method | None = None,
    max_evals: int | float | None = None,
    seed: "int | np.integer[Any] | np.random.Generator | None" = None,
    vectorized: bool = False,
    workers: Any = 1,
    progress: bool = False,
) -> Results:
    """Minimise the sum of the squares of `residuals(x, row, *args)` for each row of `data`.

    Row i of the results is, bit for bit, that of `least_squares` with `args=(data[i], *args)`,
    but the residuals are not kept. With `vectorized=True` the function returns a row of residuals
    for each problem. Compiled code has the form
    `int f(int n, double *x, int m, double *out, void *row)`.

    The other arguments are those of `minimize_many`.
    """
    return _solve(
        residuals,
        x0,
        data,
        workers,
        progress,
        has_residuals=True,
        args=args,
        bounds=bounds,
        constraints=constraints,
        method=method,
        max_evals=max_evals,
        seed=seed,
        vectorized=vectorized,
    )


def _solve(
    fun: Any,
    x0: Any,
    given: Any,
    workers: Any,
    progress: object,
    has_residuals: bool,
    **options: Any,
) -> Results:
    """Check the arguments and solve every row. `options` are the keywords of the shared `Task`."""
    name = "residuals" if has_residuals else "fun"
    if fun is None or is_built_in(type(fun)):  # type: ignore[arg-type]
        raise TypeError(f"{name} must be a function of x and a row of data, got {fun!r}")
    starts, start = read_starts(x0)
    if options["method"] is not None:
        check_for_many(read_method(options["method"]))
    is_traced = isinstance(fun, Traceable)  # it can be traced only once its rows are known
    task = Task(
        fun.__wrapped__ if is_traced else fun, start, **options, has_residuals=has_residuals
    )
    task.problem.require_functions()
    data = read_data(given, task.problem, is_traced)
    starts = one_start_each(starts, data.length)
    _check_steps(task, starts)
    if is_traced:
        task = with_tape(task, fun, data)
    shows_progress, is_serial_run = (
        flag("progress", progress),
        type(workers) is int and workers == 1,
    )
    if not is_serial_run:
        from ..engine.parallel.pools import is_serial, open_pool
        from .job import ProblemScheduler

        is_serial_run = is_serial(workers)
    jitted = jit(task.problem, data)
    if jitted is None and is_jitted(fun) and not task.problem.vectorized:
        warn(f"numba cannot call {name} with this data and these args, so Python calls it")
    results = unsolved(starts, task.method.name, task.seed)
    work = Solver(task, jitted) if is_serial_run else ProblemScheduler(task, starts, data, results)
    try:
        with ExitStack() as stack:
            if shows_progress:
                from ..engine.progress import count_problems

                stack.enter_context(count_problems(lambda: work.finished, data.length))
            if isinstance(work, Solver):
                work.solve(starts, data, results)
            else:
                threads = many_prefer_threads(task.problem, jitted is not None)
                work.run(stack.enter_context(open_pool(workers, native=threads)))
    except BaseException as error:
        attach_result(error, results, "The finished problems are")
        raise
    return results


def _check_steps(task: Task, starts: Array) -> None:
    """Refuse a `step` that is too small to move some row's start."""
    problem, step = task.problem, getattr(task.method, "step", None)
    if step is not None and starts.strides[0]:
        for rows in pieces(len(starts), starts[:1].nbytes):
            finite = starts[rows][np.isfinite(starts[rows]).all(axis=1)]
            check_moves(step, problem, problem.clip(finite[:, problem.free]))
