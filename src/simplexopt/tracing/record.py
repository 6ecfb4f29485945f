"""Calls a function once with symbols in place of some arguments, and returns what it computed."""

import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import rules  # noqa: F401 (fills the tables of `symbol`)
from .graph import Graph, Node, Untraceable
from .makers import MAKERS, Rebinder, as_method
from .purity.calls import call_watched
from .purity.libraries import is_library
from .purity.state import State
from .symbol import FLOAT, Shape, Symbol, as_symbol

__all__ = ["Input", "Recording", "Untraceable", "record"]


class Input:
    """Stands for an argument whose values are given at each run of the tape.

    The function sees an array, or a NumPy scalar for the shape `()`. Whatever the `dtype`,
    the tape takes the values as doubles, and a complex number as two in a row. The function may
    write to the array only if it `is_copy`, since otherwise its next call would see the change.
    """

    __slots__ = ("dtype", "is_copy", "shape")

    def __init__(self, shape: Shape, dtype: np.dtype[Any] = FLOAT, is_copy: bool = False) -> None:
        self.shape, self.dtype, self.is_copy = shape, dtype, is_copy


class Recording(NamedTuple):
    """A function's result, flattened in C order. `imaginary` is None unless it is complex."""

    graph: Graph
    real: Node
    imaginary: Node | None
    shape: Shape


def record(
    function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any] | None = None
) -> Recording:
    """Trace `function(*args, **kwargs)`, or raise `Untraceable`.

    Each `Input` among the arguments, or in a tuple among them, becomes the graph's next input.
    """
    try:
        return _attempt(function, args, kwargs or {}, makes_symbols=False)
    except _NeedsSymbols:
        pass  # the next attempt is made outside, so that its error is not chained to this one
    return _attempt(function, args, kwargs or {}, makes_symbols=True)


class _NeedsSymbols(Exception):
    """The trace failed, perhaps because an array from `np.zeros` or the like holds no symbols."""


def _attempt(
    function: Callable[..., Any],
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    makes_symbols: bool,
) -> Recording:
    graph = Graph()
    state, makes_arrays = State(graph), False
    try:
        args = _with_symbols(graph, state, args)
        if kwargs:
            kwargs = dict(zip(kwargs, _with_symbols(graph, state, kwargs.values()), strict=True))
        state.add("the function", function)
        makes_arrays = not (
            MAKERS.isdisjoint(state.attributes) and MAKERS.isdisjoint(state.globals)
        )
        if makes_arrays:
            function = as_method(function)
            function, *args = map(Rebinder(graph, makes_symbols).rebind, (function, *args))
        try:
            with np.errstate(all="ignore"):
                if state.is_plain:
                    result = function(*args, **kwargs)
                else:
                    result = call_watched(state, function, args, kwargs)
        finally:
            change = state.undo()
        if graph.refusal is not None:
            raise graph.refusal
        if change is not None:
            makes_arrays = False
            raise Untraceable(change)
        return _recording(graph, result)
    except Exception as error:
        if makes_arrays and not makes_symbols and not graph.is_full:
            raise _NeedsSymbols from None
        raise _explained(graph.refusal or error, error, function) from error


def _with_symbols(graph: Graph, state: State, items: Any) -> list[Any]:
    replaced = []
    for item in items:
        if type(item) is Input:
            placeholder, item = item, _input(graph, item.shape, item.dtype)
            if item.shape and not placeholder.is_copy:
                state.add_input(item)
        elif type(item) is tuple:
            item = tuple(_with_symbols(graph, state, item))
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
    places = [
        (frame.f_code, line)
        for error in (raised, cause)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals.get("__name__"))
    ]
    if not places and (code := getattr(function, "__code__", None)) is not None:
        places = [(code, code.co_firstlineno)]
    if not places:
        return Untraceable(reason)
    return Untraceable(f"{reason} ({places[-1][0].co_filename}, line {places[-1][1]})")
