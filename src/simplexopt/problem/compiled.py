"""Objectives and constraints that are machine code.

Whoever holds a library's object has imported that library, so each is looked up in `sys.modules`.
"""

import gc
import sys
from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import BuiltinFunctionType
from typing import Any, NamedTuple, NoReturn, TypeAlias

from .._types import Array

SIGNATURE = "double f(int n, double *x, void *data)"

_SPELLINGS = {
    "ctypes": "restype = c_double and argtypes = (c_int, POINTER(c_double), c_void_p)",
    "cffi": '"double(int, double *, void *)"',
    "numba": '@cfunc("float64(intc, CPointer(float64), voidptr)")',
    "LowLevelCallable": '"double (int, double *, void *)"',
}
_NEEDS_GIL = 4  # ctypes' flag on the functions of PyDLL and PYFUNCTYPE


class Native(NamedTuple):
    """`double f(int n, double *x, void *data)`, for the core to call without the GIL."""

    address: int
    data: int = 0
    trusted: bool = False  # built in: it never writes to x
    outputs: int | None = None  # if set, the form is void g(int n, double *x, double *out, void *)


Compiled: TypeAlias = tuple[Native | None, Callable[[Array], Any]]
"""The code for the core, unless it must run under Python, and a way to call it from Python."""


def read_compiled(name: str, function: Any) -> Compiled | None:
    """None for anything that is not a pointer to a function."""
    reader = _reader(type(function))  # type: ignore[arg-type]
    return None if reader is None else reader(name, function)


@lru_cache(maxsize=64)
def _reader(kind: type) -> Callable[[str, Any], Compiled | None] | None:
    if kind is BuiltinFunctionType:
        return _from_cffi_module
    for module, base, reader in (
        ("_ctypes", "CFuncPtr", _from_ctypes),
        ("_cffi_backend", "_CDataBase", _from_cffi),
        ("numba.core.ccallback", "CFunc", _from_numba),
        ("scipy", "LowLevelCallable", _from_scipy),
    ):
        if issubclass(kind, getattr(sys.modules.get(module), base, ())):
            return reader
    return None


def _from_ctypes(name: str, function: Any) -> Compiled:
    if not _fits_ctypes(function.restype, tuple(function.argtypes or ())):
        _refuse(name, _ctypes_signature(function), "ctypes")
    ctypes = sys.modules["ctypes"]
    address = ctypes.c_void_p.from_address(ctypes.addressof(function)).value
    return _unwrap_ctypes(function, 0) or _machine_code(name, address, 0, function._flags_)


def _from_cffi(name: str, function: Any) -> Compiled:
    cffi = sys.modules["_cffi_backend"]
    signature = cffi.typeof(function).cname
    if not _fits(signature):
        _refuse(name, signature, "cffi")
    address = int(cffi.cast(_cffi_address_type(), function))
    return _unwrap_cffi(function, 0) or _machine_code(name, address, 0)


def _from_cffi_module(name: str, function: Any) -> Compiled | None:
    """In a module that cffi has compiled, `lib.f` is a built-in function and not a pointer."""
    library = function.__self__
    if type(library).__name__ != "Lib" or type(library).__module__ != "_cffi_backend":
        return None
    return _from_cffi(
        name, sys.modules["_cffi_backend"].FFI().addressof(library, function.__name__)
    )


def _from_numba(name: str, function: Any) -> Compiled:
    try:
        pointer = function.ctypes
    except TypeError:
        _refuse(name, "one with types that C lacks", "numba")
    if not _fits_ctypes(pointer.restype, tuple(pointer.argtypes)):
        _refuse(name, _ctypes_signature(pointer), "numba")
    return _machine_code(name, function.address, 0)


def _from_scipy(name: str, function: Any) -> Compiled:
    capsule, signature = tuple.__getitem__(function, 0), function.signature
    if not _fits(signature):
        _refuse(name, signature, "LowLevelCallable")
    get_pointer, get_context = _capsule_api()
    address, data = get_pointer(capsule, signature.encode()), get_context(capsule) or 0
    while isinstance(function, tuple):  # one LowLevelCallable may wrap another
        function = function.function  # type: ignore[attr-defined]
    reader = _reader(type(function))  # type: ignore[arg-type]
    if reader is _from_ctypes:
        return _unwrap_ctypes(function, data) or _machine_code(
            name, address, data, function._flags_
        )
    unwrapped = _unwrap_cffi(function, data) if reader is _from_cffi else None
    return unwrapped or _machine_code(name, address, data)


def _fits(signature: str) -> bool:
    plain = _plain(signature)
    if plain == "double(long,double*,void*)":  # on Windows, where ctypes' c_int is c_long
        import ctypes

        return ctypes.sizeof(ctypes.c_long) == ctypes.sizeof(ctypes.c_int)
    return plain in ("double(int,double*,void*)", "double(int32_t,double*,void*)")


@lru_cache(maxsize=64)
def _plain(signature: str) -> str:
    words = signature.replace("(*)", " ")
    for mark in "(*,)":
        words = words.replace(mark, f" {mark} ")
    return "".join(word for word in words.split() if word != "const")


@lru_cache(maxsize=64)
def _fits_ctypes(result: Any, arguments: tuple[Any, ...]) -> bool:
    ctypes = sys.modules["ctypes"]
    if result is not ctypes.c_double or len(arguments) != 3:
        return False
    count, point, data = arguments
    is_ndpointer = str(getattr(point, "_dtype_", None)) == "float64"
    is_point = is_ndpointer or point is ctypes.POINTER(ctypes.c_double)
    return count is ctypes.c_int and is_point and data is ctypes.c_void_p


def _ctypes_signature(function: Any) -> str:
    if function.argtypes is None:
        return "no argtypes"
    result, *arguments = (
        getattr(kind, "__name__", str(kind)) for kind in (function.restype, *function.argtypes)
    )
    return f"{result} ({', '.join(arguments)})"


def _refuse(name: str, found: str, library: str) -> NoReturn:
    raise TypeError(
        f"{name} must have the signature {SIGNATURE}, but has {found}; "
        f"with {library}, write {_SPELLINGS[library]}"
    ) from None


def _machine_code(name: str, address: int | None, data: int, flags: int = 0) -> Compiled:
    if not address:
        raise ValueError(f"{name} is a null pointer; it must point to {SIGNATURE}")
    needs_gil = bool(flags & _NEEDS_GIL)
    return None if needs_gil else Native(address, data), _Caller(address, data, needs_gil)


class _Caller:
    """Calls machine code from Python."""

    __slots__ = ("address", "data", "needs_gil")

    def __init__(self, address: int, data: int, needs_gil: bool) -> None:
        self.address, self.data, self.needs_gil = address, data, needs_gil

    def __call__(self, x: Array) -> Any:
        return _prototype(self.needs_gil)(self.address)(x.size, x.ctypes.data, self.data)

    def __reduce__(self) -> NoReturn:
        raise TypeError("compiled code cannot be pickled: its address belongs to this process")


# A callback that wraps a Python function turns its exceptions, Ctrl-C included, into a value that
# could pass for the minimum. Such a function is therefore taken out and called directly. Neither
# library names it, but each shows it to the garbage collector.


def _unwrap_ctypes(function: Any, data: int) -> Compiled | None:
    kept = function._objects
    for thunk in kept.values() if isinstance(kept, dict) else ():
        if type(thunk).__name__ == "CThunkObject":
            parts = [part for part in gc.get_referents(thunk) if not isinstance(part, type)]
            inner = next(filter(callable, parts), None)
            if inner is not None:
                return None, partial(_call_as_ctypes, inner, function.argtypes[1:], data)
    return None


def _call_as_ctypes(inner: Callable[..., Any], kinds: tuple[Any, ...], data: int, x: Array) -> Any:
    return inner(x.size, *map(_as_declared, kinds, (x.ctypes.data, data)))


def _as_declared(kind: Any, address: int) -> Any:
    """What ctypes gives a callback for a pointer of this type."""
    ctypes = sys.modules["ctypes"]
    return (address or None) if kind is ctypes.c_void_p else ctypes.cast(address, kind)


def _unwrap_cffi(function: Any, data: int) -> Compiled | None:
    for part in gc.get_referents(function):
        if type(part) is tuple and len(part) == 4 and callable(part[1]):
            kind, inner, error_value, on_error = part
            if on_error is None and not any(error_value):  # else the user has chosen what to do
                return None, partial(_call_as_cffi, inner, kind.args, data)
    return None


def _call_as_cffi(inner: Callable[..., Any], kinds: tuple[Any, ...], data: int, x: Array) -> Any:
    cast = sys.modules["_cffi_backend"].cast
    return inner(x.size, cast(kinds[1], x.ctypes.data), cast(kinds[2], data))


@cache
def _cffi_address_type() -> Any:
    return sys.modules["_cffi_backend"].new_primitive_type("uintptr_t")


@cache
def _prototype(needs_gil: bool) -> Any:
    import ctypes

    make = ctypes.PYFUNCTYPE if needs_gil else ctypes.CFUNCTYPE
    return make(ctypes.c_double, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


@cache
def _capsule_api() -> tuple[Any, Any]:
    """Prototypes of our own, since those on `ctypes.pythonapi` are shared with other code."""
    ctypes = sys.modules["ctypes"]
    of_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    of_name = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return (
        of_name(("PyCapsule_GetPointer", ctypes.pythonapi)),
        of_capsule(("PyCapsule_GetContext", ctypes.pythonapi)),
    )
