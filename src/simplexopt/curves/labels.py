"""The labels of pandas and xarray: read from y, matched with other arguments, and put back."""

from collections.abc import Hashable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._names import unknown_name
from .arrays import Shape, as_array, is_basic, is_instance, positions

Dims = tuple[Hashable, ...]


class Labels(NamedTuple):
    """The names of some axes, and the coordinates along them, in xarray's terms.

    A coordinate is a tuple of its axes' names, its values and its attributes. The values are a
    pandas index if the coordinate has the name of its axis.
    """

    package: str  # "pandas", "xarray", or "" for a plain array
    dims: Dims
    coords: dict[Hashable, tuple[Dims, Any, dict[Any, Any]]]
    name: Hashable = None
    units: Any = None

    def index_of(self, dim: Hashable) -> Any:
        """The pandas index along an axis, or None."""
        dims, values, _ = self.coords.get(dim, ((), None, None))
        return values if dims == (dim,) and hasattr(values, "get_indexer") else None

    def axis_named(self, name: Hashable) -> int:
        if name in self.dims:
            return self.dims.index(name)
        if self.package == "pandas" and name in ("index", "columns")[: len(self.dims)]:
            return int(name == "columns")
        raise unknown_name("axis", name, map(str, self.dims))

    def along(self, dims: Dims) -> "Labels":
        """The labels of these axes alone, in this order."""
        kept = {name: coord for name, coord in self.coords.items() if set(coord[0]) <= set(dims)}
        return self._replace(dims=dims, coords=kept)

    def select(self, shape: Shape, index: tuple[Any, ...]) -> "Labels":
        """The labels that remain when a NumPy index is applied to the first axes, of `shape`."""
        own, rest = self.dims[: len(shape)], self.dims[len(shape) :]
        if is_basic(index):
            at = next((k for k, entry in enumerate(index) if entry is ...), len(index))
            gap = [slice(None)] * (len(shape) - len(index) + (at < len(index)))
            entries = dict(zip(own, [*index[:at], *gap, *index[at + 1 :]], strict=True))
            gone = {dim for dim, entry in entries.items() if not isinstance(entry, slice)}
            coords = {}
            for name, (dims, values, attrs) in self.coords.items():
                key = tuple(entries.get(dim, slice(None)) for dim in dims)
                chosen = values[key[0] if len(key) == 1 else key] if key else values
                coords[name] = tuple(dim for dim in dims if dim not in gone), chosen, attrs
            return self._replace(dims=tuple(d for d in self.dims if d not in gone), coords=coords)
        places = dict(zip(own, positions(shape, index), strict=True))
        ndim = places[own[0]].ndim
        new = own if len(own) == ndim == 1 else default_dims("curve", ndim)
        coords = self.along(rest).coords
        for name, (dims, values, attrs) in self.along(own).coords.items():
            key = tuple(places[dim] for dim in dims)
            if key:
                chosen = values[key[0]] if new == own else np.asarray(values)[key]
                coords[name] = new, chosen, attrs
        package = self.package if ndim == 1 or self.package != "pandas" else ""
        return self._replace(package=package, dims=(*new, *rest), coords=coords)


def default_dims(word: str, ndim: int) -> Dims:
    """Names for axes that have none."""
    return (word,) if ndim == 1 else tuple(f"{word}_{k}" for k in range(ndim))


def read_labels(value: Any) -> Labels | None:
    """The labels of a DataArray, a Series or a DataFrame, and None for anything else."""
    if type(value) is np.ndarray:
        return None
    if is_instance(value, "xarray", "DataArray"):
        indexes = {dim: value.indexes[dim] for dim in value.dims if dim in value.indexes}
        levels = {name for dim, index in indexes.items() for name in index.names if name != dim}
        coords = {
            name: (coord.dims, indexes.get(name, coord.values), {**coord.attrs})
            for name, coord in value.coords.items()
            if name not in levels
        }
        return Labels("xarray", value.dims, coords, value.name, value.attrs.get("units"))
    if is_instance(value, "pandas", "Series", "DataFrame"):
        usual = ("index", "columns")[: value.ndim]
        dims = tuple(
            w if a.name is None else a.name for a, w in zip(value.axes, usual, strict=True)
        )
        dims = dims if len(set(dims)) == len(dims) else usual
        coords = {dim: ((dim,), index, {}) for dim, index in zip(dims, value.axes, strict=True)}
        return Labels("pandas", dims, coords, value.name if value.ndim == 1 else None)
    return None


def axes_of(items: Sequence[Any], labels: Labels) -> tuple[int, ...] | None:
    """The axes of y along which the labels of x lie, or None if they do not tell."""
    if labels.package == "xarray":
        named = [item for item in items if np.ndim(item)]
        if named and all(is_instance(item, "xarray", "DataArray") for item in named):
            dims = {dim for item in named for dim in item.dims}
            if dims <= set(labels.dims):
                return tuple(k for k, dim in enumerate(labels.dims) if dim in dims)
    elif len(labels.dims) == 2:
        rows, columns = map(labels.index_of, labels.dims)
        for item in items:
            if is_instance(item, "pandas", "Series", "Index"):
                index = getattr(item, "index", item)
                if index.equals(rows) and (index is rows or not index.equals(columns)):
                    return (0,)
    return None


def aligned(name: str, value: Any, labels: Labels | None, dims: Dims | None = None) -> Any:
    """Arrange a labelled argument like y, or like its axes `dims`. Return any other as it is.

    A DataArray is matched by the names of its axes, and gets an axis of length 1 for each that it
    lacks. Labels that are those of y in another order are put in y's order.
    """
    if labels is None or (own := read_labels(value)) is None or own.package != labels.package:
        return value
    dims = labels.dims if dims is None else dims
    array = as_array(name, value)
    if own.package == "pandas":
        if len(own.dims) != len(dims):
            return array
        pairs = list(zip(own.dims, dims, strict=True))
    else:
        for dim in own.dims:
            if dim not in dims:
                raise ValueError(f"{name} has the axis {dim!r}, but may only have those of {dims}")
        pairs = [(dim, dim) for dim in own.dims]
    for k, (own_dim, dim) in enumerate(pairs):
        if (order := _order(name, dim, own.index_of(own_dim), labels.index_of(dim))) is not None:
            array = array[(*[slice(None)] * k, order)]
    if own.package == "xarray":
        array = array.transpose([own.dims.index(dim) for dim in dims if dim in own.dims])
        array = array[tuple(slice(None) if dim in own.dims else None for dim in dims)]
    return array


def aligned_with_points(name: str, value: Any, labels: Labels | None, axes: Shape) -> Any:
    """`aligned` for x and sigma. Beside a DataFrame, a Series is matched with one of its axes.

    That is the axis of the points, `axes`, unless the Series has the labels of the curves.
    """
    is_frame = labels is not None and labels.package == "pandas" and len(labels.dims) == 2
    if labels is None or not (
        is_frame and len(axes) == 1 and is_instance(value, "pandas", "Series")
    ):
        return aligned(name, value, labels)
    points, curves = labels.dims[axes[0]], labels.dims[1 - axes[0]]
    own = set(value.index)
    if own == set(labels.index_of(curves)) and own != set(labels.index_of(points)):
        return np.expand_dims(aligned(name, value, labels, (curves,)), axes[0])
    return aligned(name, value, labels, (points,))


def _order(name: str, dim: Hashable, own: Any, wanted: Any) -> Any:
    """The positions in the index `own` of the labels `wanted`, or None to match by position."""
    if own is None or wanted is None or len(own) != len(wanted) or own.equals(wanted):
        return None
    if own.is_unique and wanted.is_unique and ((order := own.get_indexer(wanted)) >= 0).all():
        return order
    if any(is_instance(index, "pandas", "RangeIndex") for index in (own, wanted)):
        return None
    raise ValueError(
        f"{name} and y have different labels along {dim!r}; to match them by position, "
        f"pass {name}.to_numpy()"
    )


def with_labels(array: Any, labels: Labels) -> Any:
    """The array as the kind of object that the labels came from."""
    if labels.package == "xarray":
        made = require("xarray").DataArray(array, dims=labels.dims, name=labels.name)
        return with_coords(made, labels)
    if labels.package == "pandas":
        pandas, indexes = require("pandas"), [labels.index_of(dim) for dim in labels.dims]
        if array.ndim == 1:
            return pandas.Series(array, *indexes, name=labels.name)
        return pandas.DataFrame(array, *indexes)
    return array


def with_coords(target: Any, labels: Labels) -> Any:
    """A DataArray or a Dataset with the labels' coordinates added."""
    for name, (dims, values, attrs) in labels.coords.items():
        if is_instance(values, "pandas", "MultiIndex"):
            coords = require("xarray").Coordinates.from_pandas_multiindex(values, name)
        else:
            coords = {name: (dims, values if dims else _scalar(values), attrs)}
        target = target.assign_coords(coords)
    return target


def _scalar(value: Any) -> Any:
    """One label in a form that xarray does not take for a vector, as it would a tuple."""
    if not isinstance(value, tuple):
        return value
    box = np.empty((), object)
    box[()] = value
    return box


def require(package: str) -> ModuleType:
    """Import an optional package, or raise an error that says how to install it."""
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(f"this needs {package}: pip install {package}", name=package) from error
