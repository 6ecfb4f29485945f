"""Reads the arguments that have a row for each problem: `data`, and perhaps `x0`."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Indices
from ..problem import Problem
from ..problem.checks import brief, point, reals
from ..problem.compiled import is_jitted, refuse_masks
from ..problem.functions import Objective
from ..problem.masks import mask_of

PIECE_BYTES = 2**22
"""Input is copied or checked in pieces of this size, so that temporary arrays stay small."""

_NUMBERS = (int, float, complex, np.number, np.bool_)


class Data(NamedTuple):
    """Arrays of one length. Row i of each belongs to problem i."""

    arrays: tuple[Any, ...]
    is_tuple: bool  # the user gave a tuple of arrays, and not one array
    is_unpacked: bool = False  # the function has a parameter for each array

    @property
    def length(self) -> int:
        return len(self.arrays[0])

    @property
    def row_bytes(self) -> int:
        return sum(map(_row_bytes, self.arrays))

    def part(self, rows: slice) -> "Data":
        """Return the data of these problems, as views."""
        return self._replace(arrays=tuple(array[rows] for array in self.arrays))

    def as_arguments(self, rows: tuple[Any, ...]) -> tuple[Any, ...]:
        """Pack an item of each array as the function takes them: apart, or as one tuple."""
        return (rows,) if self.is_tuple and not self.is_unpacked else rows

    def row(self, index: int) -> tuple[Any, ...]:
        """Return the function's arguments for one problem."""
        return self.as_arguments(tuple([array[index] for array in self.arrays]))

    def rows(self, indices: Indices) -> tuple[Any, ...]:
        """Return a vectorized function's arguments for several problems, in new arrays."""
        # `take` is the quicker, but it would first copy an array that is not contiguous.
        taken = [a.take(indices, 0) if a.flags.c_contiguous else a[indices] for a in self.arrays]
        return self.as_arguments(tuple(taken))


def _row_bytes(array: Any) -> int:
    if array.dtype == object and array.ndim == 1 and len(array):  # estimate from the first row
        return max(array.itemsize, int(getattr(array[0], "nbytes", 0)))
    return int(array.itemsize * math.prod(array.shape[1:]))


def pieces(count: int, row_bytes: int) -> Iterator[slice]:
    """Slices that cover `count` rows, each of about PIECE_BYTES."""
    size = max(1, PIECE_BYTES // max(1, row_bytes))
    return (slice(first, first + size) for first in range(0, count, size))


def read_data(given: Any, problem: Problem, is_traced: bool = False) -> Data:
    """Check `data`, and put it in the form that the problem's function takes."""
    is_tuple, objective = isinstance(given, tuple), problem.objective
    named = {f"data[{k}]": item for k, item in enumerate(given)} if is_tuple else {"data": given}
    arrays = tuple(_read_array(name, item, problem, is_traced) for name, item in named.items())
    if not arrays:
        raise ValueError("data is an empty tuple; it needs an array with a row for each problem")
    for name, array in zip(named, arrays, strict=True):
        if len(array) != len(arrays[0]):
            raise ValueError(
                f"{name} has {len(array)} rows, but data[0] has {len(arrays[0])}; "
                f"what all the problems share belongs in args"
            )
    if objective.is_pointer:
        _check_for_pointer(objective, arrays)
        return Data(arrays, is_tuple)
    return Data(arrays, is_tuple, _takes_arrays_apart(objective, len(arrays)))


def _read_array(name: str, value: Any, problem: Problem, is_traced: bool) -> Any:
    """Read one array of `data`, and return an array whose item i belongs to problem i.

    A plain Python function gets each item of a list as it is, so that a mask, an index or a dtype
    is not lost. Only numbers, and lists of them, are converted. A vectorized, compiled or traced
    function needs one array for all the rows.
    """
    objective = problem.objective
    for_numba = is_jitted(objective.given)
    if for_numba:
        refuse_masks(objective.name, objective.given, name, value)
    needs_array = problem.vectorized or objective.is_pointer or is_traced
    if not isinstance(value, Sequence) or isinstance(value, str | bytes):
        keeps_class = isinstance(value, np.ndarray) and not isinstance(value, np.memmap)
        if for_numba or (needs_array and not isinstance(value, np.ma.MaskedArray)):
            keeps_class = False
        array: Any = value if keeps_class else np.asarray(value)
    elif needs_array or _holds_only_numbers(value) or (for_numba and _stack_unchanged(value)):
        array = _stacked(list(value))
    else:
        array = np.fromiter(value, object)
    if array.ndim == 0:
        hint = "; give a tuple of its arrays" if isinstance(value, Mapping) else ""
        raise TypeError(
            f"{name} must be an array with a row for each problem, got {brief(value)}{hint}"
        )
    return array


def _holds_only_numbers(items: Sequence[Any]) -> bool:
    """Whether these are numbers, or lists and tuples of numbers to any depth."""
    kinds = set(map(type, items))
    if kinds and kinds <= {list, tuple, range}:
        return _holds_only_numbers(list(chain.from_iterable(items)))
    return all(issubclass(kind, _NUMBERS) for kind in kinds)


def _stack_unchanged(rows: Sequence[Any]) -> bool:
    """Return whether stacking would keep the rows' dtypes, and the order in which numba sums."""
    arrays = [row for row in rows if isinstance(row, np.ndarray)]
    has_one_dtype = len({array.dtype for array in arrays}) <= 1
    return has_one_dtype and all(array.ndim < 2 or array.flags.c_contiguous for array in arrays)


def _stacked(rows: list[Any]) -> Any:
    """The rows as one array, with their masks. Rows of different lengths stay as objects."""
    try:
        array = np.asarray(rows)
    except ValueError:
        return np.fromiter(rows, object)
    mask = mask_of(rows)
    return array if mask is None else np.ma.array(array, mask=mask)


def _check_for_pointer(objective: Objective, arrays: tuple[Any, ...]) -> None:
    """Refuse what compiled code, which gets only the address of its row, would misread."""
    has_data = objective.native is not None and objective.native.data
    if has_data or getattr(objective.given, "user_data", None) is not None:
        raise ValueError(f"{objective.name} has user_data, but its pointer must lead to its row")
    for array in arrays:
        # C code declares no type for its data, and would read integer pixels as doubles.
        is_plain = array.dtype == float or (array.dtype.names and not array.dtype.hasobject)
        if not is_plain or np.ma.isMaskedArray(array):
            kind = "a masked array" if is_plain else array.dtype
            raise TypeError(
                f"data for compiled code must be float64, or records (a structured dtype) of the "
                f"types that it reads; got {kind}"
            )


def _takes_arrays_apart(objective: Objective, count: int) -> bool:
    """Whether the function takes `count` arrays as so many parameters, and not as one tuple.

    It raises TypeError if the function can take them in neither way.
    """
    function, args = objective.given, objective.args
    try:
        signature = inspect.signature(getattr(function, "py_func", function), follow_wrapped=False)
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False
    for parameters in (1, count):
        try:
            signature.bind(None, *[None] * parameters, *args)
        except TypeError:
            continue
        return parameters > 1
    raise TypeError(
        f"{objective.name} must take (x, row, *args), where args has {len(args)} items; "
        f"its parameters are ({', '.join(signature.parameters)})"
    )


def read_starts(x0: Any) -> tuple[Array, Array]:
    """Return `x0` as one start or as rows, and a finite start to check the other arguments with."""
    if x0 is None:
        raise TypeError("x0 must be one start, or have a row for each problem; got None")
    is_ready = type(x0) in (np.ndarray, np.memmap) and x0.dtype == float and x0.flags.aligned
    starts = np.asarray(x0) if is_ready else reals("x0", x0)
    if starts.ndim < 2:
        start = point("x0", starts)
        return start, start
    if starts.ndim > 2 or not starts.shape[1]:
        raise ValueError(f"x0 must have shape (n,) or (problems, n), got {starts.shape}")
    for rows in pieces(len(starts), starts[:1].nbytes):
        if (is_finite := np.isfinite(starts[rows]).all(axis=1)).any():
            return starts, starts[rows][is_finite.argmax()]
    return starts, np.zeros(starts.shape[1])


def one_start_each(starts: Array, count: int) -> Array:
    """A row of `starts` for each of `count` problems. A shared start is not copied."""
    if starts.ndim == 2 and len(starts) != count:
        raise ValueError(f"x0 has {len(starts)} rows, but data has {count}")
    return starts if starts.ndim == 2 else np.broadcast_to(starts, (count, starts.size))
