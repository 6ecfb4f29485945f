"""`so.compile`: marks a function, so that each solver that gets it runs it as a tape."""

import functools
import sys
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any

from .._types import Array
from .._warn import warn
from ..problem.checks import brief
from ..problem.compiled import Traceable
from .traced import Traced


def compile(fun: Callable[..., Any]) -> Callable[..., Any]:
    """Return `fun` in a form that the solvers run at native speed, without the GIL.

    It suits an objective, residuals or a constraint's function that is written with NumPy, and
    needs no compiler. It can be a decorator. Calling the result calls `fun` itself.

    Each call of a solver traces `fun` afresh: it calls it with symbolic variables, and records the
    arithmetic. So the solver sees the current `args` and global variables. It raises `TypeError`,
    with the operation and its line, if `fun` branches on a variable, draws random numbers, keeps
    state, prints or passes a variable to outside code. It raises `RuntimeError` if the recorded
    arithmetic differs from `fun` by more than rounding, at the start or at the answer. It warns
    of a step that NumPy would do clearly faster.
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, got {brief(fun)}")
    return fun if isinstance(fun, Compiled) else Compiled(fun)


class Compiled(Traceable):
    """A function under `so.compile`. It keeps nothing from one call of a solver to the next."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def __get__(self, instance: object, owner: type | None = None) -> "Compiled":
        if instance is None or type(self.__wrapped__) is not FunctionType:
            return self
        return Compiled(MethodType(self.__wrapped__, instance))

    def __repr__(self) -> str:
        return f"simplexopt.compile({self.__wrapped__!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        function = self.__wrapped__
        if type(function) is FunctionType:
            # pickle finds a function by its name, which a decorator has given to this object.
            found: Any = sys.modules.get(function.__module__)
            for name in function.__qualname__.split("."):
                found = getattr(found, name, None)
            if found is self:
                function.__qualname__ += ".__wrapped__"
        return compile, (function,)

    def trace(self, name: str, x: Array, args: tuple[Any, ...]) -> Traced:
        traced = Traced(name, self.__wrapped__, x, args)
        if traced.graph.slow_step:
            warn(f"{name} may be faster without so.compile: {traced.graph.slow_step}")
        return traced
