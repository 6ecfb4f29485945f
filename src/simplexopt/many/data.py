"""The arguments that have a row for each problem."""

import inspect
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Indices
from ..problem.checks import brief, point, reals

PIECE_BYTES = 2**22
"""Of input, in a copy or a temporary array."""


class Data(NamedTuple):
    arrays: tuple[Any, ...]
    is_tuple: bool
    spreads: bool = False  # the function has a parameter for each array

    @property
    def length(self) -> int:
        return len(self.arrays[0])

    @property
    def row_bytes(self) -> int:
        return sum(array.itemsize * math.prod(array.shape[1:]) for array in self.arrays)

    def part(self, rows: slice) -> "Data":
        return self._replace(arrays=tuple(array[rows] for array in self.arrays))

    def as_arguments(self, rows: tuple[Any, ...]) -> tuple[Any, ...]:
        return (rows,) if self.is_tuple and not self.spreads else rows

    def row(self, index: int) -> tuple[Any, ...]:
        return self.as_arguments(tuple([array[index] for array in self.arrays]))

    def rows(self, indices: Indices) -> tuple[Any, ...]:
        # `take` is the quicker, but it would first copy an array that is not contiguous.
        taken = [a.take(indices, 0) if a.flags.c_contiguous else a[indices] for a in self.arrays]
        return self.as_arguments(tuple(taken))


def pieces(count: int, row_bytes: int) -> Iterator[slice]:
    size = max(1, PIECE_BYTES // max(1, row_bytes))
    return (slice(first, first + size) for first in range(0, count, size))


def read_data(data: Any) -> Data:
    if not isinstance(data, tuple):
        return Data((_read_array("data", data),), False)
    arrays = tuple(_read_array(f"data[{k}]", item) for k, item in enumerate(data))
    if not arrays:
        raise ValueError("data is an empty tuple; it needs an array with a row for each problem")
    for k, array in enumerate(arrays):
        if len(array) != len(arrays[0]):
            raise ValueError(
                f"data[{k}] has {len(array)} rows, but data[0] has {len(arrays[0])}; "
                f"what all the problems share belongs in args"
            )
    return Data(arrays, True)


def _read_array(name: str, value: Any) -> Any:
    if type(value) is not np.ndarray and isinstance(value, np.ma.MaskedArray):
        array: Any = value
    else:
        try:
            array = np.asarray(value)
        except ValueError:  # rows of different lengths
            array = np.fromiter(value, object)
    if array.ndim == 0:
        hint = "; give a tuple of its arrays" if isinstance(value, Mapping) else ""
        raise TypeError(
            f"{name} must be an array with a row for each problem, got {brief(value)}{hint}"
        )
    return array


def fit_to_parameters(name: str, function: Any, data: Data, args: tuple[Any, ...]) -> Data:
    """Refuse a Python function that cannot take the rows, or note how it wants them."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function), follow_wrapped=False)
    except (TypeError, ValueError):  # it does not say
        return data
    for count in (1, len(data.arrays)):
        try:
            signature.bind(None, *[None] * count, *args)
        except TypeError:
            continue
        return data._replace(spreads=count > 1)
    raise TypeError(
        f"{name} must take (x, row, *args), where args has {len(args)} items; "
        f"its parameters are ({', '.join(signature.parameters)})"
    )


def read_starts(x0: Any, count: int) -> tuple[Array, Array]:
    """A row for each problem, and one finite start to check the other arguments with."""
    if x0 is None:
        raise TypeError("x0 must be one start, or have a row for each problem; got None")
    is_ready = type(x0) in (np.ndarray, np.memmap) and x0.dtype == float and x0.flags.aligned
    starts = np.asarray(x0) if is_ready else reals("x0", x0)
    if starts.ndim < 2:
        start = point("x0", starts)
        return np.broadcast_to(start, (count, start.size)), start
    if starts.ndim > 2 or not starts.shape[1]:
        raise ValueError(f"x0 must have shape (n,) or (problems, n), got {starts.shape}")
    if len(starts) != count:
        raise ValueError(f"x0 has {len(starts)} rows, but data has {count}")
    for rows in pieces(count, starts[:1].nbytes):
        if (is_finite := np.isfinite(starts[rows]).all(axis=1)).any():
            return starts, starts[rows][is_finite.argmax()]
    return starts, np.zeros(starts.shape[1])
