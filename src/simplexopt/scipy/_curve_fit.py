"""`scipy.optimize.curve_fit`, by `so.least_squares`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from ..fitting.least_squares import least_squares
from ..fitting.linear_covariance import linear_covariance
from ..methods.local import LOOSEST, Local
from ..problem.checks import integer

METHODS = ("lm", "trf", "dogbox")
# These tune SciPy's own steps and output, and leave the minimum where it is.
IGNORED = frozenset(
    {"col_deriv", "diag", "diff_step", "epsfcn", "factor", "gtol", "jac_sparsity", "tr_options"}
    | {"tr_solver", "verbose", "x_scale"}
)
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
    start = _first_guess(lower, upper) if p0 is None else np.ravel(p0)
    if is_bounded and ((start < lower) | (start > upper)).any():
        raise ValueError("Initial guess is outside of provided bounds: see p0 and bounds")
    _check_method(method, jac, is_bounded)
    xdata, ydata, sigma = _read_data(xdata, ydata, sigma, check_finite, nan_policy)
    if (method == "lm" or (method is None and not is_bounded)) and 1 < ydata.size < count:
        raise TypeError(f"The number of func parameters={count} exceeds the data's {ydata.size}")
    weigh = _weighing(sigma, ydata.size)
    robust = _robust(kwargs.pop("loss", "linear"), kwargs.pop("f_scale", 1.0))

    def plain(p: Array) -> Any:
        return weigh(np.asarray(f(xdata, *p) - ydata).ravel())

    residuals = plain if robust is None else lambda p: robust(plain(p))
    box = list(zip(lower, upper, strict=True)) if is_bounded else None
    result = least_squares(residuals, start, bounds=box, **_read_options(kwargs))
    if not result.success:
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    assert result.residuals is not None
    terms = float(np.linalg.norm(weigh(ydata.ravel())))
    covariance, calls = linear_covariance(residuals, result, lower, upper, terms)
    covariance = _scaled(covariance, result.residuals, lower < upper, absolute_sigma)
    if not full_output:
        return result.x, covariance
    info = {"nfev": result.nfev + calls, "fvec": result.residuals}
    if robust is not None:
        info = {"nfev": result.nfev + calls + 1, "fvec": plain(result.x)}
    return result.x, covariance, info, result.message, 1


def _count_parameters(f: Callable[..., Any]) -> int:
    kinds = [parameter.kind for parameter in inspect.signature(f).parameters.values()]
    count = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if count < 1:
        raise ValueError("the signature of f does not show its number of parameters; give p0")
    return count


def _read_bounds(bounds: Any, count: int) -> tuple[Array, Array]:
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    box = np.empty((2, count))
    try:
        box[0], box[1] = sides
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (lower, upper), each a number or {count} of them, or SciPy's Bounds"
        ) from None
    if not (box[0] <= box[1]).all():
        raise ValueError("bounds must have each lower bound at most its upper bound, and no NaN")
    return box[0], box[1]


def _first_guess(lower: Array, upper: Array) -> Array:
    """SciPy's: 1 without bounds, 1 inside a single bound, and midway between two."""
    guess = []
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low > -np.inf:
            guess.append(low / 2 + high / 2 if high < np.inf else low + 1)
        else:
            guess.append(high - 1 if high < np.inf else 1.0)
    return np.array(guess)


def _check_method(method: object, jac: object, is_bounded: bool) -> None:
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be 'lm', 'trf' or 'dogbox', got {method!r}")
    if method == "lm" and is_bounded:
        raise ValueError("method 'lm' takes no bounds in SciPy; leave method out")
    if not (jac is None or callable(jac) or jac in ("2-point", "3-point", "cs")):
        raise ValueError(f"jac must be callable, '2-point', '3-point' or 'cs', got {jac!r}")


def _read_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Array | None]:
    """`xdata` that is no list, tuple or array, such as a data frame, reaches `f` as it is."""
    ydata = np.asarray(ydata, float)
    is_array = isinstance(xdata, list | tuple | np.ndarray)
    xdata = np.asarray(xdata, float) if is_array else xdata
    sigma = None if sigma is None else np.asarray(sigma, float)
    if check_finite or (check_finite is None and nan_policy is None):
        if not (np.isfinite(ydata).all() and (not is_array or np.isfinite(xdata).all())):
            raise ValueError("xdata and ydata must not contain infs or NaNs; see nan_policy")
    elif nan_policy is not None:
        xdata, ydata, sigma = _without_nan(xdata, ydata, sigma, nan_policy)
    if ydata.size == 0:
        raise ValueError("`ydata` must not be empty!")
    return xdata, ydata, sigma


def _without_nan(
    xdata: Any, ydata: Array, sigma: Array | None, nan_policy: str
) -> tuple[Any, Array, Array | None]:
    """The points run along the last axis of `xdata`, or down the rows of a pandas object."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    is_pandas = hasattr(xdata, "iloc")
    missing = np.asarray(xdata.isna()).T if is_pandas else np.isnan(xdata)
    if not (missing.any() or np.isnan(ydata).any()):
        return xdata, ydata, sigma
    if nan_policy == "raise":
        raise ValueError("The input contains nan values, in xdata or ydata")
    kept = ~(missing.reshape(-1, missing.shape[-1]).any(axis=0) | np.isnan(ydata))
    if sigma is not None and sigma.shape in (kept.shape, 2 * kept.shape):
        sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    return xdata[kept] if is_pandas else xdata[..., kept], ydata[kept], sigma


def _weighing(sigma: Array | None, size: int) -> Callable[[Array], Any]:
    """What makes the residuals independent, and of one variance."""
    if sigma is None:
        return lambda residuals: residuals
    if sigma.size == 1 or sigma.shape == (size,):
        if not (np.abs(sigma) > 0).all():
            raise ValueError("`sigma` must not hold zero or NaN")
        weights = 1 / sigma.ravel()
        return lambda residuals: residuals * weights
    if sigma.shape != (size, size):
        raise ValueError(f"`sigma` has incorrect shape {sigma.shape}, for {size} data points")
    try:
        factor = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("`sigma` must be positive definite.") from None
    return np.linalg.inv(factor).dot


def _robust(loss: Any, f_scale: float) -> Callable[[Array], Array] | None:
    """Residuals whose squares are the losses."""
    if loss == "linear":
        return None
    if not (callable(loss) or loss in LOSSES):
        raise ValueError(f"loss must be callable, 'linear' or one of {list(LOSSES)}, got {loss!r}")
    rho = (lambda z: loss(z)[0]) if callable(loss) else LOSSES[loss]
    return lambda residuals: np.copysign(
        f_scale * np.sqrt(rho(np.square(residuals / f_scale))), residuals
    )


def _read_options(kwargs: dict[str, Any]) -> dict[str, Any]:
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument; use a closure or partial")
    options = {}
    for name in ("maxfev", "max_nfev"):
        if budget := kwargs.pop(name, None):
            options["max_evals"] = integer(name, budget, at_least=1)
    given = {name: kwargs.pop(name, None) for name in ("xtol", "ftol")}
    tolerances = {name: min(tol, LOOSEST) for name, tol in given.items() if tol is not None}
    if "xtol" in tolerances:  # SciPy's users write 1e-16 for "as good as it gets"
        tolerances["xtol"] = max(tolerances["xtol"], 1e-14)
    if unknown := sorted(kwargs.keys() - IGNORED):
        raise TypeError(f"curve_fit() got an unexpected keyword argument {unknown[0]!r}")
    return options | {"method": Local(**tolerances)} if tolerances else options


def _scaled(covariance: Array | None, residuals: Array, is_free: Any, is_absolute: bool) -> Array:
    """By the residuals' variance, unless sigma gave that."""
    dof = residuals.size - int(is_free.sum())
    if covariance is not None and (is_absolute or dof > 0):
        return covariance if is_absolute else covariance * (residuals @ residuals / dof)
    try:
        from scipy.optimize import OptimizeWarning as Category
    except ImportError:
        Category = UserWarning
    warnings.warn("Covariance of the parameters could not be estimated", Category, stacklevel=3)
    return np.full((is_free.size, is_free.size), np.inf)
