"""`so.least_squares`, which hands its arguments to the engine as a task with residuals."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Literal

import numpy as np

from ..engine.minimize import solve
from ..engine.task import Task
from ..methods.base import Method
from ..result import Result


def least_squares(
    residuals: Any,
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
    """Minimise the sum of the squares of `residuals(x, *args)`, without derivatives.

    `residuals` returns a vector, always of one length, such as the model minus the data. With
    `vectorized=True` it takes a row for each point, and returns a row for each. Compiled code has
    the form `int f(int n, double *x, int m, double *out, void *data)`.

    A lone NaN in place of the vector counts as a failed evaluation.

    The result's `fun` is the sum of squares, with no half, and its `residuals` the vector at `x`.

    The other arguments are those of `minimize`, but `noisy` is refused. The methods "local" and
    "global" take Gauss-Newton steps. The other methods see only the sum of squares.
    """
    if residuals is None:
        raise TypeError("residuals must be callable, got None")
    task = Task(
        residuals,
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
        has_residuals=True,
    )
    return solve(task, progress, workers, checkpoint)
