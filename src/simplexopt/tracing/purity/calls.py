"""Watches the calls that a function makes, through a profile hook, and stops an impure one.

The hook runs before the call, so a refused `print` prints nothing. It also shows `state` the code
that the walk could not foresee, such as a property's.
"""

import gc
import io
import sys
from collections.abc import Callable, Mapping, Sequence
from types import FrameType, ModuleType
from typing import Any

from ..graph import Untraceable
from ..symbol import Symbol, holds_symbol, map_symbols
from .libraries import COMPUTING, is_library, package_of
from .state import TRAPS_ERRORS, State

_RANDOM, _CLOCK = "it draws random numbers", "it reads a clock"
_OUTPUT = "it prints, logs or uses a file"
# These are refused even inside a library, by their own name or by that of their module.
_BY_NAME = {
    **dict.fromkeys(["os.urandom", "posix.urandom", "nt.urandom"], _RANDOM),
    **dict.fromkeys(["datetime.now", "datetime.utcnow", "datetime.today"], _CLOCK),
    **dict.fromkeys(
        ["builtins.print", "builtins.input", "numpy.tofile", "numpy.fromfile"], _OUTPUT
    ),
    "builtins.breakpoint": "it starts a debugger",
    "thread.start_new_thread": "it starts a thread",
    "thread.start_joinable_thread": "it starts a thread",
}
_BY_MODULE = {
    "random": _RANDOM,
    "time": _CLOCK,
    "io": _OUTPUT,
    **dict.fromkeys(["socket", "posixsubprocess", "winapi", "queue"], "it calls outside code"),
}
_PYTHON_CALLS = {("logging", "_log"): _OUTPUT, ("scipy", "rvs"): _RANDOM}
# The methods by which an object of a library, such as a DataFrame or a queue, is changed. Its
# contents are not saved, so the change could not be undone.
_WRITING = """__setitem__ __delitem__ __setattr__ __iadd__ __isub__ __imul__ __itruediv__ insert
    update pop put put_nowait send submit"""
_WRITERS = frozenset(_WRITING.split())
_TABLES = ("pandas", "xarray")


class _Stop(BaseException):
    """Carries a refusal past the function's own `except Exception`.

    Python removes a hook that raises, so nothing that the function did afterwards would be watched.
    """


def call_watched(
    state: State, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
) -> Any:
    """Call the function. An impure call inside it raises `Untraceable` instead of running."""
    state.add_global_generator()
    previous: Any = sys.getprofile()
    collects = gc.isenabled()
    gc.disable()  # or the finaliser of some unrelated object could pass for the function's call
    sys.setprofile(_Watcher(state).notice)
    try:
        return function(*args, **kwargs)
    except _Stop as stop:
        raise stop.args[0].with_traceback(stop.__traceback__) from None
    finally:
        sys.setprofile(None)
        if collects:
            gc.enable()
        if callable(previous):
            sys.setprofile(previous)
        elif hasattr(previous, "enable"):  # cProfile, before Python 3.12
            previous.enable()


class _Watcher:
    def __init__(self, state: State) -> None:
        self.state = state
        # An import, or numba's compiler. They read files and clocks, but only the first time.
        self.unwatched: FrameType | None = None
        self.trapping: FrameType | None = None  # the outermost that traps floating-point errors

    def notice(self, frame: FrameType, event: str, called: Any) -> None:
        if self.unwatched is not None:
            if event == "return" and frame is self.unwatched:
                self.unwatched = None
            return
        module = frame.f_globals.get("__name__")
        try:
            if event == "call":
                self._python_call(frame, module)
            elif event == "return" and frame is self.trapping:
                self.trapping = None
            elif event == "c_call" and not str(module).startswith("simplexopt.tracing"):
                self._compiled_call(called, is_users=not is_library(module))
        except Untraceable as refusal:
            raise _Stop(refusal) from None

    def _python_call(self, frame: FrameType, module: Any) -> None:
        code = frame.f_code
        package = package_of(module)
        if package in ("importlib", "numba"):
            self.unwatched = frame
        elif not is_library(module):
            if id(code) not in self.state.codes:
                self.state.add_code(code, frame.f_globals)
            if self.trapping is None and id(code) in self.state.trapping:
                self.trapping = frame
        elif self.trapping is not None and module == Symbol.__module__:
            if frame.f_code.co_name != "__init__":  # whose symbol is not yet complete
                map_symbols(lambda symbol: symbol.value(TRAPS_ERRORS), [*frame.f_locals.values()])
        elif reason := _PYTHON_CALLS.get((package, code.co_name)):
            self.state.graph.refuse(reason)
        elif code.co_name in _WRITERS and code.co_varnames[:1] == ("self",):
            self._write(frame, package)
        elif package == "pandas" and "inplace" in code.co_varnames:
            if frame.f_locals.get("inplace") is True:
                self._write(frame, package)

    def _write(self, frame: FrameType, package: str) -> None:
        """Refuse a change to an object from before the trace, and a symbol in any table."""
        caller = frame.f_back and frame.f_back.f_globals.get("__name__")
        if frame.f_code.co_name == "__setattr__" and is_library(caller):
            return  # a library fills its own caches in this way
        given = frame.f_locals
        target = given.get("self")
        if package == "pandas" and "Indexer" in type(target).__name__:  # as in `table.loc[k] = v`
            target = getattr(target, "obj", target)
        if name := self.state.name_of(target):
            self.state.graph.refuse(f"it keeps state: it changes {name}")
        if package in _TABLES and holds_symbol(list(given.values())) is not None:
            self.state.graph.refuse(f"it stores a variable in a {type(target).__name__}")

    def _compiled_call(self, function: Any, is_users: bool) -> None:
        package, name = _package_of_function(function), function.__name__
        if not is_users and name == "readline" and type(function.__self__) is io.StringIO:
            return  # `DataFrame.query` reads its expression in this way
        if reason := _BY_NAME.get(f"{package}.{name}") or _BY_MODULE.get(package):
            self.state.graph.refuse(f"{reason}, with {name}()")
        if is_users and package not in COMPUTING:
            self.state.graph.refuse(f"it calls outside code: {package}.{name}()")


def _package_of_function(function: Any) -> str:
    """The package of a built-in function, or that of the class that defines a built-in method."""
    owner = function.__self__
    if owner is None or isinstance(owner, ModuleType):
        return package_of(function.__module__ or getattr(owner, "__name__", "builtins"))
    bases = (owner if isinstance(owner, type) else type(owner)).__mro__
    defining = [base for base in bases if function.__name__ in vars(base)]
    return package_of(defining[-1].__module__ if defining else "builtins")
