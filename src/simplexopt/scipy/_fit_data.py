"""The data of `curve_fit`: which points count, and their residuals in units of `sigma`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Array, Mask
from ..problem.checks import reals
from ..problem.masks import mask_of


class FitData:
    """Checked `xdata`, `ydata` and `sigma`. A point that is masked in any of them is left out.

    The model still gets the whole of `xdata`, since its value at one point may depend on others.
    The points that the model masks at its first call are left out too, unless `xdata` is masked.
    Then NumPy masks every invalid result, such as the root of a negative number, and a poor `p0`
    would lose good data.
    """

    def __init__(
        self, xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
    ) -> None:
        x, y = _read_xdata(xdata), _read_array("ydata", ydata)
        sigma = None if sigma is None else _read_array("sigma", sigma)
        if check_finite or (check_finite is None and nan_policy is None):
            if not (_is_finite(y) and (not isinstance(x, np.ndarray) or _is_finite(x))):
                raise ValueError("xdata and ydata must not contain infs or NaNs; see nan_policy")
        elif nan_policy is not None:
            x, y, sigma = _without_nan(x, y, sigma, nan_policy)
        if y.size == 0:
            raise ValueError("`ydata` must not be empty!")
        self.x, self.shape = x, y.shape
        sigma = None if sigma is None else _shaped_sigma(sigma, y.shape)
        self.kept = _unmasked_points(x, y, sigma)  # None if nothing is masked
        self.y: Array = np.asarray(y).ravel()
        if self.kept is not None:
            self.y, sigma = self.y[self.kept], _select_sigma(sigma, self.kept)
        self.sigma, self.weigh = sigma, _weighing(sigma)
        self.model_may_mask = mask_of(x) is None and self.y.size > 1  # until its first call
        self.masked_by_model: Mask | None = None  # a flag for each point of ydata

    def residuals(self, model: Any) -> Any:
        """The weighted differences between the model's values and `ydata`."""
        if self.model_may_mask or self.masked_by_model is not None:
            self._follow_mask(mask_of(model))
        if type(model) is not np.ndarray:
            model = reals("the return value of f", model)
        return self.differences(model)

    def differences(self, model: Any) -> Any:
        """`residuals` for a plain array. It changes nothing, so it can be traced."""
        if model.shape != self.shape:
            model = self._broadcast(model)
        model = model.ravel()
        return self.weigh((model if self.kept is None else model[self.kept]) - self.y)

    def _follow_mask(self, mask: Mask | None) -> None:
        """Leave out the points that the model's first result masks, and check that they stay so.

        A point that only a later result masks becomes NaN, so a fit cannot gain by losing data.
        """
        is_first, self.model_may_mask = self.model_may_mask, False
        if is_first and mask is None:
            return
        masked = self._broadcast(np.asarray(False if mask is None else mask)).ravel()
        if is_first:
            kept = np.ones(masked.size, bool) if self.kept is None else self.kept
            if (remains := ~masked[kept]).any():
                self.kept, self.masked_by_model = kept & ~masked, kept & masked
                self.y, self.sigma = self.y[remains], _select_sigma(self.sigma, remains)
                self.weigh = _weighing(self.sigma)
        elif (self.masked_by_model & ~masked).any():
            raise ValueError(
                "f masked some points at p0, but not at other parameters. Its mask must not depend "
                "on them: give a p0 at which f is valid at every point, or mask ydata"
            )

    def _broadcast(self, model: NDArray[Any]) -> NDArray[Any]:
        """Repeat the model's values for the data, but never the data for the model's values.

        A column minus a row would compare every value with every data point.
        """
        if self.kept is None and self.y.size == 1:  # SciPy repeats a single number
            return model
        excess = model.ndim - len(self.shape)
        values = model.reshape(model.shape[excess:]) if set(model.shape[:excess]) == {1} else model
        try:
            return np.broadcast_to(values, self.shape)
        except ValueError:
            has_column = (self.y.size, 1) in (model.shape, self.shape)
            advice = ". Flatten a column of xdata or ydata with np.ravel" if has_column else ""
            raise ValueError(
                f"f returned shape {model.shape}, but ydata has shape {self.shape}{advice}"
            ) from None


def _read_array(name: str, value: Any) -> Any:
    """A float64 array, which is a masked array only if some entry is masked."""
    if np.iscomplexobj(value):
        raise TypeError(f"{name} must be real numbers; stack its real and imaginary parts")
    array, mask = np.asarray(value, float), mask_of(value)
    return array if mask is None else np.ma.array(array, mask=mask)


def _read_xdata(xdata: Any) -> Any:
    """Lists, tuples and arrays become float64 arrays. Any other object keeps its class."""
    if isinstance(xdata, list | tuple | np.ndarray):
        return _read_array("xdata", xdata)
    if not hasattr(xdata, "infer_objects"):
        return xdata
    # With a float32 column, pandas would round the parameters to float32 too.
    xdata = xdata.infer_objects()
    if xdata.ndim == 1:
        return xdata.astype(float) if xdata.dtype.kind == "f" else xdata
    return xdata.astype({name: float for name, dtype in xdata.dtypes.items() if dtype.kind == "f"})


def _is_finite(array: Any) -> bool:
    """Whether every entry is finite or masked."""
    return bool(np.isfinite(array if type(array) is np.ndarray else array.compressed()).all())


def _shaped_sigma(sigma: Any, shape: tuple[int, ...]) -> Any:
    """One number, a vector with an entry for each point, or their covariance matrix."""
    size = int(np.prod(shape))
    if sigma.size == 1:
        return sigma.reshape(())
    if sigma.shape in (shape, (size,)):
        return sigma.ravel()
    if sigma.shape != (size, size):
        raise ValueError(f"`sigma` has incorrect shape {sigma.shape}, for {size} data points")
    return sigma


def _select_sigma(sigma: Any, kept: Mask) -> Any:
    """The errors, or the covariance matrix, of the `kept` points."""
    return sigma if sigma is None or sigma.ndim == 0 else sigma[np.ix_(*[kept] * sigma.ndim)]


def _points_of(flags: Any, shape: tuple[int, ...], by_rows: bool = False) -> Mask:
    """For each data point, whether any of its entries in `xdata` has its flag set.

    The points run along the last axes of `xdata`, as in SciPy, or else along the first.
    """
    if not by_rows and flags.shape[flags.ndim - len(shape) :] == shape:
        return np.asarray(flags.reshape(-1, *shape).any(axis=0))
    if flags.shape[: len(shape)] == shape:
        return np.asarray(flags.reshape(*shape, -1).any(axis=-1))
    raise ValueError(
        f"xdata has missing values, but its shape {flags.shape} does not show to which points of "
        f"ydata, of shape {shape}, they belong"
    )


def _unmasked_points(x: Any, y: Any, sigma: Any) -> Mask | None:
    """A flag for each point that no mask hides, or None if nothing is masked."""
    masks = [mask_of(y)]
    if isinstance(x, np.ndarray) and (mask := mask_of(x)) is not None:
        masks.append(_points_of(mask, y.shape))
    if (mask := mask_of(sigma)) is not None:
        masks.append(mask.diagonal() if mask.ndim == 2 else mask)
    if not (found := [mask.ravel() for mask in masks if mask is not None]):
        return None
    kept: Mask = ~np.any(np.broadcast_arrays(*found), axis=0)
    if not kept.any():
        raise ValueError("every data point is masked, in xdata, ydata or sigma")
    return kept


def _without_nan(x: Any, y: Any, sigma: Any, nan_policy: str) -> tuple[Any, Any, Any]:
    """Apply `nan_policy`. A NaN under a mask is no fault, since its point is left out anyway."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    is_pandas = hasattr(x, "iloc")
    nan_in_x = np.asarray(x.isna()) if is_pandas else np.ma.filled(np.isnan(x), False)
    missing = np.ma.filled(np.isnan(y), False)
    if not (nan_in_x.any() or missing.any()):
        return x, y, sigma
    if nan_policy == "raise":
        raise ValueError("The input contains nan values, in xdata or ydata")
    kept = ~(missing | _points_of(nan_in_x, y.shape, by_rows=is_pandas))
    if sigma is not None:
        sigma = _select_sigma(_shaped_sigma(sigma, y.shape), kept.ravel())
    is_last = not is_pandas and x.shape[x.ndim - y.ndim :] == y.shape
    return x[..., kept] if is_last else x[kept], y[kept], sigma


def _weighing(sigma: Any) -> Callable[[Array], Any]:
    """The linear map that makes the residuals independent, and of one variance."""
    if sigma is None:
        return lambda residuals: residuals
    sigma = reals("sigma", sigma)
    if sigma.ndim < 2:
        if not (np.abs(sigma) > 0).all():
            raise ValueError("`sigma` must not hold zero or NaN")
        weights = 1 / sigma
        return lambda residuals: residuals * weights
    if np.isnan(sigma).any():
        raise ValueError("`sigma` must not hold NaN, or be masked off its diagonal only")
    try:
        factor = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("`sigma` must be positive definite.") from None
    return partial(np.dot, np.linalg.inv(factor))
