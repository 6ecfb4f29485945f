"""Takes one Python object apart, for the digests of `_signature`.

An object has content of its own, such as a number, an array's bytes or a function's instructions.
It also has named parts: the objects that it holds or refers to. The user's own code is followed
into its globals, closures and classes. A library's code is represented by its name and version.
"""

import copyreg
import dis
import marshal
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from itertools import chain
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from ..command.objective import Command

Parts: TypeAlias = list[tuple[str, Any]]

SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})

MOST_NAMED = 32
"""A longer container gets one digest for all its items, so that session records stay small."""

_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8  # of `type.__flags__`
_LOOK_UP_BY_TEXT = frozenset({"globals", "eval", "exec", "__import__"})
_HELD = {  # the parts of objects that the pickle protocol refuses, or stores only by name
    MethodType: ("__func__", "__self__"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
    cached_property: ("func",),
}


class Opaque(Exception):
    """The object may depend on something that cannot be read."""


def take_apart(item: Any) -> tuple[Any, Parts]:
    """Return the content of `item` as a buffer, and its parts by name.

    It raises Opaque, or any exception of the object's own, if the object cannot be read in full.
    """
    kind = type(item)
    if kind in SCALARS:
        return _marshalled(item), []
    if kind in (list, tuple):
        if len(item) > MOST_NAMED and _is_table(item):
            return _marshalled(item), []
        return b"", [(str(k), part) for k, part in enumerate(item)]
    if kind in (set, frozenset):
        return b"", [("members", sorted(item, key=repr))]
    if kind in (dict, MappingProxyType):
        if len(item) <= MOST_NAMED and all(type(key) is str for key in item):
            return repr(list(item)).encode(), list(item.items())
        return b"", [("keys", tuple(item)), ("values", tuple(item.values()))]
    if isinstance(item, np.ndarray):
        return _array(item)
    if kind is FunctionType:
        return _function(item)
    if kind is Command:  # nothing shows which files a program reads, or which others it starts
        raise Opaque
    if kind in _HELD:
        return b"", [(name.strip("_"), getattr(item, name)) for name in _HELD[kind]]
    if isinstance(item, ModuleType):
        if _is_library(item.__name__):
            return _library_name(item.__name__, ""), []
        return b"", [(name, part) for name, part in vars(item).items() if name[:2] != "__"]
    if isinstance(item, type):
        return _class(item)
    return _instance(item)


def _marshalled(item: Any) -> bytes:
    return marshal.dumps(item, 2)  # later versions depend on reference counts


def _is_table(items: Any) -> bool:
    """Return whether these are scalars or rows of scalars, which can be serialised in one call."""
    kinds = set(map(type, items))
    if kinds <= {list, tuple}:
        kinds = set(map(type, chain.from_iterable(items)))
    return kinds <= SCALARS


def _array(item: Any) -> tuple[Any, Parts]:
    parts: Parts = [("layout", f"{item.dtype} {item.shape}")]
    if type(item) is not np.ndarray:  # a mask or a unit is an attribute
        parts += [("class", type(item)), *getattr(item, "__dict__", {}).items()]
    plain = np.asarray(item)
    if plain.dtype.hasobject:
        return b"", [*parts, ("items", plain.tolist())]
    return plain, parts


def _function(item: FunctionType) -> tuple[bytes, Parts]:
    """Return a function's instructions, and its defaults, closure and the globals that it reads."""
    codes = list(_codes(item.__code__))
    content = repr([_instructions(code) for code in codes]).encode()
    is_library = _is_library_file(item.__globals__.get("__file__"))
    if is_library and _is_importable(item):
        return content + _library_name(item.__module__, item.__qualname__), []
    parts = [("defaults", item.__defaults__), ("keywords", item.__kwdefaults__)]
    parts += vars(item).items()
    for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
        try:
            parts.append((name, cell.cell_contents))
        except ValueError:  # not yet assigned
            continue
    if not is_library:
        parts += dict(chain.from_iterable(_globals(code, item) for code in codes)).items()
    return content, [(name, part) for name, part in parts if part is not None]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _instructions(code: CodeType) -> object:
    """Return what the code does, without file names and line numbers, which change if it moves."""
    constants = [
        sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
        for constant in code.co_consts
        if not isinstance(constant, CodeType)
    ]
    return code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, constants


@lru_cache(maxsize=256)
def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def _globals(code: CodeType, function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield the globals that `code` reads. `module.name` is followed into the user's modules."""
    steps = _steps(code)
    for k, step in enumerate(steps):
        name = step.argval
        if step.opname == "IMPORT_NAME":
            is_relative = steps[k - 2].argval
            if is_relative or not _is_library(name.partition(".")[0]):
                raise Opaque
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            if name not in function.__globals__:
                if name in _LOOK_UP_BY_TEXT:
                    raise Opaque
                continue
            item = function.__globals__[name]
            for after in steps[k + 1 :]:
                is_own = isinstance(item, ModuleType) and not _is_library(item.__name__)
                if not is_own or after.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                    break
                name, item = f"{name}.{after.argval}", getattr(item, after.argval)
            yield name, item


def _class(item: type) -> tuple[bytes, Parts]:
    is_compiled = item.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE
    if _is_library(item.__module__) and (is_compiled or _is_importable(item)):
        return _library_name(item.__module__, item.__qualname__), []
    if is_compiled:
        raise Opaque
    own = [
        (name, part)
        for name, part in vars(item).items()
        # Python's own bookkeeping is left out, and special methods are not.
        if callable(part) or type(part) in _HELD or not name.startswith(("__", "_abc_"))
    ]
    bases = [base for base in (*item.__bases__, type(item)) if base not in (object, type)]
    return item.__name__.encode(), [*own, *((base.__name__, base) for base in bases)]


def _instance(item: Any) -> tuple[bytes, Parts]:
    """Take any other object apart into what the pickle protocol would store of it."""
    kind, attributes = type(item), getattr(item, "__dict__", {})
    is_library = _is_library(kind.__module__)
    if is_library and "__wrapped__" in attributes:  # such as lru_cache or njit: ignore its state
        return b"", [("wrapped", attributes["__wrapped__"])]
    reducer = copyreg.dispatch_table.get(kind)
    reduced: Any = item.__reduce_ex__(4) if reducer is None else reducer(item)
    if isinstance(reduced, str):  # by name only
        module = getattr(item, "__module__", None) or kind.__module__
        if not _is_library(module) or (kind is np.ufunc and not _is_library_ufunc(item)):
            raise Opaque
        return _library_name(module, reduced), []
    maker, arguments = reduced[:2]
    state, items, pairs = (*reduced[2:], None, None, None)[:3]
    named = {} if is_library else dict(attributes)  # `__getstate__` may leave some out
    if type(state) is dict:
        named, state = state | named, None
    rest: Iterable[tuple[str, Any]] = {
        "class": kind,
        "maker": None if maker is copyreg.__newobj__ else maker,  # type: ignore[attr-defined]
        "arguments": tuple(part for part in arguments if part is not kind) or None,
        "state": state,
        "items": None if items is None else list(items),
        "pairs": None if pairs is None else dict(pairs),
    }.items()
    return b"", [*named.items(), *((name, part) for name, part in rest if part is not None)]


def _is_library_ufunc(item: Any) -> bool:
    """Return whether a ufunc is NumPy's or SciPy's, and not one from `np.frompyfunc`."""
    modules = (sys.modules.get(name) for name in ("numpy", "scipy.special"))
    return any(getattr(module, item.__name__, None) is item for module in modules)


def _is_importable(item: Any) -> bool:
    return getattr(sys.modules.get(item.__module__), item.__qualname__, None) is item


def _library_name(module: str, name: str) -> bytes:
    """Return the content for a library's object, which is assumed to change only by version."""
    package = getattr(sys.modules.get(module.partition(".")[0]), "__dict__", {})
    return f"{module} {name} {package.get('__version__')}".encode()


def _is_library(module: str) -> bool:
    """Whether a module is part of Python or of an installed package, and not the user's own."""
    package = module.partition(".")[0]
    if package in sys.builtin_module_names or package == "simplexopt":
        return True
    if package == "__main__":
        return False
    if loaded := sys.modules.get(module) or sys.modules.get(package):
        return _is_library_file(getattr(loaded, "__file__", None))
    spec = find_spec(package)
    return spec is not None and (spec.origin == "frozen" or _is_library_file(spec.origin))


@cache
def _is_library_file(file: str | None) -> bool:
    if file is None:
        return False
    own = __file__.rpartition("checkpoint")[0]
    folders = (own, *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))
    if "python{}{}.zip".format(*sys.version_info) in file:  # an embedded Python's own library
        return True
    return file.startswith(folders) or "site-packages" in file or "dist-packages" in file
