"""The tape of a function under `so.compile`, for one call of a solver."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.tape.caller import ADDRESSES, Caller
from .._types import Array
from ..problem.compiled import Native
from .assembly import Tape, assemble
from .graph import Graph, Node, Untraceable
from .integers import Limits
from .operations import CONSTANT
from .record import Input, record
from .rounding import first_mismatch


class Row(NamedTuple):
    """As the first of `args`, it says that arguments like these change from problem to problem."""

    arguments: tuple[Any, ...]  # arrays and NumPy scalars, perhaps in a tuple
    limits: tuple[Limits, ...] = ()  # over all rows, for each of those that holds integers


class Traced:
    """The tape of `function(x, *args)`. Any thread may call it, as it would call the function."""

    def __init__(
        self, name: str, function: Callable[..., Any], x: Array, args: tuple[Any, ...]
    ) -> None:
        self.name, self.function = name, function
        has_row = bool(args) and type(args[0]) is Row
        self.row: tuple[Any, ...] = args[0].arguments if has_row else ()
        self.args = args[1:] if has_row else args
        row = _placeholders(self.row, iter(args[0].limits if has_row else ()))
        try:
            recording = record(function, [Input(x.shape, is_copy=True), *row, *self.args])
            if recording.imaginary is not None:
                raise Untraceable("it returns complex numbers; take .real or abs() of them")
            self.graph, self.output, self.shape = recording.graph, recording.real, recording.shape
            self.tapes = _tapes(self.graph, self.output)
        except Untraceable as refusal:
            raise TypeError(f"so.compile cannot trace {name}: {refusal}") from refusal.__cause__
        self._own = threading.local()

    @property
    def operations(self) -> int:
        """About how many operations on single numbers one evaluation takes."""
        return self.tapes[0].work

    def native(self, form: str) -> Native:
        """The tape as a C function of the form "scalar", "residuals" or "vector"."""
        outputs = self.output.size if form == "vector" else None
        return Native(ADDRESSES[form], 0, True, outputs, self._new_caller)

    def _new_caller(self) -> Caller:
        return Caller(*self.tapes)

    def _caller(self) -> Any:
        if not hasattr(self._own, "caller"):
            self._own.caller = self._new_caller()
        return self._own.caller

    def __call__(self, x: Array, *args: Any) -> Any:
        """The tape's result. `args` are ignored, since the tape already holds them."""
        return self._caller()(x).reshape(self.shape)[()]

    def check(self, x: Array, row: tuple[Any, ...] | None = None) -> Any:
        """Return the function's own result at x, or raise RuntimeError if the tape's differs."""
        row = self.row if row is None else row
        with np.errstate(all="ignore"):
            returned = self.function(x.copy(), *row, *self.args)
        inputs = [np.array(x), *(as_doubles(array).ravel() for array in _arrays(row))]
        found, expected = self._caller()(*inputs), np.asarray(returned)
        if expected.shape != self.shape or expected.dtype.kind not in "biufO":
            difference = f"{expected.dtype} of shape {expected.shape}, but its tape {self.shape}"
        else:
            expected = expected.astype(float).ravel()
            k = first_mismatch(self.graph, self.output, inputs, found, expected)
            if k is None:
                return returned
            difference = f"{expected[k]}{f' at index {k}' if self.shape else ''}, "
            difference += f"but its tape {found[k]}"
        raise RuntimeError(
            f"at x = {x}, {self.name} gives {difference}. Either something that it reads has "
            f"changed during the run, or so.compile cannot follow it; then leave so.compile out"
        )


def as_doubles(array: Any) -> Any:
    """An array as a tape's input: contiguous doubles, with two for each complex number."""
    return np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float).view(float)


def _arrays(row: tuple[Any, ...]) -> list[Any]:
    return [part for item in row for part in (item if type(item) is tuple else [item])]


def _placeholders(item: Any, limits: Iterator[Limits]) -> Any:
    if type(item) is tuple:
        return tuple(_placeholders(part, limits) for part in item)
    if item.dtype.kind in "iu":
        return Input(item.shape, item.dtype, limits=next(limits))
    return Input(item.shape, item.dtype)


def _tapes(graph: Graph, output: Node) -> tuple[Tape, Tape | None]:
    """The tape of one evaluation, and that of whatever depends on the row alone, if there is one.

    The second runs once for each problem. It saves work such as the log factorial of each count.
    """
    if len(graph.inputs) == 1:
        return assemble(graph, [output]), None
    varying = {graph.inputs[0]}
    for node in graph.nodes:
        if not varying.isdisjoint(node.arguments):
            varying.add(node)
    used = [item for node in graph.nodes if node in varying for item in node.arguments]
    from_row = [
        node
        for node in dict.fromkeys([*used, output])
        if node not in varying and node.operation is not CONSTANT
    ]
    rest = graph.with_inputs([graph.inputs[0], *from_row])
    return assemble(rest, [rest.nodes[output.number]]), assemble(graph, from_row)
