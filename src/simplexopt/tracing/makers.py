"""Lets arrays that a function makes for itself hold symbols.

NumPy does not hand `np.asarray(x, dtype=float)` or `np.zeros(3)` to the symbols, and the latter's
result cannot store one. So a function that names them is traced as a copy, whose globals have a
stand-in for NumPy. Neither NumPy nor the function itself is altered.
"""

import functools
from types import CellType, FunctionType, MethodType
from typing import Any

import numpy as np

from ..problem.compiled import Traceable
from .graph import Graph
from .purity.libraries import is_library
from .purity.names import names_in
from .rules.shapes import filled
from .symbol import Symbol, as_symbol, cast, holds_symbol

_CONVERTERS = ("array", "asarray", "asanyarray")
_CREATORS = ("zeros", "ones", "empty", "full", "eye", "identity", "copy")
_CREATORS_LIKE = ("zeros_like", "ones_like", "empty_like", "full_like")
MAKERS = frozenset(_CONVERTERS + _CREATORS + _CREATORS_LIKE)
"""The names of NumPy's functions that the stand-in replaces."""
_NAMES = {id(getattr(np, name)): name for name in MAKERS}


class StandIn:
    """NumPy, but for its functions that make arrays.

    They give a symbol if they are given one. With `makes_symbols`, those that allocate always do,
    which is slower, and not needed unless the function assigns to the array's entries.
    """

    def __init__(self, graph: Graph, makes_symbols: bool) -> None:
        self._graph, self._makes_symbols = graph, makes_symbols

    def __getattr__(self, name: str) -> Any:
        if name in _CONVERTERS:
            return functools.partial(self._convert, name)
        return functools.partial(self._create, name) if name in MAKERS else getattr(np, name)

    def _convert(self, name: str, item: Any, /, dtype: Any = None, **options: Any) -> Any:
        if holds_symbol(item) is None:
            made = getattr(np, name)(item, dtype, **options)
            return self._wrapped(made) if made is not item and made.base is None else made
        copies, ndmin = options.pop("copy", name == "array"), options.pop("ndmin", 0)
        if options:
            self._graph.refuse(f"it calls np.{name} on a variable with {', '.join(options)}")
        symbol = as_symbol(self._graph, item)
        symbol = symbol if dtype is None else cast(symbol, np.dtype(dtype))
        symbol = symbol.copy() if copies else symbol
        return symbol[(None,) * (ndmin - symbol.ndim)] if ndmin > symbol.ndim else symbol

    def _create(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        if name in ("full", "full_like") and type(args[0]) is not Symbol:
            if holds_symbol([*args, *kwargs.values()]) is not None:
                return self._full(name, *args, **kwargs)
        return self._wrapped(getattr(np, name.replace("empty", "zeros"))(*args, **kwargs))

    def _full(self, name: str, like: Any, fill_value: Any, dtype: Any = None) -> Any:
        if name == "full_like":
            like, dtype = np.shape(like), dtype or np.asarray(like).dtype
        value = as_symbol(self._graph, fill_value)
        return filled(value, like, value, dtype)

    def _wrapped(self, made: Any) -> Any:
        if not self._makes_symbols or type(made) is not np.ndarray or made.dtype.kind not in "fc":
            return made
        if made.size and made.tobytes() == made.flat[0].tobytes() * made.size:
            value = as_symbol(self._graph, made.flat[0])
            return filled(value, made.shape, value, None)
        return as_symbol(self._graph, made)


class Rebinder:
    """Copies a function, and those that it names, with the stand-in in place of NumPy."""

    def __init__(self, graph: Graph, makes_symbols: bool) -> None:
        self.stand_in = StandIn(graph, makes_symbols)
        self.copies: dict[FunctionType, FunctionType] = {}

    def rebind(self, item: Any) -> Any:
        """The copy of a function or a method, or the stand-in for NumPy. Anything else is kept."""
        kind = type(item)
        if item is np:
            return self.stand_in
        if id(item) in _NAMES:
            return getattr(self.stand_in, _NAMES[id(item)])
        if kind is FunctionType:
            return self.copies.get(item) or self._copy(item)
        if kind is MethodType:
            return MethodType(self.rebind(item.__func__), item.__self__)
        if kind is functools.partial:
            args = map(self.rebind, item.args)
            return functools.partial(self.rebind(item.func), *args, **item.keywords)
        if issubclass(kind, Traceable):
            return self.rebind(item.__wrapped__)
        return item

    def _copy(self, function: FunctionType) -> FunctionType:
        code, given = function.__code__, function.__globals__
        names = names_in(code)
        # A copy would assign to its own globals, and so hide that the function keeps state.
        if (
            is_library(given.get("__name__"))
            or names.assigned_globals
            or "globals" in names.globals
        ):
            return function
        namespace: dict[str, Any] = {
            name: given[name] for name in ("__name__", "__builtins__") if name in given
        }
        old_cells = function.__closure__ or ()
        cells = [
            cell if name in names.assigned_cells or not _holds_code(cell) else CellType()
            for name, cell in zip(code.co_freevars, old_cells, strict=True)
        ]
        copy = FunctionType(code, namespace, None, function.__defaults__, tuple(cells))
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        self.copies[function] = copy  # before its names are followed, which may lead back to it
        namespace |= {name: self.rebind(given[name]) for name in names.globals if name in given}
        for cell, old in zip(cells, old_cells, strict=True):
            if cell is not old:
                cell.cell_contents = self.rebind(old.cell_contents)
        return copy


def as_method(function: Any) -> Any:
    """The `__call__` method of an object of the user's own class. Anything else is kept."""
    call = type(function).__call__
    is_own = type(call) is FunctionType and not is_library(call.__module__)
    return function.__call__ if is_own else function


def _holds_code(cell: CellType) -> bool:
    try:
        return cell.cell_contents is np or callable(cell.cell_contents)
    except ValueError:
        return False
