"""The arithmetic of a traced function, as a graph of operations on flat vectors of doubles.

The graph knows no shapes: slicing, transposing and broadcasting are all `take`. A vector of size 1
is a scalar, which an elementwise operation combines with any size. True is 1.0 and False is 0.0.
"""

import struct
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

import numpy as np

from .._types import Array, Indices
from .operations import (
    COMPLEX_CALL,
    CONCATENATE,
    CONSTANT,
    CONVOLVE,
    INPUT,
    LOOKUP,
    MATVEC,
    REDUCE,
    RUNNING_SUMS,
    SEARCH,
    TAKE,
    Operation,
    compute,
)

MOST_NODES = 50_000
"""A graph with more operations takes longer to record than its speed is likely to repay."""
MOST_NUMBERS = 2**27
"""The most doubles in one vector, or in all the constants together: 1 GiB."""


class Untraceable(TypeError):
    """A function does something that a tape cannot repeat. The message says what."""


class Node:
    """A vector of `size` doubles. Its `number` is above those of its arguments."""

    __slots__ = ("arguments", "detail", "number", "operation", "size")

    def __init__(
        self,
        number: int,
        operation: Operation,
        arguments: tuple["Node", ...],
        size: int,
        detail: Any,
    ) -> None:
        self.number, self.operation, self.arguments = number, operation, arguments
        self.size, self.detail = size, detail

    @property
    def scalar(self) -> float | None:
        """The value of a constant scalar, and None for any other node."""
        return self.detail.item() if self.operation is CONSTANT and self.size == 1 else None


class Graph:
    """Builds nodes. It computes what is constant at once, and builds no operation twice.

    With `must_be_quick`, it refuses what a tape would do clearly more slowly than NumPy.
    """

    def __init__(self, must_be_quick: bool = False) -> None:
        self.must_be_quick = must_be_quick
        self.nodes: list[Node] = []
        self.inputs: list[Node] = []
        self.refusal: Untraceable | None = None
        """The first refusal, which still counts if the traced function catches it."""
        self.slow_step: str | None = None
        """A clause about the first step that a tape does clearly more slowly than NumPy."""
        self.integers: set[Node] = set()
        """The operands and results of integer arithmetic, which must not round."""
        self.is_finished = False
        """Whether the traced function has ended. Any symbol that is left then has no meaning."""
        self._shortened: set[Node] = set()  # convolutions of which a part is computed by itself
        self._known: dict[Hashable, Node] = {}
        self._numbers = 0

    @property
    def is_full(self) -> bool:
        return len(self.nodes) >= MOST_NODES

    def input(self, size: int) -> Node:
        """A vector whose values are given at each run of the tape."""
        self.inputs.append(self._add(INPUT, (), size, len(self.inputs)))
        return self.inputs[-1]

    def constant(self, values: Any) -> Node:
        """A copy of a number or of an array, flattened."""
        array = np.array(values, float, order="C").ravel()
        key = _key_of(array)
        return self._known.get(key) or self._add(CONSTANT, (), array.size, array, key)

    def number(self, value: float) -> Node:
        """A constant scalar: the same node as `constant` gives, but sooner."""
        key = (_DOUBLE.pack(value),)
        return self._known.get(key) or self._add(CONSTANT, (), 1, np.array([value], float), key)

    def apply(self, function: Callable[..., Any], *arguments: Node) -> Node:
        """An elementwise function of arguments that have one size, or size 1."""
        key = function, arguments
        if (known := self._known.get(key)) is not None:
            return known
        size, is_constant = 1, True
        for argument in arguments:
            if argument.size > size:
                size = argument.size
            if argument.operation is not CONSTANT:
                is_constant = False
        if is_constant:
            with np.errstate(all="ignore"):
                known = self.constant(function(*[argument.detail for argument in arguments]))
            self._known[key] = known
            return known
        return self._add(function, arguments, size, None, key)

    def take(self, source: Node, indices: Indices) -> Node:
        """The entries of `source` at these flat indices, which must not be negative."""
        if source.operation is CONSTANT:
            return self.constant(source.detail[indices])
        if source.operation is TAKE:
            source, indices = source.arguments[0], source.detail[indices]
        if indices.size == source.size and (indices == np.arange(source.size)).all():
            return source
        if source.operation is CONVOLVE and source not in self._shortened and is_slice(indices):
            # `np.convolve(a, v)[:n]` needs half the work. Further slices share the whole result.
            self._shortened.add(source)
            signal, weights = source.arguments
            return self.convolve(signal, weights, source.detail + int(indices[0]), indices.size)
        key = _key_of(indices, TAKE, source)
        return self._known.get(key) or self._add(TAKE, (source,), indices.size, indices, key)

    def entry(self, source: Node, index: int) -> Node:
        """One entry of `source`: the same node as `take` gives, but sooner when asked again."""
        if source.size == 1:
            return source
        key = source, index
        if key not in self._known:
            self._known[key] = self.take(source, np.array([index], np.intp))
        return self._known[key]

    def broadcast(self, source: Node, size: int) -> Node:
        """`source` if it has this size, and otherwise so many copies of that scalar."""
        return source if source.size == size else self.take(source, np.zeros(size, np.intp))

    def concatenate(self, parts: Sequence[Node]) -> Node:
        """The entries of all the parts, in order."""
        if len(parts) == 1:
            return parts[0]
        return self._whole(CONCATENATE, tuple(parts), sum(part.size for part in parts))

    def reduce(self, function: np.ufunc, source: Node, rows: int = 1) -> Node:
        """Split `source` into equal `rows`, and combine the entries of each.

        `function` is NumPy's add, multiply, minimum or maximum.
        """
        return source if source.size == rows else self._whole(REDUCE, (source,), rows, function)

    def running_sums(self, source: Node, length: int) -> Node:
        """Split `source` into rows of this length, and give the running sums of each."""
        return self._whole(RUNNING_SUMS, (source,), source.size, length)

    def matvec(self, matrix: Array, source: Node) -> Node:
        """The products of a matrix with the vectors in `source`. The matrix must not change."""
        return self._whole(MATVEC, (source,), source.size // matrix.shape[1] * len(matrix), matrix)

    def convolve(self, signal: Node, weights: Node, first: int, size: int) -> Node:
        """So many entries of the full convolution, from the index `first` on."""
        return self._whole(CONVOLVE, (signal, weights), size, first)

    def search(self, knots: Array, source: Node) -> Node:
        """For each entry, the index of the last knot that is not above it, or else 0."""
        return self._whole(SEARCH, (source,), source.size, knots)

    def lookup(self, table: Node, indices: Node) -> Node:
        """The entries of `table` at the indices from a `search` among as many knots."""
        if table.size == 1:
            return table
        if indices.operation is CONSTANT:
            return self.take(table, indices.detail.astype(np.intp))
        return self._whole(LOOKUP, (table, indices), indices.size)

    def complex_call(self, function: np.ufunc, real: Node, imaginary: Node) -> tuple[Node, Node]:
        """The real and imaginary parts of a ufunc of one complex128 argument."""
        size = max(real.size, imaginary.size)
        arguments = self.broadcast(real, size), self.broadcast(imaginary, size)
        both = self._whole(COMPLEX_CALL, arguments, 2 * size, function)
        return self.take(both, np.arange(size)), self.take(both, np.arange(size, 2 * size))

    def with_inputs(self, inputs: Sequence[Node]) -> "Graph":
        """A copy for `assemble`, in which these nodes are the inputs. Nodes keep their numbers."""
        copy, places = Graph(), {node: k for k, node in enumerate(inputs)}
        for node in self.nodes:
            if node in places:
                copy.nodes.append(Node(node.number, INPUT, (), node.size, places[node]))
            else:
                own = tuple(copy.nodes[argument.number] for argument in node.arguments)
                copy.nodes.append(Node(node.number, node.operation, own, node.size, node.detail))
        copy.inputs = [copy.nodes[node.number] for node in inputs]
        return copy

    def refuse(self, reason: str) -> NoReturn:
        """Give up the trace. `reason` is a clause about the function, such as "it prints"."""
        self.refusal = self.refusal or Untraceable(reason)
        raise self.refusal

    def note_slow_step(self, reason: str) -> None:
        """Call this before recording a step that a tape does clearly more slowly than NumPy."""
        self.slow_step = self.slow_step or f"{reason}, which NumPy does faster than a tape"
        if self.must_be_quick:
            self.refuse(self.slow_step)

    def require_room(self, size: int) -> None:
        """Give up if a vector of this size is too long. Ask before allocating its indices."""
        if size > MOST_NUMBERS:
            self.refuse(f"its arrays hold more than {MOST_NUMBERS:,} numbers")

    def _whole(
        self, operation: str, arguments: tuple[Node, ...], size: int, detail: Any = None
    ) -> Node:
        """A node that is not elementwise."""
        if all(argument.operation is CONSTANT for argument in arguments):
            self.require_room(size)
            values = [argument.detail for argument in arguments]
            with np.errstate(all="ignore"):
                return self.constant(compute(operation, values, size, detail))
        # The node keeps its array, so no other array can get the same id.
        key = operation, arguments, size, id(detail) if type(detail) is np.ndarray else detail
        return self._known.get(key) or self._add(operation, arguments, size, detail, key)

    def _add(
        self,
        operation: Operation,
        arguments: tuple[Node, ...],
        size: int,
        detail: Any,
        key: Hashable = None,
    ) -> Node:
        if len(self.nodes) >= MOST_NODES:
            self.refuse(f"it has more than {MOST_NODES:,} operations")
        if type(detail) is np.ndarray:
            self._numbers += detail.size
        if size > MOST_NUMBERS or self._numbers > MOST_NUMBERS:
            self.require_room(max(size, self._numbers))
        node = Node(len(self.nodes), operation, arguments, size, detail)
        self.nodes.append(node)
        if key is not None:
            self._known[key] = node
        return node


def is_slice(indices: Indices) -> bool:
    """Whether these indices are consecutive."""
    if indices.size == 1:
        return True
    return bool(indices[-1] - indices[0] == indices.size - 1 and (np.diff(indices) == 1).all())


_DOUBLE = struct.Struct("d")
LONGEST_KEY = 4096
"""Longer arrays are not compared with earlier ones, since that would take a copy of each."""


def _key_of(array: Any, *context: Hashable) -> Hashable:
    return (array.tobytes(), *context) if array.size <= LONGEST_KEY else None
