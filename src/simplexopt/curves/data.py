"""Reads `x`, `y`, `sigma` and `axis`, and gives their values for a block of curves."""

import math
from collections.abc import Callable, Iterator
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Mask
from ..problem.checks import brief, integer
from .arrays import Shape, as_array, as_numbers, filled, is_instance, is_lazy, loaded, padded, take
from .labels import Labels, aligned_with_points, axes_of, read_labels
from .model import Variables, broadcasts_to, separate

BLOCK_VALUES = 2**19
"""The values in a block. They take 4 MB, enough to repay setting up the search for hard curves."""
LEAST_SIGMA = float(np.finfo(float).tiny)  # the weight of a smaller one could overflow


class Data(NamedTuple):
    """The data of all curves. `y`, `sigma` and `x` have the curves' axes, and then the points'."""

    shape: Shape  # of the curves; () for a single one
    points: Shape
    axes: tuple[int, ...]  # where the user's y has the points' axes
    is_complex: bool
    variables: Variables
    x: tuple[Any, ...]  # the independent variables that differ by curve
    y: Any
    sigma: Any

    @property
    def length(self) -> int:
        return math.prod(self.shape)

    def blocks(self) -> Iterator[slice]:
        return blocks(self.length, math.prod(self.points))

    def map(self, function: Callable[[Any], Any], shape: Shape) -> "Data":
        """Apply a function to each array by curve. It leaves the curves with this shape."""
        y, sigma, *x = (a if a is None else function(a) for a in (self.y, self.sigma, *self.x))
        return self._replace(shape=shape, x=tuple(x), y=y, sigma=sigma)

    def in_memory(self) -> "Data":
        """The same data, with any Dask arrays computed."""
        return self.map(loaded, self.shape)

    def read_x(self, rows: slice) -> tuple[Array, ...]:
        return tuple([self._read(array, rows) for array in self.x])

    def read(self, rows: slice) -> tuple[Array, Array | None, tuple[Array, ...]]:
        """The y, weights and x of a `Block`. Where x or sigma is missing, y is NaN."""
        y, x, weights = self._read(self.y, rows), self.read_x(rows), None
        gaps = [np.isnan(array) for array in x] + self._gaps_in_shared_x()
        if self.is_complex:
            gaps.append(np.isnan(y))
        if self.sigma is not None:
            sigma = self._read(self.sigma, rows)
            parts = sigma
            if self.is_complex:
                parts = np.hstack([sigma.real, sigma.imag if sigma.dtype.kind == "c" else sigma])
            if not LEAST_SIGMA <= parts.min() <= parts.max() < math.inf:
                gaps.append(~np.isfinite(sigma))
                parts = np.where((parts >= LEAST_SIGMA) & (parts < math.inf), parts, 1.0)
            weights = 1 / parts
        for gap in gaps:
            if gap.any():
                y = np.where(gap, complex(math.nan, math.nan) if self.is_complex else math.nan, y)
        return np.hstack([y.real, y.imag]) if self.is_complex else y, weights, x

    def _read(self, array: Any, rows: slice) -> Any:
        """Some rows of an array by curve, each with a number for every point."""
        part = filled(take(array, self.shape, rows))
        if part.shape[1:] != self.points:
            whole = np.empty((len(part), *self.points), part.dtype)
            whole[...] = part
            part = whole
        return part.reshape(len(part), math.prod(self.points))

    def _gaps_in_shared_x(self) -> list[Mask]:
        gaps = []
        for item in self.variables.items:
            if type(item) is np.ndarray and item.dtype.kind in "fcmM":
                if (is_missing := np.isnan(item)).any():
                    gaps += [part.reshape(1, -1) for part in separate(is_missing, self.points)]
        return gaps

    def may_be_refused(self, are_counts: bool) -> bool:
        """A quick test that most data pass, and which spares them `check`."""
        array = self.y if are_counts else self.sigma
        if array is None or not array.size or (are_counts and array.dtype.kind in "ub"):
            return False
        if is_lazy(array) or array.dtype.kind == "c":
            return True
        least = float(np.fmin.reduce(np.asarray(array), axis=None))
        return least < (0 if are_counts else LEAST_SIGMA)

    def check(self, are_counts: bool, origin: Shape = ()) -> None:
        """Refuse a negative count, or a sigma that is not positive, at a point that is used.

        `origin` is the position of the first curve, if these data are a chunk of more.
        """
        for rows in self.blocks():
            y = self.read(rows)[0][:, : math.prod(self.points)]
            values = y if are_counts else np.broadcast_to(self._read(self.sigma, rows), y.shape)
            least = np.minimum(values.real, values.imag) if values.dtype.kind == "c" else values
            is_wrong = (least < (0 if are_counts else LEAST_SIGMA)) & ~np.isnan(y)
            if is_wrong.any():
                row, point = divmod(int(is_wrong.argmax()), y.shape[1])
                curve = np.add(np.unravel_index(rows.start + row, self.shape), origin or 0)
                place = [*curve.tolist(), *map(int, np.unravel_index(point, self.points))]
                where = f"y{[place[k] for k in self.order]}"
                rule = "counts must not be negative under loss='poisson', but"
                if not are_counts:
                    rule = "sigma must be positive, but that of"
                raise ValueError(
                    f"{rule} {where} is {values[row, point]:g}; to leave a point out, make it NaN"
                )

    @property
    def order(self) -> list[int]:
        """The transposition that puts the axes back as the user's y has them."""
        order = _curves_first(len(self.shape) + len(self.points), self.axes)
        return [order.index(k) for k in range(len(order))]


def blocks(count: int, values: int) -> Iterator[slice]:
    """Slices that cover `count` curves, each of which has so many values."""
    size = max(1, BLOCK_VALUES // max(1, values))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def _curves_first(ndim: int, axes: tuple[int, ...]) -> list[int]:
    return [*[k for k in range(ndim) if k not in axes], *axes]


def read_data(x: Any, y: Any, sigma: Any, axis: Any) -> tuple[Data, Labels | None]:
    """Check the shapes, and move the points' axes to the end, in the data and in y's labels."""
    labels, y = read_labels(y), as_numbers("y", y, "fiubc")
    if not y.ndim:
        raise ValueError("y must be an array of points, got one number")
    given, is_tuple = split_x(x)
    axes = None if axis is None else _read_axis(axis, y.ndim, labels)
    if axes is None and labels is not None:
        axes = axes_of(list(given.values()), labels)
    if labels is not None:
        along = axes or (y.ndim - 1,)
        given = {name: aligned_with_points(name, v, labels, along) for name, v in given.items()}
    items = {name: read_variable(name, value) for name, value in given.items()}
    are_named = axes is not None
    if axes is None:
        axes = tuple(range(y.ndim - _count_point_axes(items, is_tuple, y.shape), y.ndim))
    order = _curves_first(y.ndim, axes)
    moved = y.transpose(order)
    shape, points = moved.shape[: -len(axes)], moved.shape[-len(axes) :]
    if 0 in points:
        raise ValueError(f"y has no points: its shape is {y.shape}")

    shared, own = [], []
    for name, item in items.items():
        if are_named and _is_array(item) and item.shape != points:
            if item.ndim == y.ndim and broadcasts_to(item.shape, y.shape):
                item = item.transpose(order)
                if math.prod(item.shape[: len(shape)]) != 1:
                    own.append(as_numbers(f"{name}, which differs by curve,", item))
                    shared.append(...)
                    continue
                item = np.broadcast_to(shared_variable(item)[(0,) * len(shape)], points)
            elif not _matches(item.shape, points, may_stack=not is_tuple):
                raise ValueError(
                    f"{name} has shape {item.shape}, but y has shape {y.shape}, with curves of "
                    f"shape {points} along axis={axis!r}; it must have one of those shapes"
                )
        shared.append(shared_variable(item))

    is_complex = y.dtype.kind == "c"
    if sigma is not None:
        sigma = aligned_with_points("sigma", sigma, labels, axes)
        sigma = as_numbers("sigma", sigma, "fiuc" if is_complex else "fiu")
        if sigma.shape == points and sigma.ndim < y.ndim:
            sigma = padded(sigma, y.ndim)
        elif broadcasts_to(sigma.shape, y.shape):
            sigma = padded(sigma, y.ndim).transpose(order)
        else:
            raise ValueError(
                f"sigma has shape {sigma.shape}, which does not broadcast to the shape of y, "
                f"{y.shape}; for one sigma for each curve, give the points' axes a length of 1"
            )
    variables = Variables(tuple(shared), is_tuple)
    data = Data(shape, points, axes, is_complex, variables, tuple(own), moved, sigma)
    if labels is not None:
        labels = labels._replace(dims=tuple(labels.dims[k] for k in order))
    is_mixed = not is_lazy(y) and any(map(is_lazy, (sigma, *own)))
    return data.in_memory() if is_mixed else data, labels


def split_x(x: Any) -> tuple[dict[str, Any], bool]:
    """The independent variables, by the names that errors give them, and whether x is a tuple."""
    if isinstance(x, str):
        raise TypeError(f"x must be an array, got {brief(x)}; for a coordinate, pass y[{x!r}]")
    is_tuple = isinstance(x, tuple) and not all(isinstance(item, Number) for item in x)
    if type(x) is list and x and type(x[0]) is np.ndarray:  # NumPy 1 gives sparse grids as lists
        is_tuple = len({np.shape(item) for item in x}) > 1
    return {f"x[{k}]": item for k, item in enumerate(x)} if is_tuple else {"x": x}, is_tuple


def read_variable(name: str, value: Any) -> Any:
    """An independent variable as an array. A number, a table or another object stays as it is."""
    if type(value) is not np.ndarray:
        if isinstance(value, Number) or is_instance(value, "xarray", "Dataset"):
            return value
        if is_instance(value, "pandas", "DataFrame") and value.columns.inferred_type == "string":
            return value  # the model picks its columns by name
        if not hasattr(value, "__array__") and not isinstance(value, list | tuple | range):
            return value
    return as_array(name, value)


def shared_variable(item: Any) -> Any:
    """A variable as the model gets it. Integers become floats, so that `-t` cannot wrap round."""
    if not _is_array(item):
        return item
    item = loaded(item)
    if item.dtype.kind in "fiuc" or (item.dtype.kind == "b" and type(item) is not np.ndarray):
        return filled(item)
    return np.asarray(item)


def _is_array(item: Any) -> bool:
    return isinstance(item, np.ndarray) or is_lazy(item)


def _matches(shape: Shape, points: Shape, may_stack: bool) -> bool:
    return broadcasts_to(shape, points) or (may_stack and points in (shape[1:], shape[:-1]))


def _read_axis(axis: Any, ndim: int, labels: Labels | None) -> tuple[int, ...]:
    axes = []
    for entry in axis if isinstance(axis, tuple | list) else (axis,):
        if not isinstance(entry, str):
            axes.append(integer("axis", entry, at_least=-ndim, at_most=ndim - 1) % ndim)
        elif labels is None:
            raise TypeError(f"axis is {brief(entry)}, but the axes of y have no names")
        else:
            axes.append(labels.axis_named(entry))
    if not axes or len(set(axes)) < len(axes):
        raise ValueError(f"axis must name one or more different axes, got {brief(axis)}")
    return tuple(axes)


def _count_point_axes(items: dict[str, Any], is_tuple: bool, whole: Shape) -> int:
    """How many of y's last axes hold a curve. All do, if x has no shape to compare with."""
    shapes = [item.shape for item in items.values() if _is_array(item) and item.ndim]
    shapes += [(len(item),) for item in items.values() if is_instance(item, "pandas", "DataFrame")]
    if not shapes:
        return len(whole)
    try:
        shape = shapes[0] if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"the arrays in x have shapes {', '.join(map(str, shapes))}, which do not broadcast "
            f"together; for a grid, use np.meshgrid"
        ) from None
    for points in (shape,) if is_tuple or len(shape) < 2 else (shape, shape[1:], shape[:-1]):
        if whole[-len(points) :] == points:
            return len(points)
    advice = "If the points lie along other axes, or x differs by curve, name them with axis"
    for first in reversed(range(len(whole))):
        if whole[first : first + len(shape)] == shape:
            axes = first if len(shape) == 1 else tuple(range(first, first + len(shape)))
            advice = f"Did you mean axis={axes}?"
    raise ValueError(
        f"x has shape {shape}, which does not match the last axes of y, of shape {whole}. {advice}"
    )
