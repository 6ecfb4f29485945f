"""The operations of a graph, and what each computes, written with NumPy.

The interpreter in `csrc/tape` computes the same, and `slopes` has their derivatives.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._types import Array

Operation: TypeAlias = str | Callable[..., Any]
"""One of the names below, or an elementwise function: a float64 ufunc, `where` or `chain`."""
INPUT = "input"  # `detail` is its number
CONSTANT = "constant"  # `detail` holds its values
TAKE = "take"  # `detail` holds the indices
CONCATENATE = "concatenate"
REDUCE = "reduce"  # `detail` is the ufunc that combines the entries
RUNNING_SUMS = "running_sums"  # `detail` is the length of each row
MATVEC = "matvec"  # `detail` is the matrix; the argument holds one vector or several in a row
CONVOLVE = "convolve"  # `detail` is the index of its first entry in the full convolution
SEARCH = "search"  # `detail` holds increasing knots; it gives the index of the last that is passed
LOOKUP = "lookup"  # the arguments are a table, and the indices from a SEARCH
COMPLEX_CALL = "complex_call"  # `detail` is the ufunc; the real parts precede the imaginary ones


def where(condition: Array, yes: Array, no: Array) -> Array:
    """`yes` where the condition is not zero, and `no` elsewhere."""
    return np.where(condition != 0, yes, no)


def chain(a: Array, b: Array) -> Array:
    """A product for the chain rule, which is zero if either factor is, even beside infinity."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def compute(operation: Operation, arguments: Sequence[Array], size: int, detail: Any) -> Array:
    """The `size` values of a node that is no input, given those of its arguments."""
    if callable(operation):
        return np.asarray(operation(*arguments), float).ravel()
    return np.asarray(_FORMULAS[operation](size, detail, *arguments), float).ravel()


def _search(size: int, knots: Array, x: Array) -> Any:
    return np.where(x >= knots[0], np.searchsorted(knots, x, "right") - 1, 0)


def _complex_call(size: int, ufunc: np.ufunc, real: Array, imaginary: Array) -> Any:
    result = ufunc(np.column_stack([real, imaginary]).view(complex))
    return np.concatenate([result.real, result.imag])


_FORMULAS: dict[str, Callable[..., Any]] = {
    CONSTANT: lambda size, values: values,
    TAKE: lambda size, indices, a: a[indices],
    CONCATENATE: lambda size, _, *parts: np.concatenate(parts),
    REDUCE: lambda size, ufunc, a: ufunc.reduce(a.reshape(size, -1), axis=1),
    RUNNING_SUMS: lambda size, length, a: a.reshape(-1, length).cumsum(axis=1),
    MATVEC: lambda size, matrix, a: a.reshape(-1, matrix.shape[1]) @ matrix.T,
    CONVOLVE: lambda size, first, a, v: np.convolve(a, v)[first : first + size],
    SEARCH: _search,
    LOOKUP: lambda size, _, table, indices: table[indices.astype(np.intp)],
    COMPLEX_CALL: _complex_call,
}
