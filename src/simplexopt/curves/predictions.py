"""The fitted curves, their confidence bands, and the profile intervals of parameters.

A band comes from the delta method. If g holds the model's slopes at a point and C is the
parameters' covariance, the variance of the curve there is g' C g.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._text import printable
from .._types import Array
from ..fitting.quantiles import normal_quantile, student_quantile
from ..fitting.uncertainty import no_interval, uncertainty
from ..status import SUCCESSES
from . import losses
from .arrays import as_numbers, columns, filled, loaded, padded
from .data import Data, read_variable, shared_variable, split_x
from .differences import central_slopes
from .labels import Labels, read_labels, with_labels
from .model import Example, Model, Variables, broadcasts_to, read_returned
from .record import Record


def degrees_of_freedom(record: Record, rows: slice) -> Any:
    """The values that were fitted less the free parameters, or 0 if they are fewer."""
    return np.maximum(record.estimates.points[rows] - count_free(record, rows), 0)


def count_free(record: Record, rows: slice) -> Any:
    """The parameters that are neither fixed nor held by equal bounds."""
    parameters, shape = record.parameters, record.data.shape
    return (columns(parameters.lower, shape, rows) != columns(parameters.upper, shape, rows)).sum(1)


def quantiles(record: Record, rows: slice, level: float) -> Array:
    """How many standard errors an interval spans on each side, for each curve."""
    settings, dof = record.settings, degrees_of_freedom(record, rows)
    if settings.has_known_errors:
        return np.full(len(dof), normal_quantile(level))
    distinct, inverse = np.unique(dof, return_inverse=True)
    found = [student_quantile(level, k) if k else math.nan for k in distinct.tolist()]
    return np.array(found)[inverse]


class Curves:
    """The fitted model at the data's x, or at a new `x`. Results have the curves' axes first."""

    def __init__(self, record: Record, x: Any = None) -> None:
        if record.function is None:
            raise RuntimeError(
                "this needs the model, which could not be stored or loaded with this Fit; "
                "call so.fit again, with start=fit.params"
            )
        self.record, self.function = record, record.function
        data = record.data._replace(y=None, sigma=None)
        if x is not None:
            data = _with_x(data, x)
        elif any(array is None for array in data.x):
            raise _no_data()
        self.data, self.model = data.in_memory(), None
        is_fitted = np.isfinite(record.estimates.params).all(axis=1)
        if is_fitted.any():
            self.model = self._model(int(is_fitted.argmax()), is_shape_known=x is None)
            self.data = self.data._replace(points=self.model.shape)
        self.labels = record.labels if x is None else _labels_for(record, x, self.data.points)

    def _model(self, row: int, is_shape_known: bool) -> Model:
        """Build the model around one fitted curve. At a new x, a call shows the points' shape."""
        record, data, rows = self.record, self.data, slice(row, row + 1)
        fixed, _, lower, upper = record.parameters._replace(start=None).read(data.shape, rows)
        x = tuple(array[0] for array in data.read_x(rows))
        example = Example(record.estimates.params[row], lower[0], upper[0], fixed[0], x)
        layout, variables, shape = record.layout, data.variables, data.points
        model = Model(self.function, layout, variables, shape, data.is_complex, example)
        if is_shape_known or x:
            return model
        args, keywords = model.arguments(list(example.params), list(example.fixed), ())
        with np.errstate(all="ignore"):
            returned = read_returned(self.function(*args, **keywords)).shape
        # A constant stretches over x. A model of stacked variables returns fewer axes than x has.
        old = record.data
        is_stacked = any(np.ndim(item) > len(old.points) for item in old.variables.items)
        if is_stacked or len(returned) not in (0, len(shape)) or not broadcasts_to(returned, shape):
            shape = returned
        return Model(self.function, layout, variables, shape, data.is_complex, example)

    def _fitted(self) -> Iterator[tuple[slice, Any, Array, Array, Array, list[Array]]]:
        """For each block: its rows, which of them have an answer, and the inputs for those."""
        record, data = self.record, self.data
        for rows in data.blocks():
            is_fitted = np.isfinite(record.estimates.params[rows]).all(axis=1)
            if is_fitted.any():
                fixed, _, *box = record.parameters._replace(start=None).read(data.shape, rows)
                given = fixed, *box, *data.read_x(rows)
                fixed, lower, upper, *x = (a if len(a) == 1 else a[is_fitted] for a in given)
                yield rows, is_fitted, fixed, lower, upper, x

    def _blank(self) -> Array:
        size = math.prod(self.data.points) * (1 + self.data.is_complex)
        return np.full((self.data.length, size), math.nan)

    def _shaped(self, values: Any) -> Any:
        if self.data.is_complex:
            real, imaginary = np.split(values, 2, axis=1)
            values = real.astype(complex)
            values.imag = imaginary
        return values.reshape(self.data.shape + self.data.points)

    def values(self) -> Any:
        values = self._blank()
        for rows, is_fitted, fixed, _, _, x in self._fitted():
            assert self.model is not None
            params = self.record.estimates.params[rows][is_fitted]
            values[rows][is_fitted] = self.model.values(params, fixed, x)
        return self._shaped(values)

    def half_widths(self, level: float) -> Any:
        """The distance from the curve to each edge of its band; NaN if errors are missing."""
        widths = self._blank()
        for rows, is_fitted, fixed, lower, upper, x in self._fitted():
            estimates = self.record.estimates.rows(rows).rows(is_fitted)
            stderr, covariance = estimates.stderr, estimates.covariance
            assert self.model is not None
            slopes = central_slopes(self.model, estimates.params, stderr, fixed, lower, upper, x)
            with np.errstate(all="ignore"):
                variance = (slopes * (covariance @ slopes)).sum(axis=1)
                spread = np.sqrt(np.maximum(variance, 0))
            widths[rows][is_fitted] = quantiles(self.record, rows, level)[is_fitted, None] * spread
        return self._shaped(widths)

    def as_given(self, array: Any) -> Any:
        """The array with its axes where y had them, and with y's labels if they apply."""
        data, labels = self.data, self.labels
        order = data.order if len(data.points) == len(data.axes) else list(range(array.ndim))
        array = array.transpose(order)
        if labels is not None:
            return with_labels(array, labels._replace(dims=tuple(labels.dims[k] for k in order)))
        return array[()]


def _with_x(data: Data, x: Any) -> Data:
    """The data with a new x. A variable may differ by curve if it did so in the fit."""
    given, is_tuple = split_x(x)
    old = data.variables
    if old.is_tuple and not is_tuple and np.ndim(x) and len(x) == len(old.items):
        given, is_tuple = {f"x[{k}]": item for k, item in enumerate(x)}, True
    if old.is_tuple and (not is_tuple or len(given) != len(old.items)):
        raise ValueError(f"x must be a tuple of {len(old.items)} variables, as it was in the fit")
    items: list[Any] = []
    own, shapes = [], []
    ndim = len(data.shape) + len(data.points)
    for k, (name, value) in enumerate(given.items()):
        item = read_variable(name, value)
        if data.shape and k < len(old.items) and old.items[k] is ... and np.ndim(item) == ndim:
            item = as_numbers(name, item).transpose(np.argsort(data.order).tolist())
            if not broadcasts_to(item.shape[: len(data.shape)], data.shape):
                raise ValueError(f"{name} does not match the curves' shape, {data.shape}")
            own.append(item)
            items.append(...)
            shapes.append(item.shape[len(data.shape) :])
        else:
            items.append(np.float64(item) if type(item) in (int, float) else shared_variable(item))
            shapes.append(getattr(items[-1], "shape", ()))
    points = np.broadcast_shapes(*shapes)
    own = [padded(array, ndim) for array in own]
    return data._replace(points=points, variables=Variables(tuple(items), is_tuple), x=tuple(own))


def _labels_for(record: Record, x: Any, points: tuple[int, ...]) -> Labels | None:
    """The labels of values at a new x, if both y and this x are DataArrays."""
    old, new = record.labels, read_labels(x)
    if old is None or new is None or not old.package == new.package == "xarray":
        return None
    old = old.along(old.dims[: len(record.data.shape)])
    if x.shape != points or set(old.dims) & set(new.dims):
        return None
    return old._replace(dims=old.dims + new.dims, coords=old.coords | new.coords)


def _no_data() -> RuntimeError:
    return RuntimeError(
        "this needs the data, which were too large to be pickled with this Fit, or were a Dask "
        "array; predict(x) and band(x) work without them"
    )


def observed(record: Record) -> Any:
    """y in double precision with the curves' axes first, and NaN at the points left out."""
    if record.data.y is None:
        raise _no_data()
    data = record.data.in_memory()
    y = np.array(filled(loaded(data.y)))
    flat = y.reshape(data.length, math.prod(data.points))
    for rows in data.blocks():
        flat[rows][np.isnan(data.read(rows)[0][:, : flat.shape[1]])] = math.nan
    return y


def profile_interval(record: Record, name: str, level: float) -> tuple[float, float]:
    """The profile interval of a free parameter of one curve."""
    if record.data.y is None:
        raise _no_data()
    estimates, free, rows = record.estimates, record.parameters.free, slice(0, 1)
    model, i = Curves(record).model, free.index(name)
    if model is None or estimates.status[0] not in SUCCESSES:
        return no_interval(printable(name), "The fit did not succeed.")
    # In this unit, the normal quantile that `uncertainty` uses has the effect of ours.
    unit = math.sqrt(estimates.variance[0]) * quantiles(record, rows, level)[0]
    unit /= normal_quantile(level)
    if not 0 < unit < math.inf:
        return no_interval(printable(name), "The residuals show no scatter to set its size.")
    y, weights, x = record.data.in_memory().read(rows)
    fixed, is_used = model.example.fixed[None], ~np.isnan(y[0])

    def residuals(params: Array) -> Array:
        values = model.values_or_nan(params[None], fixed, x)
        found = losses.residuals(record.settings.loss, values, y, weights, estimates.scale)
        # The zero keeps a single residual from being taken for a sum of squares.
        return np.append(found[0][is_used] / unit, 0.0)

    box = list(zip(model.example.lower, model.example.upper, strict=True))
    found = uncertainty(residuals, estimates.params[0], kind="chi2", bounds=box)._interval(i, level)
    if not isinstance(found, str):
        return found
    reason = re.sub(r"x\[(\d+)\]", lambda match: printable(free[int(match[1])]), found)
    reason = re.sub(r"\bx\b(?= is)|(?<=at )x\b|(?<=to )x\b", "the fit", reason)
    reason = re.sub(r"\bfun\b", "chi2", reason)
    return no_interval(printable(name), reason[0].upper() + reason[1:])
