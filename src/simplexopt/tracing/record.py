"""Calls a function once with symbols in place of some arguments, and returns what it computed."""

import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import rules  # noqa: F401 (fills the tables of `symbol`)
from .graph import Graph, Node, Untraceable
from .symbol import FLOAT, Shape, Symbol, as_symbol

__all__ = ["Input", "Recording", "Untraceable", "record"]


class Input:
    """Stands for an argument whose values are given at each run of the tape.

    The function sees an array, or a NumPy scalar for the shape `()`. Whatever the real `dtype`,
    the tape takes the values as doubles.
    """

    __slots__ = ("dtype", "shape")

    def __init__(self, shape: Shape, dtype: np.dtype[Any] = FLOAT) -> None:
        self.shape, self.dtype = shape, dtype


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
    graph = Graph()
    try:
        args = _with_symbols(graph, args)
        kwargs = (
            dict(zip(kwargs, _with_symbols(graph, kwargs.values()), strict=True)) if kwargs else {}
        )
        result = function(*args, **kwargs)
        if graph.refusal is not None:
            raise graph.refusal
        return _recording(graph, result)
    except Exception as error:
        raise _explained(graph.refusal or error, error) from error


def _with_symbols(graph: Graph, items: Any) -> list[Any]:
    replaced = []
    for item in items:
        if type(item) is Input:
            size = 1
            for length in item.shape:
                size *= length
            if not size:
                graph.refuse("one of its arguments is empty")
            item = Symbol(graph, item.shape, item.dtype, graph.input(size))
        elif type(item) is tuple:
            item = tuple(_with_symbols(graph, item))
        replaced.append(item)
    return replaced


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


def _explained(cause: Exception, raised: Exception) -> Untraceable:
    """The refusal, with the innermost line of the user's code that led to it."""
    reason = str(cause)
    if not isinstance(cause, Untraceable):
        reason = f"it raises {type(cause).__name__} when it is traced: {cause}"
    for error in (cause, raised):
        for frame, line in reversed([*traceback.walk_tb(error.__traceback__)]):
            package = frame.f_globals.get("__name__", "").partition(".")[0]
            if package not in ("simplexopt", "numpy", "scipy"):
                return Untraceable(f"{reason} ({os.fspath(frame.f_code.co_filename)}, line {line})")
    return Untraceable(reason)
