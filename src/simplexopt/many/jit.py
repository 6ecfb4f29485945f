"""A numba function `f(x, row, *args)`, behind the signature that the core calls."""

import sys
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._types import Indices
from .data import Data

# numba has no public way to call a function with arguments that are read from memory, so the
# caller is written out for their types. `table` points to each array, and last to their shapes.
_CALLER = """
def caller(n, x, {parameters}table):
    sizes = carray(table[{last}], {count}, intp)
    try:
        found = function(carray(x, n), {arguments})
{ending}
    except Exception:
        sizes[0] = 1
        return {failure}
"""
_SCALAR = {"parameters": "", "ending": "        return float(found)", "failure": "nan"}
_RESIDUALS = {
    "parameters": "m, out, ",
    "ending": """\
        values = asarray(found).ravel()
        if values.size == m:
            for j in range(m):
                out[j] = float(values[j])
        return values.size if asarray(found).ndim else 0""",
    "failure": "0",
}


class Jitted(NamedTuple):
    code: Any  # a numba cfunc
    fixed: list[Any]  # the arrays after those of the data
    sizes: Indices  # a flag that the function has raised, and then the shapes


def is_jitted(function: Any) -> bool:
    dispatcher = getattr(sys.modules.get("numba.core.registry"), "CPUDispatcher", ())
    return isinstance(function, dispatcher)


def jit(function: Any, data: Data, args: tuple[Any, ...], has_residuals: bool) -> Jitted | None:
    """None if numba cannot compile a caller for these arguments."""
    arrays: list[Any] = []
    sizes = [0]

    def view(array: Any, shape: tuple[int, ...], is_number: bool) -> str:
        if np.ma.isMaskedArray(array) or array.dtype.hasobject:
            raise TypeError
        lengths = "".join(f"sizes[{len(sizes) + axis}], " for axis in range(len(shape)))
        sizes.extend(shape)
        arrays.append(array)
        k = len(arrays) - 1
        if is_number:
            return f"carray(table[{k}], 1, dtype{k})[0]"
        return f"carray(table[{k}], ({lengths}), dtype{k})"

    def shared(item: Any) -> str:
        if item is None:
            return "None"
        if type(item) is tuple:
            return _tuple(list(map(shared, item)))
        if not isinstance(item, np.ndarray | np.generic | int | float | complex):
            raise TypeError
        array = np.require(np.asanyarray(item), requirements=["C", "A", "W"])
        return view(array, array.shape, not isinstance(item, np.ndarray))

    try:
        rows = [view(array, array.shape[1:], array.ndim == 1) for array in data.arrays]
        given = [_tuple(rows)] if data.is_tuple and not data.spreads else rows
        arguments = ", ".join([*given, *map(shared, args)])
    except TypeError:
        return None
    parts = _RESIDUALS if has_residuals else _SCALAR
    source = _CALLER.format(last=len(arrays), count=len(sizes), arguments=arguments, **parts)
    code = _compiled(function, source, tuple(array.dtype for array in arrays), has_residuals)
    return code and Jitted(code, arrays[len(data.arrays) :], np.array(sizes, np.intp))


def _tuple(items: list[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


@lru_cache(maxsize=16)
def _compiled(function: Any, source: str, dtypes: tuple[Any, ...], has_residuals: bool) -> Any:
    numba = sys.modules["numba"]
    names = {f"dtype{k}": dtype for k, dtype in enumerate(dtypes)}
    names |= {"function": function, "carray": numba.carray, "asarray": np.asarray}
    names |= {"intp": np.intp, "nan": np.nan}
    exec(source, names)
    vector = "intc, CPointer(float64)"
    signature = f"intc({vector}, {vector}" if has_residuals else f"float64({vector}"
    try:
        return numba.cfunc(f"{signature}, CPointer(voidptr))")(names["caller"])
    except Exception:  # called from Python, the function will show its own fault, or work
        return None
