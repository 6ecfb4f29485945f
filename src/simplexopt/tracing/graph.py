"""The arithmetic of a traced function, as a graph of operations on flat vectors of doubles.

The graph knows no shapes: slicing, transposing and broadcasting are all `take`. A vector of size 1
is a scalar, which an elementwise operation combines with any size. True is 1.0 and False is 0.0.
"""

import struct
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .._types import Array, Indices

MOST_NODES = 50_000
"""A graph with more operations takes longer to record than its speed is likely to repay."""
MOST_NUMBERS = 2**27
"""The most doubles in one vector, or in all the constants together: 1 GiB."""

Operation: TypeAlias = str | Callable[..., Any]
"""One of the names below, or an elementwise function: a float64 ufunc, `where` or `chain`."""
INPUT = "input"  # `detail` is its number
CONSTANT = "constant"  # `detail` holds its values
TAKE = "take"  # `detail` holds the indices
CONCATENATE = "concatenate"
REDUCE = "reduce"  # `detail` is the ufunc that combines the entries
MATVEC = "matvec"  # `detail` is the matrix
COMPLEX_CALL = "complex call"  # `detail` is the ufunc; the real parts precede the imaginary ones


class Untraceable(TypeError):
    """A function does something that a tape cannot repeat. The message says what."""


def where(condition: Array, yes: Array, no: Array) -> Array:
    """`yes` where the condition is not zero, and `no` elsewhere."""
    return np.where(condition != 0, yes, no)


def chain(a: Array, b: Array) -> Array:
    """A product for the chain rule, which is zero if either factor is, even beside infinity."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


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
    """Builds nodes. It computes what is constant at once, and builds no operation twice."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.inputs: list[Node] = []
        self.refusal: Untraceable | None = None
        """The first refusal, which still counts if the traced function catches it."""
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
        return self._find(key) or self._add(CONSTANT, (), array.size, array, key)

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
        key = _key_of(indices, TAKE, source)
        return self._find(key) or self._add(TAKE, (source,), indices.size, indices, key)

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
        if all(part.operation is CONSTANT for part in parts):
            return self.constant(np.concatenate([part.detail for part in parts]))
        key, size = (CONCATENATE, *parts), sum(part.size for part in parts)
        return self._find(key) or self._add(CONCATENATE, tuple(parts), size, None, key)

    def reduce(self, function: np.ufunc, source: Node, rows: int = 1) -> Node:
        """Split `source` into equal `rows`, and combine the entries of each.

        `function` is NumPy's add, multiply, minimum or maximum.
        """
        if source.size == rows:
            return source
        if source.operation is CONSTANT:
            with np.errstate(all="ignore"):
                return self.constant(function.reduce(source.detail.reshape(rows, -1), axis=1))
        key = REDUCE, function, source, rows
        return self._find(key) or self._add(REDUCE, (source,), rows, function, key)

    def matvec(self, matrix: Array, source: Node) -> Node:
        """The product of a constant matrix and `source`. The matrix must not change afterwards."""
        if source.operation is CONSTANT:
            with np.errstate(all="ignore"):
                return self.constant(matrix @ source.detail)
        return self._add(MATVEC, (source,), len(matrix), matrix)

    def complex_call(self, function: np.ufunc, real: Node, imaginary: Node) -> tuple[Node, Node]:
        """The real and imaginary parts of a ufunc of one complex128 argument."""
        size = max(real.size, imaginary.size)
        arguments = self.broadcast(real, size), self.broadcast(imaginary, size)
        key = COMPLEX_CALL, function, arguments
        both = self._find(key) or self._add(COMPLEX_CALL, arguments, 2 * size, function, key)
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

    def require_room(self, size: int) -> None:
        """Give up if a vector of this size is too long. Ask before allocating its indices."""
        if size > MOST_NUMBERS:
            self.refuse(f"its arrays hold more than {MOST_NUMBERS:,} numbers")

    def _find(self, key: Hashable) -> Node | None:
        return self._known.get(key)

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


_DOUBLE = struct.Struct("d")
LONGEST_KEY = 4096
"""Longer arrays are not compared with earlier ones, since that would take a copy of each."""


def _key_of(array: Any, *context: Hashable) -> Hashable:
    return (array.tobytes(), *context) if array.size <= LONGEST_KEY else None
