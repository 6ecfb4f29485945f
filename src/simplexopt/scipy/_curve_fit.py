"""`scipy.optimize.curve_fit`, by `so.least_squares`."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..engine.callbacks import wants_result
from ..engine.messages import first_not_finite
from ..engine.task import UNLIMITED
from ..fitting.cost import norm
from ..fitting.least_squares import least_squares
from ..fitting.linear_covariance import linear_covariance
from ..methods.local import LOOSEST, Local
from ..problem.bounds import open_sides
from ..problem.checks import brief, integer, point
from ..problem.compiled import Traceable
from ..result import Result
from ..status import Status
from ._bridge import optimize_result
from ._fit_data import FitData

METHODS = ("lm", "trf", "dogbox")
# These tune SciPy's own steps and output, and leave the minimum where it is.
IGNORED = frozenset(
    {"col_deriv", "diag", "diff_step", "epsfcn", "factor", "gtol", "jac_sparsity", "tr_options"}
    | {"tr_solver", "verbose", "workers", "x_scale"}
)
# The messages of `Result` name arguments and fields that the caller of `curve_fit` does not have.
MESSAGES = {
    Status.NOISE_LIMIT: "No gain above the noise or rounding of f is left.",
    Status.MAX_EVALS: "Ran out of evaluations after {nfev}. Raise {budget}, or give a better p0.",
    Status.CALLBACK: "`callback` raised `StopIteration`.",
    Status.FLAT: (
        "f had the same values at every point tried. Check that it depends on its parameters, or "
        "give a better p0."
    ),
    Status.PRECISION_LIMIT: (
        "Floating point cannot resolve the minimum. Centre and scale xdata, loosen xtol and ftol, "
        "or check f for jumps."
    ),
    Status.UNBOUNDED: (
        "The sum of squares seems to have no minimum: it only approaches its least value. Check "
        "the model, try another p0, or add bounds."
    ),
    Status.NOT_FINITE: (
        "Found only NaN or infinity: {fault}. Give a p0 at which f is finite. If data are missing, "
        "remove those points or mask them in ydata."
    ),
}
LOSSES: dict[str, Callable[[Array], Array]] = {
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *parameters)` to `ydata`, with the arguments and the output of SciPy's.

    It returns `(popt, pcov)`, and raises `RuntimeError` if it finds no minimum. `method` and `jac`
    are checked, and have no effect. The manual's "Coming from SciPy" lists the differences.
    """
    count = _count_parameters(f) if p0 is None else np.size(p0)
    lower, upper = _read_bounds(bounds, count)
    is_bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
    start = _first_guess(lower, upper) if p0 is None else point("p0", np.ravel(p0))
    if is_bounded and ((start < lower) | (start > upper)).any():
        raise ValueError("Initial guess is outside of provided bounds: see p0 and bounds")
    _check_method(method, jac, is_bounded)
    data = FitData(xdata, ydata, sigma, check_finite, nan_policy)
    if (method == "lm" or (method is None and not is_bounded)) and 1 < data.y.size < count:
        raise TypeError(f"The number of func parameters={count} exceeds the data's {data.y.size}")
    robust = _robust(kwargs.pop("loss", "linear"), kwargs.pop("f_scale", 1.0))

    def plain(p: Array) -> Any:
        return data.residuals(f(data.x, *p))

    residuals = plain if robust is None else lambda p: robust(plain(p))
    if isinstance(f, Traceable):
        residuals = type(f)(partial(_traceable_residuals, f, data, robust))
    box = list(zip(lower, upper, strict=True)) if is_bounded else None
    budget = "max_nfev" if kwargs.get("max_nfev") else "maxfev"
    result = least_squares(residuals, start, bounds=box, **_read_options(kwargs))
    if not result.success:
        raise RuntimeError(f"Optimal parameters not found: {_message(result, budget)}")
    assert result.residuals is not None
    data_norm = norm(data.weigh(data.y))
    found = linear_covariance(residuals, result, (lower, upper), data_norm, absolute_sigma)
    free = int(np.count_nonzero(lower < upper))
    covariance, calls = _scaled(found.matrix, result.residuals, free, absolute_sigma), found.nfev
    if covariance is None:
        reason = f": {found.warning}" if found.matrix is None and found.warning else ""
        _warn(f"Covariance of the parameters could not be estimated{reason}")
        covariance = np.full((count, count), np.inf)
    elif found.warning:
        _warn(found.warning)
    if not full_output:
        return result.x, covariance
    info = {"nfev": result.nfev + calls, "fvec": result.residuals}
    if robust is not None:
        info = {"nfev": result.nfev + calls + 1, "fvec": plain(result.x)}
    return result.x, covariance, info, _message(result, budget), 1


def _traceable_residuals(f: Any, data: FitData, robust: Any, p: Array) -> Any:
    """The residuals for a model under `so.compile`, which returns no mask to be followed."""
    differences = data.differences(np.positive(f(data.x, *p)))  # a list becomes an array
    return differences if robust is None else robust(differences)


def _message(result: Result, budget: str) -> str:
    """Why the fit ended. `budget` is the caller's name for the limit on evaluations."""
    if result.status not in MESSAGES:
        return result.message
    fault = None if result.residuals is None else first_not_finite(result.residuals)
    fault = fault or "the sum of squares overflows"
    return MESSAGES[result.status].format(nfev=result.nfev, budget=budget, fault=fault)


def _count_parameters(f: Callable[..., Any]) -> int:
    """The number of positional parameters of `f` after the first, which takes `xdata`."""
    kinds = [parameter.kind for parameter in inspect.signature(f).parameters.values()]
    count = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if count < 1:
        raise ValueError("the signature of f does not show its number of parameters; give p0")
    return count


def _read_bounds(bounds: Any, count: int) -> tuple[Array, Array]:
    """The lower and the upper bounds, from SciPy's (lows, highs) or its `Bounds`."""
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    box = np.empty((2, count))
    try:
        lows, highs = sides
        box[0], box[1] = open_sides(lows, -np.inf), open_sides(highs, np.inf)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (lower, upper), each a number or {count} of them, or SciPy's Bounds"
        ) from None
    if not (box[0] <= box[1]).all():
        raise ValueError("bounds must have each lower bound at most its upper bound, and no NaN")
    return box[0], box[1]


def _first_guess(lower: Array, upper: Array) -> Array:
    """SciPy's default start: 1 without bounds, 1 inside a single bound, midway between two."""
    guess = []
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low > -np.inf:
            guess.append(low / 2 + high / 2 if high < np.inf else low + 1)
        else:
            guess.append(high - 1 if high < np.inf else 1.0)
    return np.array(guess)


def _check_method(method: object, jac: object, is_bounded: bool) -> None:
    """Refuse the values of `method` and `jac` that SciPy refuses. Neither has any other effect."""
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be 'lm', 'trf' or 'dogbox', got {method!r}")
    if method == "lm" and is_bounded:
        raise ValueError("method 'lm' takes no bounds in SciPy; leave method out")
    if not (jac is None or callable(jac) or jac in ("2-point", "3-point", "cs")):
        raise ValueError(f"jac must be callable, '2-point', '3-point' or 'cs', got {jac!r}")


def _robust(loss: Any, f_scale: float) -> Callable[[Array], Array] | None:
    """The map to residuals whose squares are the robust losses, or None for the plain loss."""
    if loss == "linear":
        return None
    if not (callable(loss) or loss in LOSSES):
        raise ValueError(f"loss must be callable, 'linear' or one of {list(LOSSES)}, got {loss!r}")
    rho = (lambda z: loss(z)[0]) if callable(loss) else LOSSES[loss]
    return lambda residuals: np.copysign(
        f_scale * np.sqrt(rho(np.square(residuals / f_scale))), residuals
    )


def _read_options(kwargs: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `least_squares` that SciPy's remaining keywords amount to."""
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument; use a closure or partial")
    options: dict[str, Any] = {}
    for name in ("maxfev", "max_nfev"):
        if budget := kwargs.pop(name, None):
            is_endless = budget == np.inf
            options["max_evals"] = UNLIMITED if is_endless else integer(name, budget, at_least=1)
    if (callback := kwargs.pop("callback", None)) is not None:
        options["callback"] = _as_in_scipy(callback)
    given = {name: kwargs.pop(name, None) for name in ("xtol", "ftol")}
    tolerances = {name: min(tol, LOOSEST) for name, tol in given.items() if tol is not None}
    if "xtol" in tolerances:  # SciPy's users write 1e-16 for "as good as it gets"
        tolerances["xtol"] = max(tolerances["xtol"], 1e-14)
    if unknown := sorted(kwargs.keys() - IGNORED):
        raise TypeError(f"curve_fit() got an unexpected keyword argument {unknown[0]!r}")
    return options | {"method": Local(**tolerances)} if tolerances else options


def _as_in_scipy(callback: Any) -> Callable[[Result], None]:
    """Show `callback` the fields that SciPy's `least_squares` does, and ignore what it returns."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, got {brief(callback)}")
    by_result = wants_result(callback)

    def observe(intermediate_result: Result) -> None:
        best = intermediate_result
        if by_result:
            fields = {"x": best.x, "fun": best.residuals, "cost": best.fun / 2}
            counts = {"nit": best.nit, "nfev": best.nfev}
            callback(intermediate_result=optimize_result(fields | counts))
        else:
            callback(best.x)

    return observe


def _scaled(
    covariance: Array | None, residuals: Array, free: int, is_absolute: bool
) -> Array | None:
    """The covariance times the residuals' variance, unless `sigma` gave that. None if unknown."""
    if covariance is None or is_absolute:
        return covariance
    dof = residuals.size - free
    return covariance * (residuals @ residuals / dof) if dof > 0 else None


def _warn(message: str) -> None:
    """Warn the caller of `curve_fit`, in SciPy's category if SciPy is installed."""
    try:
        from scipy.optimize import OptimizeWarning as Category
    except ImportError:
        Category = UserWarning
    warnings.warn(message, Category, stacklevel=3)
