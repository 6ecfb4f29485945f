"""Recognises objectives and constraints that are machine code, and checks their signatures.

The code may come from ctypes, cffi, numba's `cfunc` or SciPy's `LowLevelCallable`. Each becomes an
address that the core calls without the GIL, and a function that Python can call.

None of those libraries is imported here. A user who passes one's object has imported it already, so
it is looked up in `sys.modules`.
"""

import gc
import sys
import threading
from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import BuiltinFunctionType
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from .._types import Array
from .masks import mask_of


class Form(NamedTuple):
    """A signature that compiled code may have."""

    signature: str
    types: tuple[str, ...]  # the result's, and then the arguments'
    spellings: tuple[str, str]  # how to declare it in ctypes and in numba, for error messages


SCALAR = Form(
    "double f(int n, double *x, void *data)",
    ("double", "int", "double *", "void *"),
    (
        "restype = c_double and argtypes = (c_int, POINTER(c_double), c_void_p)",
        '@cfunc("float64(intc, CPointer(float64), voidptr)")',
    ),
)
RESIDUALS = Form(
    "int f(int n, double *x, int m, double *out, void *data)",
    ("int", "int", "double *", "int", "double *", "void *"),
    (
        "restype = c_int and "
        "argtypes = (c_int, POINTER(c_double), c_int, POINTER(c_double), c_void_p)",
        '@cfunc("intc(intc, CPointer(float64), intc, CPointer(float64), voidptr)")',
    ),
)

_NEEDS_GIL = 4  # ctypes' flag on the functions of PyDLL and PYFUNCTYPE

NUMBA_LOCK = threading.RLock()  # see `needs_lock`


class Native(NamedTuple):
    """The address of machine code, which the core calls without the GIL, and its `data` pointer."""

    address: int
    data: int = 0
    trusted: bool = False  # it is a built-in problem or a tape, and so never writes to x
    outputs: int | None = None  # if set, the form is void g(int n, double *x, double *out, void *)
    new_workspace: Callable[[], Any] | None = None  # for a tape, whose `data` cannot be shared

    def own_data(self) -> tuple[int, object]:
        """The `data` for one user of the code, and an object which that user must keep alive."""
        if self.new_workspace is None:
            return self.data, None
        workspace = self.new_workspace()
        return workspace.address, workspace


class Traceable:
    """A Python function that `so.compile` has marked. `tracing`, a higher layer, has the class."""

    __wrapped__: Callable[..., Any]

    def trace(self, name: str, x: Array, args: tuple[Any, ...]) -> Any:
        """Return a `tracing.traced.Traced` for points like x, or raise TypeError."""
        raise NotImplementedError


Compiled: TypeAlias = tuple[Native | None, Callable[[Array], Any]]
"""The code for the core, unless it must run under Python, and a way to call it from Python."""


def read_compiled(name: str, function: Any, form: Form = SCALAR) -> Compiled | None:
    """Return the two ways to call compiled code, or None if `function` is not compiled code.

    Raise TypeError if its signature is not that of `form`. `name` is the argument, for messages.
    """
    reader = _reader(type(function))  # type: ignore[arg-type]
    return None if reader is None else reader(name, function, form)


@lru_cache(maxsize=64)
def _reader(kind: type) -> Callable[[str, Any, Form], Compiled | None] | None:
    """Return the function that reads objects of this class, or None if they are not compiled."""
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


def _from_ctypes(name: str, function: Any, form: Form) -> Compiled:
    if not _fits_ctypes(form, function.restype, tuple(function.argtypes or ())):
        _refuse(name, form, _ctypes_signature(function), "ctypes")
    address = int.from_bytes(function, sys.byteorder)  # its buffer is the pointer
    return _unwrap_ctypes(name, form, function, 0) or _machine_code(
        name, form, address, 0, function._flags_
    )


def _from_cffi(name: str, function: Any, form: Form) -> Compiled:
    cffi = sys.modules["_cffi_backend"]
    signature = cffi.typeof(function).cname
    if not _fits(form, signature):
        _refuse(name, form, signature, "cffi")
    address = int(cffi.cast(_cffi_address_type(), function))
    return _unwrap_cffi(name, form, function, 0) or _machine_code(name, form, address, 0)


def _from_cffi_module(name: str, function: Any, form: Form) -> Compiled | None:
    """Read `lib.f` of a module that cffi has compiled: a built-in function, and not a pointer."""
    library = function.__self__
    if type(library).__name__ != "Lib" or type(library).__module__ != "_cffi_backend":
        return None
    return _from_cffi(
        name, sys.modules["_cffi_backend"].FFI().addressof(library, function.__name__), form
    )


def _from_numba(name: str, function: Any, form: Form) -> Compiled:
    try:
        pointer = function.ctypes
    except TypeError:
        _refuse(name, form, "one with types that C lacks", "numba")
    if not _fits_ctypes(form, pointer.restype, tuple(pointer.argtypes)):
        _refuse(name, form, _ctypes_signature(pointer), "numba")
    if needs_lock(function):
        call = partial(_call_locked, _Pointer(form, function.address, False))
        return None, _from_python(name, form, call, 0)
    return _machine_code(name, form, function.address, 0)


def _call_locked(call: Callable[..., Any], *arguments: int) -> Any:
    with NUMBA_LOCK:
        return call(*arguments)


def is_jitted(function: Any) -> bool:
    """Whether this is a function under `numba.jit` or `numba.njit`."""
    dispatcher = getattr(sys.modules.get("numba.core.registry"), "CPUDispatcher", ())
    return isinstance(function, dispatcher)


def is_cfunc(function: Any) -> bool:
    """Whether this is a function under `numba.cfunc`."""
    return _reader(type(function)) is _from_numba  # type: ignore[arg-type]


def needs_lock(cfunc: Any) -> bool:
    """Whether numba would abort the interpreter if two threads were in this code at once.

    It does so in a parallel loop under its "workqueue" threading layer. Callers then hold
    NUMBA_LOCK, which costs little, since such a loop uses all the cores by itself.
    """
    try:
        layer = sys.modules["numba"].threading_layer()
    except ValueError:  # no parallel loop has been compiled
        return False
    return layer == "workqueue" and _has_parallel_loop(cfunc)


@lru_cache(maxsize=16)
def _has_parallel_loop(cfunc: Any) -> bool:
    """Search the cfunc's LLVM code, which includes that of the functions that it calls."""
    return "numba_parallel_for" in cfunc.inspect_llvm()


def refuse_masks(name: str, function: Any, argument: str, value: Any) -> None:
    """Raise TypeError if a jitted function would get masked values, which numba takes as valid."""
    if not function.targetoptions.get("forceobj") and _has_mask(value):
        raise TypeError(
            f"{argument} has masked values, but numba ignores masks. Give {name} the mask as "
            f"another array, or use a plain Python function"
        )


def _has_mask(value: Any) -> bool:
    if "numpy.ma" not in sys.modules:
        return False
    if isinstance(value, list | tuple):
        return any(_has_mask(item) for item in value if not isinstance(item, float))
    return mask_of(value) is not None


def _from_scipy(name: str, function: Any, form: Form) -> Compiled:
    """Read a LowLevelCallable, whose capsule holds the address and the `data` pointer."""
    capsule, signature = tuple.__getitem__(function, 0), function.signature
    if not _fits(form, signature):
        _refuse(name, form, signature, "LowLevelCallable")
    get_pointer, get_context = _capsule_api()
    address, data = get_pointer(capsule, signature.encode()), get_context(capsule) or 0
    while isinstance(function, tuple):  # one LowLevelCallable may wrap another
        function = function.function  # type: ignore[attr-defined]
    reader = _reader(type(function))  # type: ignore[arg-type]
    if reader is _from_ctypes:
        return _unwrap_ctypes(name, form, function, data) or _machine_code(
            name, form, address, data, function._flags_
        )
    unwrapped = _unwrap_cffi(name, form, function, data) if reader is _from_cffi else None
    return unwrapped or _machine_code(name, form, address, data)


def _fits(form: Form, signature: str) -> bool:
    """Return whether a C declaration, as cffi or SciPy writes it, matches the form."""
    plain, wanted = _plain(signature), _plain(_declaration(form))
    if plain == wanted.replace("int", "long"):  # on Windows, where ctypes' c_int is c_long
        import ctypes

        return ctypes.sizeof(ctypes.c_long) == ctypes.sizeof(ctypes.c_int)
    return plain.replace("int32_t", "int") == wanted


def _declaration(form: Form) -> str:
    return f"{form.types[0]} ({', '.join(form.types[1:])})"


@lru_cache(maxsize=64)
def _plain(signature: str) -> str:
    """Return a declaration without spaces, `const` and `(*)`, so that spellings can be compared."""
    words = signature.replace("(*)", " ")
    for mark in "(*,)":
        words = words.replace(mark, f" {mark} ")
    return "".join(word for word in words.split() if word != "const")


@lru_cache(maxsize=64)
def _fits_ctypes(form: Form, result: Any, arguments: tuple[Any, ...]) -> bool:
    ctypes = sys.modules["ctypes"]
    names = {
        ctypes.c_double: "double",
        ctypes.c_int: "int",
        ctypes.POINTER(ctypes.c_double): "double *",
        ctypes.c_void_p: "void *",
    }
    return form.types == tuple(
        "double *" if str(getattr(kind, "_dtype_", None)) == "float64" else names.get(kind)
        for kind in (result, *arguments)  # an ndpointer has a dtype
    )


def _ctypes_signature(function: Any) -> str:
    if function.argtypes is None:
        return "no argtypes"
    result, *arguments = (
        getattr(kind, "__name__", str(kind)) for kind in (function.restype, *function.argtypes)
    )
    return f"{result} ({', '.join(arguments)})"


def _refuse(name: str, form: Form, found: str, library: str) -> NoReturn:
    spellings = dict(zip(("ctypes", "numba"), form.spellings, strict=True))
    spellings["LowLevelCallable"] = f'"{_declaration(form)}"'
    spellings["cffi"] = spellings["LowLevelCallable"].replace(" (", "(")
    raise TypeError(
        f"{name} must have the signature {form.signature}, but has {found}; "
        f"with {library}, write {spellings[library]}"
    ) from None


def _machine_code(
    name: str, form: Form, address: int | None, data: int, flags: int = 0
) -> Compiled:
    """Return the `Compiled` for an address. `flags` are those of a ctypes function."""
    if not address:
        raise ValueError(f"{name} is a null pointer; it must point to {form.signature}")
    native, pointer = _at_address(form, address, data, flags)
    return native, _from_python(name, form, pointer, data)


@lru_cache(maxsize=64)
def _at_address(
    form: Form, address: int, data: int, flags: int
) -> tuple[Native | None, "_Pointer"]:
    needs_gil = bool(flags & _NEEDS_GIL)
    return None if needs_gil else Native(address, data), _Pointer(form, address, needs_gil)


def _from_python(
    name: str, form: Form, call: Callable[..., Any], data: int
) -> Callable[[Array], Any]:
    """Wrap `call`, which takes the form's arguments with addresses for pointers, as f(x)."""
    return _ResidualCaller(name, call, data) if form is RESIDUALS else partial(_value, call, data)


def with_data(caller: Any, data: int) -> Callable[[Array], Any]:
    """Return a copy of a `Compiled`'s Python caller that passes another `data` pointer."""
    if isinstance(caller, _ResidualCaller):
        return _ResidualCaller(caller.name, caller.call, data)
    return partial(_value, caller.args[0], data)


def _value(call: Callable[..., Any], data: int, x: Array) -> Any:
    return call(x.size, x.ctypes.data, data)


class _ResidualCaller:
    """Calls compiled residuals from Python, and returns them as an array.

    The code writes m residuals and returns their number. A first call with m = 0 only asks for that
    number.
    """

    def __init__(self, name: str, call: Callable[..., Any], data: int) -> None:
        self.name, self.call, self.data, self.count = name, call, data, 0

    def __call__(self, x: Array) -> Array:
        if not self.count:
            own = x.copy()
            self.count = self._fill(own, 0, 0)
        out = np.zeros(self.count)
        count = self._fill(x, out.size, out.ctypes.data)
        if count != self.count:
            raise ValueError(f"{self.name} returned {self.count} values at first, and then {count}")
        return out

    def _fill(self, x: Array, m: int, out: int) -> int:
        return checked_count(self.name, self.call(x.size, x.ctypes.data, m, out, self.data))


def checked_count(name: str, count: object) -> int:
    if not isinstance(count, int) or count < 1:
        raise ValueError(f"{name} must return the number of its residuals, got {count}")
    return count


class _Pointer:
    """Calls machine code from Python."""

    __slots__ = ("address", "form", "needs_gil")

    def __init__(self, form: Form, address: int, needs_gil: bool) -> None:
        self.form, self.address, self.needs_gil = form, address, needs_gil

    def __call__(self, *arguments: int) -> Any:
        return _prototype(self.form, self.needs_gil)(self.address)(*arguments)

    def __reduce__(self) -> NoReturn:
        raise TypeError("compiled code cannot be pickled: its address belongs to this process")


# A ctypes or cffi callback that wraps a Python function swallows its exceptions, Ctrl-C included,
# and returns a value that could pass for the minimum. So the Python function is taken out and
# called directly. Neither library has an attribute for it, but `gc.get_referents` finds it.


def _unwrap_ctypes(name: str, form: Form, function: Any, data: int) -> Compiled | None:
    kept = function._objects
    for thunk in kept.values() if type(kept) is dict else ():
        if type(thunk).__name__ == "CThunkObject":
            parts = [part for part in gc.get_referents(thunk) if not isinstance(part, type)]
            inner = next(filter(callable, parts), None)
            if inner is not None:
                call = partial(_call_as_ctypes, inner, function.argtypes)
                return None, _from_python(name, form, call, data)
    return None


def _call_as_ctypes(inner: Callable[..., Any], kinds: tuple[Any, ...], *arguments: int) -> Any:
    return inner(*map(_as_declared, kinds, arguments))


def _as_declared(kind: Any, argument: int) -> Any:
    """Convert an argument to the object that ctypes would give a callback for this type."""
    ctypes = sys.modules["ctypes"]
    if kind is ctypes.c_int:
        return argument
    return (argument or None) if kind is ctypes.c_void_p else ctypes.cast(argument, kind)


def _unwrap_cffi(name: str, form: Form, function: Any, data: int) -> Compiled | None:
    for part in gc.get_referents(function):
        if type(part) is tuple and len(part) == 4 and callable(part[1]):
            kind, inner, error_value, on_error = part
            if on_error is None and not any(error_value):  # else the user has chosen what to do
                call = partial(_call_as_cffi, inner, kind.args)
                return None, _from_python(name, form, call, data)
    return None


def _call_as_cffi(inner: Callable[..., Any], kinds: tuple[Any, ...], *arguments: int) -> Any:
    cast, pairs = sys.modules["_cffi_backend"].cast, zip(kinds, arguments, strict=True)
    return inner(*(cast(kind, v) if kind.kind == "pointer" else v for kind, v in pairs))


@cache
def _cffi_address_type() -> Any:
    return sys.modules["_cffi_backend"].new_primitive_type("uintptr_t")


@cache
def _prototype(form: Form, needs_gil: bool) -> Any:
    import ctypes

    make = ctypes.PYFUNCTYPE if needs_gil else ctypes.CFUNCTYPE
    numbers: dict[str, Any] = {"double": ctypes.c_double, "int": ctypes.c_int}
    return make(*(numbers.get(kind, ctypes.c_void_p) for kind in form.types))


@cache
def _capsule_api() -> tuple[Any, Any]:
    """Return Python's functions for the pointer and the context of a capsule.

    They get new prototypes, since changing those on `ctypes.pythonapi` would affect other code.
    """
    ctypes = sys.modules["ctypes"]
    of_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    of_name = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return (
        of_name(("PyCapsule_GetPointer", ctypes.pythonapi)),
        of_capsule(("PyCapsule_GetContext", ctypes.pythonapi)),
    )
