"""Calls of ufuncs: NumPy chooses the loop and its dtypes, and a rule or a node does the work.

Every value on a tape is a double. So arithmetic that NumPy would round to float32, or wrap around
in a short or unsigned integer, is refused. `integers` checks that 64-bit integers stay exact.
"""

import functools
from typing import Any

import numpy as np

from ..graph import Graph
from ..purity.libraries import is_library_ufunc
from ..symbol import (
    COMPLEX,
    FLOAT,
    FUNCTIONS,
    METHODS,
    PLAIN_UFUNCS,
    Symbol,
    as_symbol,
    call_rule,
    cast,
)
from .base import (
    COMPLEX_UFUNCS,
    REAL_UFUNCS,
    common_shape,
    elementwise,
    join,
    kinds_of,
    parts,
    relabel,
    rule,
)
from .selections import Selection

_ON_BOOLEANS: dict[np.ufunc, np.ufunc] = {
    np.add: np.logical_or,
    np.multiply: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_and: np.logical_and,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
# These round nothing, whatever the dtype.
_EXACT = {np.minimum, np.maximum, np.fmin, np.fmax, np.positive, np.sign, np.conjugate}
_EXACT |= {np.floor, np.ceil, np.trunc}
_ON_INTEGERS = {np.add, np.subtract, np.multiply, np.negative, np.absolute, np.square, np.power}


@rule(np.ufunc)
def call(graph: Graph, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any:
    for item in inputs:
        if type(item) is Selection:
            return item.__array_ufunc__(ufunc, method, *inputs, **options)
    if method == "__call__" and ufunc.signature is None and not options:
        return _elementwise(graph, ufunc, inputs)
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    found = FUNCTIONS.get((ufunc, method))
    if method == "outer":
        found = functools.partial(_outer, graph, ufunc)
    elif options and found is None:
        name += f" with {', '.join(options)}"
    return call_rule(graph, found, getattr(ufunc, method), name, inputs, options)


def _outer(graph: Graph, ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = as_symbol(graph, a), as_symbol(graph, b)
    return ufunc(a[(..., *[None] * b.ndim)], b)


def _elementwise(graph: Graph, ufunc: np.ufunc, inputs: Any) -> Any:
    operands = [as_symbol(graph, item) for item in inputs]
    loop = _loop(ufunc, *kinds_of(inputs, operands))
    shape = common_shape(operands)
    if 0 in shape and ufunc.nout == 1:
        return as_symbol(graph, np.empty(shape, loop[-1]))
    is_integer = all(dtype.kind in "iu" for dtype in loop[: ufunc.nin])
    if is_integer:
        graph.integers.update(operand.nodes[0] for operand in operands)
    if all(operand.is_constant for operand in operands) and ufunc.nout == 1:
        values = [item.value("") if type(item) is Symbol else item for item in inputs]
        return as_symbol(graph, ufunc(*values))
    if ufunc.nout == 1:
        # Integers are compared by value, even where one of them would not fit the other's dtype.
        if loop[-1].kind != "b" or any(operand.dtype.kind in "fc" for operand in operands):
            operands = list(map(cast, operands, loop))
        if (result := _lower(ufunc, operands, loop[-1])) is not None:
            if is_integer:
                graph.integers.add(result.nodes[0])
            return result
    dtypes = " and ".join(dict.fromkeys(dtype.name for dtype in loop[: ufunc.nin]))
    graph.refuse(f"it calls {ufunc.__name__} on a variable, with the dtype {dtypes}")


@functools.lru_cache(maxsize=1024)
def _loop(ufunc: np.ufunc, *kinds: Any) -> tuple[np.dtype[Any], ...]:
    """The dtypes of the operands and results of the loop that NumPy would run."""
    return ufunc.resolve_dtypes((*kinds, *[None] * ufunc.nout))


def _lower(ufunc: np.ufunc, operands: list[Symbol], dtype: np.dtype[Any]) -> Any:
    """The result for operands that have their loop's dtypes, or None if there is no way."""
    if any(operand.dtype.kind == "c" for operand in operands):
        return _lower_complex(ufunc, operands, dtype)
    is_double = dtype == FLOAT
    if dtype.kind == "b":
        ufunc = _ON_BOOLEANS.get(ufunc, ufunc)
    elif dtype.kind == "i" and dtype.itemsize == FLOAT.itemsize and ufunc in _ON_INTEGERS:
        if ufunc is np.power and not (operands[1].is_constant and operands[1].value("").min() >= 0):
            return None  # NumPy raises an error for a negative power of an integer
    elif not is_double and ufunc not in _EXACT:
        is_mask = ufunc is np.multiply and any(_is_zero_or_one(item) for item in operands)
        if not is_mask:
            return None
    operands = [relabel(operand, FLOAT) for operand in operands]
    if ufunc in REAL_UFUNCS:
        result = REAL_UFUNCS[ufunc](*operands)
    elif ufunc.nin <= 3 and "d" * ufunc.nin + "->d" in ufunc.types and is_library_ufunc(ufunc):
        result = elementwise(ufunc, *operands)
        if is_double and all(item == FLOAT for item in _loop(ufunc, *[FLOAT] * ufunc.nin)):
            PLAIN_UFUNCS.add(ufunc)
    else:
        return None
    if dtype.kind == "i" and ufunc in (np.multiply, np.negative):
        result = result + 0.0  # an integer has no negative zero
    return relabel(result, dtype)


def _is_zero_or_one(symbol: Symbol) -> bool:
    return symbol.nodes[0].operation in (np.less, np.less_equal, np.equal, np.not_equal)


def _lower_complex(ufunc: np.ufunc, operands: list[Symbol], dtype: np.dtype[Any]) -> Any:
    if any(operand.dtype != COMPLEX for operand in operands):
        return None
    if ufunc in COMPLEX_UFUNCS:
        result = COMPLEX_UFUNCS[ufunc](*operands)
        return None if result is None else relabel(result, dtype)
    if "D->D" not in ufunc.types or not is_library_ufunc(ufunc):
        return None
    (z,) = operands
    nodes = z.graph.complex_call(ufunc, *[part.nodes[0] for part in parts(z)])
    return join(*[Symbol(z.graph, z.shape, FLOAT, node) for node in nodes])


# A ufunc of an array of objects calls the method of its own name on each entry.
for _ufunc in vars(np).values():
    if isinstance(_ufunc, np.ufunc) and ("O->O" in _ufunc.types or "OO->O" in _ufunc.types):
        METHODS.setdefault(_ufunc.__name__, _ufunc)
