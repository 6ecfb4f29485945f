"""Saves the state that a function can reach, to see whether a trace changes it, and to undo that.

The walk starts at the function and its arguments. It follows the globals that the code names, its
closure and defaults, the items of containers, and those attributes of objects that some code names.
"""

import array
import collections
import functools
import io
import sys
from collections.abc import Iterable, Mapping
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
)
from typing import Any

import numpy as np

from ...problem.compiled import is_jitted
from ..graph import Graph
from ..symbol import Symbol
from . import snapshots
from .libraries import (
    COMPUTING,
    NUMERICAL,
    PLAIN_BUILTINS,
    is_installed,
    is_library,
    is_plain,
    is_plain_module,
    package_of,
)
from .names import Names, names_in

FUNCTION = "the function"
"""The name of the traced function in messages. An object that it belongs to is named `self`."""
TRAPS_ERRORS = "it turns floating-point errors into exceptions, which a tape lacks"
LARGEST_COPY = 2**24
"""Of an array with more bytes than this, only a sample is compared."""
MOST_OBJECTS = 100_000
"""A function that reaches more objects than this is given up, since the walk would take long."""

_IMMUTABLE = {type(None), bool, int, float, complex, str, bytes, range, slice, type(...)}
_IMMUTABLE |= {np.float64, np.float32, np.int64, np.int32, np.complex128, np.bool_}
_HEAP_TYPE = 1 << 9  # of `type.__flags__`
_TYPE_FLAGS = _HEAP_TYPE | 1 << 8  # the second flag is set for a class that cannot be changed
_HELD = {
    MethodType: ("__func__", "__self__"),
    MethodWrapperType: ("__self__",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget",),
    functools.partial: ("func", "args", "keywords"),
}


class State:
    """What a function can reach, as it was before the trace."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.is_plain = True
        """Whether all of it is known to do nothing but compute, so that no call needs watching."""
        self.attributes = {"__call__", "__wrapped__"}
        """The names of the attributes that some code reads."""
        self.change: str | None = None
        self.globals: set[str] = set()
        self.codes: set[int] = set()
        self.trapping: set[int] = set()
        """The ids of installed code that traps floating-point errors. It may get only constants."""
        self._jitted: set[int] = set()  # the ids of numba's functions that have been examined
        # Holding each object beside its name keeps its id from being used again.
        self._seen: dict[int, tuple[str, Any]] = {}
        self._saved: list[tuple[str, Any, snapshots.Kind, Any]] = []
        self._namespaces: list[tuple[str, Mapping[str, Any]]] = []  # for names that come later
        self._waiting: list[tuple[str, Any]] = []

    def add(self, name: str, item: Any) -> None:
        """Save `item` and whatever it leads to. `name` is for the message."""
        self._waiting.append((name, item))
        self._walk()

    def add_code(self, code: CodeType, namespace: dict[str, Any]) -> None:
        """Save what some code that is about to run leads to, given its globals."""
        self._follow_code(code, namespace)
        self._follow_attributes({code.co_name})
        self._walk()

    def add_input(self, symbol: Symbol) -> None:
        """Save a symbol that stands for an array which later calls get too."""
        self._save("an array that it is given", symbol, snapshots.SYMBOL)

    def add_global_generator(self) -> None:
        """Save the state of `np.random`, which SciPy's distributions use without being given it."""
        if (random := sys.modules.get("numpy.random")) is not None:
            self.add("np.random", random.random.__self__)

    def name_of(self, item: Any) -> str | None:
        """The name of an object that has been reached, and None for any other."""
        return self._seen[id(item)][0] if id(item) in self._seen else None

    def uses(self, names: frozenset[str]) -> bool:
        """Whether any of the code that has been followed has one of these names."""
        return not (names.isdisjoint(self.attributes) and names.isdisjoint(self.globals))

    def undo(self) -> None:
        """Put back whatever has changed, and describe the first change in `change`."""
        for name, item, kind, before in self._saved:
            if snapshots.are_same(now := kind.read(item), before):
                continue
            if kind is snapshots.ATTRIBUTES or kind is snapshots.CLASS:
                name = f"{name}.{snapshots.changed_key(now, before) or '__dict__'}"
            is_draw = kind is snapshots.GENERATOR
            deed = "it draws random numbers from" if is_draw else "it keeps state: it changes"
            self.change = self.change or f"{deed} {name}"
            if kind.write is not None:
                kind.write(item, before)

    def _walk(self) -> None:
        waiting, seen = self._waiting, self._seen
        while waiting:
            entry = name, item = waiting.pop()
            kind = type(item)
            if kind in _IMMUTABLE or id(item) in seen:
                continue
            seen[id(item)] = entry
            if len(seen) > MOST_OBJECTS:
                self.graph.refuse(f"it refers to more than {MOST_OBJECTS:,} objects")
            if kind is FunctionType:
                self._follow_function(name, item)
            elif kind is np.ndarray:
                self._follow_array(name, item)
            elif kind in (tuple, list, dict):
                self._follow_container(name, item)
            elif is_jitted(item):
                self._follow_jitted(name, item)
            elif not is_plain(item):
                self.is_plain = False
                self._follow_object(name, item)

    def _save(self, name: str, item: Any, kind: snapshots.Kind) -> Any:
        before = kind.read(item)
        self._saved.append((name, item, kind, before))
        return before

    def _follow_function(self, name: str, function: FunctionType) -> None:
        if is_library(function.__globals__.get("__name__")):
            self.is_plain = False
            self._waiting.append((name, vars(function).get("__wrapped__")))
            return
        code = function.__code__
        if is_installed(code):
            # An installed package can lead to thousands of functions. Follow only those that run.
            self.is_plain, names = False, names_in(code)
        else:
            names = self._follow_code(code, function.__globals__)
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            (value,) = self._save(variable, cell, snapshots.CELL)
            if value is not snapshots.MISSING:
                self._follow_value(variable, value, names)
        if function.__defaults__ or function.__kwdefaults__:
            defaults = function.__defaults__, function.__kwdefaults__
            self._waiting.append((f"a default of {function.__name__}", defaults))
        self._follow_namespace(function.__name__, vars(function))

    def _follow_jitted(self, name: str, function: Any) -> None:
        """numba's machine code cannot be watched, so its source must show that it only computes."""
        if id(function) not in self._jitted:
            self._jitted.add(id(function))
            source = State(self.graph)
            source._jitted = self._jitted
            source.add(name, function.py_func)
            if not source.is_plain:
                self.graph.refuse(f"it calls outside code: {name}, which may do more than compute")

    def _follow_code(self, code: CodeType, namespace: dict[str, Any]) -> Names:
        names = names_in(code)
        if names.traps_errors:
            if not is_installed(code):
                self.graph.refuse(TRAPS_ERRORS)
            self.trapping.add(id(code))
        self.codes.add(id(code))
        self.globals |= names.globals
        self.is_plain &= names.is_plain
        self._follow_attributes(names.attributes)
        for name in names.globals:
            if name in namespace:
                self._follow_value(name, namespace[name], names)
            elif name not in PLAIN_BUILTINS:
                self.is_plain = False
        for name in names.assigned_globals:
            self._save(name, (namespace, name), snapshots.GLOBAL)
        self._waiting += [(name, sys.modules.get(name)) for name in names.modules]
        return names

    def _follow_value(self, name: str, value: Any, names: Names) -> None:
        if type(value) is not ModuleType or not is_plain_module(value, names.attributes):
            self._waiting.append((name, value))

    def _follow_attributes(self, attributes: Iterable[str]) -> None:
        if new := set(attributes) - self.attributes:
            self.attributes |= new
            for owner, namespace in self._namespaces:
                self._waiting += [(f"{owner}.{k}", namespace[k]) for k in new if k in namespace]

    def _follow_namespace(self, owner: str, namespace: Any, is_saved: bool = True) -> None:
        if is_saved:
            self._save(owner, namespace, snapshots.ATTRIBUTES)
        self._follow_named(owner, namespace)

    def _follow_named(self, owner: str, namespace: Mapping[str, Any]) -> None:
        if namespace:
            self._namespaces.append((owner, namespace := dict(namespace)))
            named = self.attributes.intersection(namespace)
            self._waiting += [(f"{owner}.{key}", namespace[key]) for key in named]

    def _follow_array(self, name: str, item: Any) -> None:
        item = np.asarray(item)
        if item.dtype.kind == "O":
            self._follow_items(name, self._save(name, item, snapshots.OBJECT_ARRAY))
        elif item.flags.writeable and item.nbytes <= LARGEST_COPY:
            self._save(name, item, snapshots.ARRAY)
        elif item.flags.writeable:
            self._save(name, item, snapshots.SAMPLED_ARRAY)

    def _follow_container(self, name: str, item: Any) -> None:
        if isinstance(item, dict):
            item = self._save(name, item, snapshots.MAPPING)
        elif not isinstance(item, tuple | frozenset):
            item = self._save(name, item, snapshots.COLLECTION)
        self._follow_items(name, item)

    def _follow_items(self, name: str, items: Any) -> None:
        if not _IMMUTABLE.issuperset(map(type, items)):
            self._waiting += [(name, item) for item in items]

    def _follow_object(self, name: str, item: Any) -> None:
        kind = type(item)
        random = sys.modules.get("numpy.random")
        if kind in _HELD:
            self._waiting += [(name, getattr(item, part)) for part in _HELD[kind]]
        elif kind is BuiltinFunctionType:
            if not isinstance(item.__self__, ModuleType):
                self._waiting.append((name, item.__self__))
        elif issubclass(kind, ModuleType):
            self._follow_namespace(name, vars(item), is_saved=not is_library(item.__name__))
        elif issubclass(kind, type):
            if item.__flags__ & _TYPE_FLAGS == _HEAP_TYPE and not is_library(item.__module__):
                self._save(item.__name__, item, snapshots.CLASS)
                self._follow_named(item.__name__, vars(item))
                self._waiting.append((name, item.__bases__))
        elif random and isinstance(item, random.Generator | random.RandomState):
            self._save(name, item, snapshots.GENERATOR)
        elif hasattr(kind, "__next__") and not isinstance(item, io.IOBase):
            self.graph.refuse(f"it keeps state: it uses the iterator {name}")
        elif callable(item) and not _is_watchable(item):
            self.graph.refuse(f"it calls outside code: {name}, of the type {kind.__name__}")
        else:
            self._follow_instance(name, item)

    def _follow_instance(self, name: str, item: Any) -> None:
        kind, name = type(item), "self" if name == FUNCTION else name
        if issubclass(kind, np.ndarray):
            self._follow_array(name, item)
        elif issubclass(kind, tuple | frozenset | list | dict | set | collections.deque):
            self._follow_container(name, item)
        elif issubclass(kind, bytearray | array.array | memoryview):
            self._follow_array(name, memoryview(item))
        if type(namespace := getattr(item, "__dict__", None)) is dict:
            is_numerical = package_of(kind.__module__) in NUMERICAL
            self._follow_namespace(name, namespace, is_saved=not is_numerical)
        for base in kind.__mro__:
            has_slots = "__slots__" in vars(base) and not is_library(base.__module__)
            for key, slot in vars(base).items() if has_slots else ():
                if type(slot) is MemberDescriptorType:
                    (value,) = self._save(f"{name}.{key}", (item, slot), snapshots.SLOT)
                    self._follow_named(name, {} if value is snapshots.MISSING else {key: value})
        self._waiting.append((name, kind))


def _is_watchable(function: Any) -> bool:
    """Whether a callable object runs Python code, which can be watched, or is a library's."""
    kind = type(function)
    if isinstance(kind.__call__, FunctionType):
        return True
    is_cython = "cython" in kind.__name__
    return package_of(function.__module__ if is_cython else kind.__module__) in COMPUTING
