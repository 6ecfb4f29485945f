"""Reads the user's arrays of any kind, and takes some curves from them without copying the rest.

An array "by curve" has the curves' axes first, each of full length or of length 1. It may be
masked, memory-mapped or a Dask array, and it keeps its dtype until a block of it is read.
"""

import math
import sys
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from .._types import Array
from ..problem.checks import brief
from ..problem.masks import mask_of

Shape: TypeAlias = tuple[int, ...]

COPIED_BYTES = 2**20
"""Arrays up to this size are copied, so that a fit stays true if the user fills them again."""


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` for the classes of an optional package, which is not imported for this."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c, ()) for c in classes))


def is_lazy(array: object) -> bool:
    """Whether this is a Dask array."""
    return type(array) is not np.ndarray and is_instance(array, "dask.array", "Array")


def is_masked(array: object) -> bool:
    return type(array) is not np.ndarray and is_instance(array, "numpy.ma", "MaskedArray")


def loaded(array: Any) -> Any:
    """The array itself, or the values of a Dask array."""
    return as_array("a Dask array", array.compute()) if is_lazy(array) else array


def as_array(name: str, value: Any) -> Any:
    """`value` as a plain, masked or Dask array, without labels. A large array is not copied."""
    if type(value) is not np.ndarray:
        if is_instance(value, "xarray", "DataArray"):
            value = value.data
        elif is_instance(value, "pandas", "Series", "DataFrame", "Index"):
            array = value.to_numpy()
            value = value.to_numpy(object, na_value=np.nan) if array.dtype == object else array
        if is_lazy(value):
            if math.isnan(value.size):
                raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes()")
            return value
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a regular array, got {brief(value)}; pad short curves with NaN"
        ) from None
    if array.dtype.kind == "O" and array.ndim and not any(isinstance(v, str) for v in array.flat):
        for kind in (float, complex):
            try:
                array = array.astype(kind)
                break
            except (TypeError, ValueError):
                continue
    elif array.nbytes <= COPIED_BYTES:
        array = array.copy()
    if type(value) is np.ndarray:
        return array
    mask = np.ma.getmask(value) if is_masked(value) else mask_of(value)
    if mask is None or not mask.any():
        return array
    return np.ma.MaskedArray(array, mask.copy() if array.nbytes <= COPIED_BYTES else mask)


def as_numbers(name: str, value: Any, kinds: str = "fiub") -> Any:
    """`as_array` for an argument whose dtype must be of one of these kinds."""
    array = as_array(name, value)
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must be {wanted}, got {brief(value)}")
    return array


def filled(array: Any) -> Any:
    """The values in double precision and in C order, with NaN for each masked one."""
    kind = complex if array.dtype.kind == "c" else float
    if is_masked(array):
        return filled(array.astype(kind).filled(np.nan))
    array = np.asarray(array, kind, "C")
    return array if array.flags.aligned else array.copy()


def padded(array: Any, ndim: int) -> Any:
    """The array with leading axes of length 1, as broadcasting would add them."""
    return array if array.ndim == ndim else array[(None,) * (ndim - array.ndim)]


def take(array: Any, shape: Shape, rows: slice) -> Any:
    """Some rows of an array by curve, counting the curves of `shape` in C order.

    An array that is the same for all curves gives one row.
    """
    own, tail = array.shape[: len(shape)], array.shape[len(shape) :]
    count = math.prod(shape)
    if math.prod(own) == 1:
        return array.reshape(1, *tail)
    parts = (array.data, array.mask) if is_masked(array) else (array,)
    if own == shape and all(_can_merge(part, len(shape)) for part in parts):
        return array.reshape(count, *tail)[rows]
    index = np.unravel_index(np.arange(*rows.indices(count)), shape)
    return array[tuple(i if length > 1 else 0 for i, length in zip(index, own, strict=True))]


def _can_merge(array: Any, axes: int) -> bool:
    """Whether the first axes can be made one without a copy."""
    if axes < 2 or array.flags.c_contiguous:
        return True
    steps = [pair for pair in zip(array.shape[:axes], array.strides, strict=False) if pair[0] > 1]
    return all(a[1] == b[0] * b[1] for a, b in pairwise(steps))


def columns(values: tuple[Any, ...], shape: Shape, rows: slice) -> Array:
    """A column for each value, which is a float or an array by curve. Floats alone give one row."""
    parts: list[Any] = [v if type(v) is float else filled(take(v, shape, rows)) for v in values]
    lengths = [len(part) for part in parts if type(part) is not float]
    if not lengths:
        return np.array([parts], float)
    table = np.empty((max(lengths), len(parts)))
    for j, part in enumerate(parts):
        table[:, j] = part
    return table


def select(array: Any, shape: Shape, index: tuple[Any, ...]) -> Any:
    """Apply a NumPy index to the curves' axes of an array by curve."""
    tail = array.shape[len(shape) :]
    if array.shape[: len(shape)] != shape:
        if is_masked(array):
            array = filled(array)
        array = np.broadcast_to(array, shape + tail)
    if is_lazy(array) and not is_basic(index):  # Dask takes few of NumPy's kinds of index
        places = positions(shape, index)
        return array.vindex[tuple(p.ravel() for p in places)].reshape(places[0].shape + tail)
    return array[(*index, *[slice(None)] * len(tail))]


def is_basic(index: tuple[Any, ...]) -> bool:
    """Whether the index has only numbers, slices and an ellipsis."""
    return all(i is ... or type(i) in (int, slice) or isinstance(i, np.integer) for i in index)


def positions(shape: Shape, index: tuple[Any, ...]) -> list[Any]:
    """For each axis of `shape`, the position along it of each curve that the index selects."""
    return [np.broadcast_to(grid, shape)[index] for grid in np.indices(shape, sparse=True)]
