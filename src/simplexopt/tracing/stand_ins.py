"""Reaches the calls that NumPy does not hand to a symbol.

`np.asarray(x, dtype=float)` wants numbers, an array from `np.zeros(3)` cannot store a symbol, and
`np.max([x[0], 0])` sees only a list. So such a function is traced as a copy, whose globals have a
stand-in for NumPy. Neither NumPy nor the function itself is altered.

At first only the converters, such as `np.asarray`, are replaced. If that trace fails, a thorough
one follows, in which constant arrays are symbols too. That is slower.
"""

import functools
import sys
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..problem.compiled import Traceable, is_jitted
from .purity.libraries import is_library
from .purity.names import names_in
from .purity.state import State
from .rules.scipy_functions import formula_for, frozen_normal, is_frozen_normal
from .rules.shapes import filled
from .symbol import FUNCTIONS, Symbol, as_symbol, call_rule, cast, holds_symbol

CONVERTERS = frozenset({"array", "asarray", "asanyarray"})
_CREATORS = """arange copy diag empty eye full identity linspace ones zeros empty_like full_like
    ones_like zeros_like"""
_NAMES = {id(getattr(np, name)): name for name in (*CONVERTERS, *_CREATORS.split())}
_MODULES = ("numpy", "numpy.linalg", "scipy", "scipy.special", "scipy.stats", "numpy.random")
LARGEST_CONSTANT = 2**24
"""A larger array stays as it is even in a thorough trace, since a symbol takes a copy."""


class _StandIn:
    """Calls `call` in place of an object, and gives a stand-in for each of its attributes."""

    def __init__(self, rebinder: "Rebinder", original: Any, call: Any) -> None:
        self._rebinder, self._original, self._call = rebinder, original, call

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return self._rebinder.rebind(getattr(self._original, name))


class Rebinder:
    """Copies a function, and those that it names, with stand-ins for what they use of NumPy."""

    def __init__(self, state: State, is_thorough: bool) -> None:
        self.state, self.graph, self.is_thorough = state, state.graph, is_thorough
        self.copies: dict[FunctionType, FunctionType] = {}

    def rebind(self, item: Any) -> Any:
        """What the copy of a function gets in place of `item`, which may be `item` itself."""
        kind, name = type(item), _NAMES.get(id(item))
        if name in CONVERTERS:
            return functools.partial(self._convert, item)
        if self.is_thorough and (replacement := self._replacement(item, name)) is not None:
            return replacement
        if kind is ModuleType and item.__name__ in _MODULES:
            return _StandIn(self, item, item)
        if kind is FunctionType:
            return self.copies.get(item) or self._copy(item)
        if kind is MethodType:
            return MethodType(self.rebind(item.__func__), item.__self__)
        if kind is functools.partial:
            args = map(self.rebind, item.args)
            return functools.partial(self.rebind(item.func), *args, **item.keywords)
        return self.rebind(item.__wrapped__) if issubclass(kind, Traceable) else item

    def _replacement(self, item: Any, name: str | None) -> Any:
        """What only a thorough trace replaces `item` with, or None."""
        kind = type(item)
        if name is not None:
            return functools.partial(self._create, name)
        if kind is np.ndarray and (symbol := self._as_constant(item)) is not item:
            self.state.add_input(symbol)
            return symbol
        if kind is tuple:
            return tuple(map(self.rebind, item))
        if kind is np.ufunc or (kind is type(np.sum) and item in FUNCTIONS):
            return _StandIn(self, item, functools.partial(self._call_with_arrays, item))
        if item is getattr(sys.modules.get("scipy.stats"), "norm", self):
            return _StandIn(self, item, frozen_normal)
        if is_jitted(item):  # it gets the values of constant symbols
            return lambda *args, **kw: call_rule(self.graph, None, item, item.__name__, args, kw)
        if is_frozen_normal(item):
            return _StandIn(self, item, item)
        if item is getattr(sys.modules.get("numpy.random"), "RandomState", self):
            return _seeded_generator
        return formula_for(item) if kind in (FunctionType, MethodType) else None

    def _copy(self, function: FunctionType) -> FunctionType:
        code, given = function.__code__, function.__globals__
        if is_library(given.get("__name__")):
            return function
        names = names_in(code)
        # A copy would assign to its own globals, and so hide that the function keeps state.
        if names.assigned_globals or "globals" in names.globals:
            return function
        namespace: dict[str, Any] = {
            k: given[k] for k in ("__name__", "__builtins__") if k in given
        }
        old_cells = function.__closure__ or ()
        cells = [
            cell if name in names.assigned_cells or cell == CellType() else CellType()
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

    # The functions that stand in

    def _convert(self, function: Any, item: Any, /, dtype: Any = None, **options: Any) -> Any:
        if holds_symbol(item) is None:
            made = function(item, dtype, **options)
            is_new = made is not item and made.base is None
            return self._as_constant(made) if self.is_thorough and is_new else made
        copies, ndmin = options.pop("copy", function is np.array), options.pop("ndmin", 0)
        if options:
            self.graph.refuse(f"it calls np.{function.__name__} with {', '.join(options)}")
        symbol = as_symbol(self.graph, item)
        symbol = symbol if dtype is None else cast(symbol, np.dtype(dtype))
        symbol = symbol.copy() if copies else symbol
        if symbol.is_scalar or ndmin > symbol.ndim:
            return symbol[(*[None] * (ndmin - symbol.ndim), ...)]
        return symbol

    def _create(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        if name in ("full", "full_like") and args and type(args[0]) is not Symbol:
            if holds_symbol([*args, *kwargs.values()]) is not None:
                return self._full(name, *args, **kwargs)
        made = self._call_with_arrays(getattr(np, name.replace("empty", "zeros")), *args, **kwargs)
        is_view = type(made) is np.ndarray and not made.flags.writeable  # a matrix's diagonal
        return made if is_view else self._as_constant(made)

    def _full(self, name: str, like: Any, fill_value: Any, dtype: Any = None) -> Any:
        if name == "full_like":
            like, dtype = np.shape(like), dtype or np.asarray(like).dtype
        value = as_symbol(self.graph, fill_value)
        return filled(value, like, value, dtype)

    def _call_with_arrays(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        """Call a function of NumPy, with a symbol in place of each list of scalars that has one."""
        return function(*map(self._as_vector, args), **kwargs)

    def _as_vector(self, item: Any) -> Any:
        if type(item) in (list, tuple) and holds_symbol(item) is not None:
            if all(map(np.isscalar, item)):
                return as_symbol(self.graph, item)
        return item

    def _as_constant(self, array: Any) -> Any:
        """An array of floating-point numbers as a symbol. Anything else is kept."""
        if type(array) is not np.ndarray or array.dtype.char not in "fdFD":
            return array
        if not array.shape or not 0 < array.size <= LARGEST_CONSTANT:
            return array
        if array.tobytes() == array.flat[0].tobytes() * array.size:  # one node of size 1 will do
            value = as_symbol(self.graph, array.flat[0])
            return filled(value, array.shape, value, None)
        return as_symbol(self.graph, array)


def _seeded_generator(seed: Any = None) -> Any:
    """`np.random.RandomState(seed)`, which itself asks the system for a seed that it then drops."""
    if not isinstance(seed, int | np.integer):
        return np.random.RandomState(seed)
    generator = np.random.RandomState(np.random.MT19937(0))
    generator.seed(seed)
    return generator


def as_method(function: Any) -> Any:
    """The `__call__` method of an object of the user's own class. Anything else is kept."""
    call = type(function).__call__
    is_own = type(call) is FunctionType and not is_library(call.__module__)
    return function.__call__ if is_own else function
