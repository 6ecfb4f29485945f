"""`so.fit`, which checks its arguments and chooses how the curves are shared out."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Real
from typing import Any, get_args

import numpy as np

from .._names import unknown_name
from .._warn import warn
from ..engine.run import attach_result
from ..engine.task import UNLIMITED, read_seed
from ..problem.checks import flag, integer
from ..status import Status
from .arrays import is_lazy
from .block import Estimates, Loss, Settings, unsolved
from .data import Data, read_data
from .model import Model
from .parameters import read_parameters
from .record import Record, title_of
from .result import Fit
from .setup import Setup, example_of, first_usable

LOSSES = get_args(Loss)
LEAST_SHARED_VALUES = 2**17  # a tape fits fewer values in about the time that a pool takes to start


def fit(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    start: Mapping[str, Any] | Sequence[Any] | np.ndarray[Any, Any] | None = None,
    *,
    bounds: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    sigma: Any = None,
    absolute_sigma: bool = True,
    loss: Loss = "squares",
    axis: int | str | Sequence[int | str] | None = None,
    max_evals: int | float | None = None,
    seed: "int | np.integer[Any] | np.random.Generator | None" = None,
    workers: Any = 1,
    progress: bool = False,
) -> Fit:
    """Fit `model(x, *parameters)` to one curve or to many, with standard errors for each.

    Parameters
    ----------
    model
        The parameters' names come from its signature. A parameter with a default keeps it, unless
        `start` or `bounds` names that parameter.
    x
        An array, or a tuple of arrays for several independent variables.
    y
        Its last axes match the shape of `x` and hold one curve, and any before them count curves.
        NaN and masked points are left out. It may be real or complex, memory-mapped, or an object
        of pandas, xarray or Dask.
    start
        A dict by name, or a sequence in the signature's order. Without it the search is global,
        and `bounds` must be finite.
    bounds, fixed
        Dicts by name, of `(low, high)` and of values. Each number here and in `start` may be an
        array with a value for each curve.
    sigma
        The standard deviations of `y`, broadcast to it.
    absolute_sigma
        If False, only the ratios of `sigma` count, and their size comes from the scatter.
    loss
        "squares"; "poisson", for counts; or "huber", "soft_l1" or "cauchy", which resist outliers.
    axis
        The axis or axes of `y` that hold the points, by number or by name. With it, `x` may have
        the shape of `y`, and so differ from curve to curve.
    max_evals
        The most evaluations of the model for each curve.
    seed
        For a global search. The default is 0.
    workers
        A number (-1 for all cores), a `concurrent.futures.Executor` or a Dask client.
    progress
        Count the finished curves, on standard error or in a notebook.

    An exception from the model, or Ctrl-C, propagates with the `Fit` so far in its `result`
    attribute. The curves that were not finished have the status INTERRUPTED.
    """
    data, labels = read_data(x, y, sigma, axis)
    parameters, layout = read_parameters(model, start, bounds, fixed, data.shape, labels)
    settings = _read_settings(data, loss, absolute_sigma, max_evals, seed)
    shows_progress, is_serial = flag("progress", progress), _is_serial(workers)
    shared: Any = None  # whatever shares out the curves
    if is_lazy(data.y) and data.length > 1:
        from .chunks import ChunkedFit

        shared = ChunkedFit(data, parameters, workers)
    elif is_lazy(data.y):
        data = data.in_memory()
    if data.may_be_refused(loss == "poisson"):
        (shared or data).check(loss == "poisson")

    estimates = unsolved(data.length, len(parameters.free))
    record = Record(title_of(model), model, layout, parameters, data, labels, settings, estimates)
    if (first := first_usable(data, parameters)) is None:
        estimates.status[:] = Status.NOT_FINITE
        return Fit(record)
    curve = Model(model, layout, data.variables, data.points, data.is_complex, example_of(first))
    setup = Setup(curve, settings, first)
    try:
        record = record._replace(obstacle=setup.obstacle)
        if data.is_complex and not curve.returns_complex():
            warn("y is complex, but model returns real numbers; to fit the real part, pass y.real")
        with _count_curves(estimates) if shows_progress else nullcontext():
            if shared is not None:
                shared.run(setup, estimates)
            elif is_serial or (isinstance(workers, Real) and _is_small(data, setup)):
                setup.solve(data, parameters, estimates)
            else:
                from .job import CurveScheduler

                shared = CurveScheduler(setup, data, parameters, estimates)
                shared.run_on(workers)
    except BaseException as error:
        if isinstance(error, TypeError) and _has_dates(data):
            error.add_note("x holds dates or durations. Turn them into numbers, such as days.")
        attach_result(error, Fit(record), "The finished curves are")
        raise
    return Fit(record._replace(obstacle=(shared or setup).obstacle))


def _read_settings(
    data: Data, loss: Any, absolute_sigma: object, max_evals: object, seed: Any
) -> Settings:
    if not isinstance(loss, str) or loss not in LOSSES:
        raise unknown_name("loss", loss, LOSSES)
    has_known_errors = flag("absolute_sigma", absolute_sigma) and data.sigma is not None
    if loss == "poisson":
        if data.sigma is not None:
            raise ValueError("loss='poisson' takes no sigma, since the counts set their own errors")
        if data.is_complex:
            raise TypeError("loss='poisson' needs counts, but y is complex")
        has_known_errors = True
    budget = (
        None if max_evals is None else min(integer("max_evals", max_evals, at_least=1), UNLIMITED)
    )
    return Settings(loss, has_known_errors, budget, read_seed(seed, draws=False))  # type: ignore[arg-type]


def _has_dates(data: Data) -> bool:
    return any(type(x) is np.ndarray and x.dtype.kind in "mM" for x in data.variables.items)


def _is_serial(workers: Any) -> bool:
    if type(workers) is int and workers == 1:  # the usual case imports nothing
        return True
    from ..engine.parallel.pools import is_serial

    return is_serial(workers)


def _is_small(data: Data, setup: Setup) -> bool:
    """Whether a pool would cost more time than it saves."""
    is_quick = setup.solver.compiled and setup.first.start is not None
    return data.length == 1 or (is_quick and data.length * setup.model.size < LEAST_SHARED_VALUES)


def _count_curves(estimates: Estimates) -> AbstractContextManager[None]:
    from ..engine.progress import count_problems

    status = estimates.status
    return count_problems(lambda: int((status != Status.INTERRUPTED).sum()), len(status), "curves")
