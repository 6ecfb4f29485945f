"""Calls a function once with symbols in place of some arguments, and returns what it computed."""

import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..problem.compiled import Traceable
from . import rules  # noqa: F401 (fills the tables of `symbol`)
from .graph import Graph, Node, Untraceable
from .integers import Limits, require_exact_integers
from .purity.calls import call_watched
from .purity.libraries import is_installed, is_library, package_of
from .purity.state import FUNCTION, State
from .stand_ins import CONVERTERS, Rebinder, as_method
from .symbol import FLOAT, Shape, Symbol, as_symbol

__all__ = ["Input", "Recording", "Untraceable", "record"]


class Input:
    """Stands for an argument whose values are given at each run of the tape.

    The function sees an array, or a NumPy scalar for the shape `()`. Whatever the `dtype`,
    the tape takes the values as doubles, and a complex number as two in a row. The function may
    write to the array only if it `is_copy`, since otherwise its next call would see the change.
    An input of integers needs the `limits` of its entries.
    """

    __slots__ = ("dtype", "is_copy", "limits", "shape")

    def __init__(
        self,
        shape: Shape,
        dtype: np.dtype[Any] = FLOAT,
        is_copy: bool = False,
        limits: Limits = (0, 1),
    ) -> None:
        self.shape, self.dtype, self.is_copy, self.limits = shape, dtype, is_copy, limits


class Recording(NamedTuple):
    """A function's result, flattened in C order. `imaginary` is None unless it is complex."""

    graph: Graph
    real: Node
    imaginary: Node | None
    shape: Shape


def record(
    function: Callable[..., Any],
    args: Sequence[Any],
    kwargs: Mapping[str, Any] | None = None,
    must_be_quick: bool = False,
) -> Recording:
    """Trace `function(*args, **kwargs)`, or raise `Untraceable`.

    Each `Input` among the arguments, or in a tuple among them, becomes the graph's next input.
    With `must_be_quick`, a step that a tape would do clearly more slowly than NumPy is refused.
    """
    if isinstance(function, Traceable):
        function = function.__wrapped__
    is_thorough = False
    while True:
        state = State(Graph(must_be_quick))
        try:
            return _attempt(state, function, args, kwargs or {}, is_thorough)
        except Exception as error:
            if is_thorough or state.change or state.graph.is_full:
                raise _explained(state.graph.refusal or error, error, function) from error
        finally:
            state.graph.is_finished = True
        is_thorough = True


def _attempt(
    state: State,
    function: Callable[..., Any],
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    is_thorough: bool,
) -> Recording:
    """One trace. `stand_ins` says what a thorough one adds."""
    limits: list[Limits] = []
    graph, args = state.graph, _with_symbols(state, args, limits)
    if kwargs:
        kwargs = dict(zip(kwargs, _with_symbols(state, kwargs.values(), limits), strict=True))
    state.add(FUNCTION, function)
    if is_thorough or state.uses(CONVERTERS):
        function, *args = map(Rebinder(state, is_thorough).rebind, (as_method(function), *args))
    try:
        with np.errstate(all="ignore"):
            if state.is_plain:
                result = function(*args, **kwargs)
            else:
                result = call_watched(state, function, args, kwargs)
    finally:
        state.undo()
    if graph.refusal is not None:
        raise graph.refusal
    if state.change:
        raise Untraceable(state.change)
    if graph.integers:
        require_exact_integers(graph, limits)
    return _recording(graph, result)


def _with_symbols(state: State, items: Any, limits: list[Limits]) -> list[Any]:
    """The items with a symbol for each `Input`, whose limits are added to `limits`."""
    replaced = []
    for item in items:
        if type(item) is Input:
            placeholder, item = item, _input(state.graph, item.shape, item.dtype)
            limits.append(placeholder.limits)
            if item.shape and not placeholder.is_copy:
                state.add_input(item)
        elif type(item) is tuple:
            item = tuple(_with_symbols(state, item, limits))
        else:
            state.add("an argument", item)
        replaced.append(item)
    return replaced


def _input(graph: Graph, shape: Shape, dtype: np.dtype[Any]) -> Symbol:
    if not (size := math.prod(shape)):
        graph.refuse("one of its arguments is empty")
    if dtype.kind != "c":
        return Symbol(graph, shape, dtype, graph.input(size))
    pairs, even = graph.input(2 * size), np.arange(0, 2 * size, 2)
    return Symbol(graph, shape, dtype, graph.take(pairs, even), graph.take(pairs, even + 1))


def _recording(graph: Graph, result: Any) -> Recording:
    if result is None:
        graph.refuse("it returns None")
    result = as_symbol(graph, result)
    size = result.size
    if not size:
        graph.refuse("it returns an empty array")
    real, imaginary = result.nodes
    imaginary = imaginary and graph.broadcast(imaginary, size)
    return Recording(graph, graph.broadcast(real, size), imaginary, result.shape)


def _explained(cause: Exception, raised: Exception, function: Any) -> Untraceable:
    """The refusal, with the user's innermost line that led to it, or else the function's first."""
    reason = str(cause)
    if not isinstance(cause, Untraceable):
        reason = f"it raises {type(cause).__name__} when it is traced: {cause}"
    function = as_method(function)
    code = getattr(function, "__code__", None)
    place = None if code is None else f"{code.co_filename}, line {code.co_firstlineno}"
    callee = None  # the function of SciPy that the user's line called
    own = package_of(getattr(function, "__module__", None))
    for error in (raised, cause):
        for frame, line in traceback.walk_tb(error.__traceback__):
            module = frame.f_globals.get("__name__")
            if not is_library(module):
                if is_installed(frame.f_code) and package_of(module) != own:
                    continue
                place, callee = f"{frame.f_code.co_filename}, line {line}", None
            elif module == call_watched.__module__:  # an impure call, which is the better reason
                callee = None
            elif callee is None and package_of(module) == "scipy":
                callee = frame.f_code.co_name
    if callee is not None:
        reason = f"it calls SciPy's {callee} on a variable"
    return Untraceable(reason if place is None else f"{reason} ({place})")
