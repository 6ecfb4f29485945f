"""Forward differentiation of a graph in its scalar inputs.

The slope of a vector is kept as a product of a number, a scalar node and some vectors. The number
and the scalar then cost nothing at each data point. The vectors are multiplied only when a sum or
the caller needs them, the outermost first, so that the slopes in different inputs share that work.

All products use `chain`, so a zero factor outweighs an infinite one. For example, the slope of
(t / tau) ** 0.5 in tau is then 0 at t = 0, and not NaN.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .graph import Graph, Node
from .operations import (
    COMPLEX_CALL,
    CONCATENATE,
    CONVOLVE,
    LOOKUP,
    MATVEC,
    REDUCE,
    RUNNING_SUMS,
    SEARCH,
    TAKE,
    chain,
)
from .partials import Factors, Partials


class Slope(NamedTuple):
    """The product of `number`, `scalar` (unless that is None) and all the `vectors`."""

    number: float = 1.0
    scalar: Node | None = None
    vectors: tuple[Node, ...] = ()


def slopes(graph: Graph, output: Node, inputs: Sequence[Node]) -> list[tuple[Node, Node | None]]:
    """The derivative of `output` in each input, as a scalar and a vector whose product it is.

    The vector is None if the derivative is the same for all entries.
    """
    rules = _Differentiation(graph)
    known: dict[Node, dict[Node, Slope]] = {node: {node: Slope()} for node in inputs}
    for node in graph.nodes[: output.number + 1]:
        if any(map(known.__contains__, node.arguments)):
            if found := rules.of(node, [known.get(argument, {}) for argument in node.arguments]):
                known[node] = found
    result = [known.get(output, {}).get(node, Slope(0.0)) for node in inputs]
    return [(rules.scalar_of(slope), rules.vector_of(slope)) for slope in result]


class _Differentiation:
    """The rules by which a node's slopes follow from those of its arguments."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.partials = graph, Partials(graph)

    def of(self, node: Node, given: list[dict[Node, Slope]]) -> dict[Node, Slope]:
        """The node's slope in each input, given the same for each of its arguments."""
        if node.operation is SEARCH:  # it is constant between its jumps
            return {}
        if type(node.operation) is str:
            inputs = {key: None for slopes in given for key in slopes}
            return {i: self._of_whole_vector(node, [own.get(i) for own in given]) for i in inputs}
        found: dict[Node, Slope] = {}
        for k, own in enumerate(given):
            if own and (factors := self.partials.of(node, k)) is not None:
                for i, slope in own.items():
                    term = self._times(slope, factors)
                    found[i] = self._plus(found[i], term) if i in found else term
        return found

    def scalar_of(self, slope: Slope) -> Node:
        if slope.scalar is None:
            return self.partials.as_node(slope.number)
        if slope.number == 1:
            return slope.scalar
        return self.partials.apply(np.multiply, slope.scalar, slope.number)

    def vector_of(self, slope: Slope) -> Node | None:
        return reduce(self._product, reversed(slope.vectors)) if slope.vectors else None

    def _product(self, a: Node, b: Node) -> Node:
        return self.graph.apply(chain, a, b)

    def _whole(self, slope: Slope | None) -> Node:
        """The slope as one node, which is a scalar if all its entries are the same."""
        if slope is None:
            return self.partials.as_node(0.0)
        if (vector := self.vector_of(slope)) is None:
            return self.scalar_of(slope)
        is_plain = slope.number == 1 and slope.scalar is None
        return vector if is_plain else self._product(self.scalar_of(slope), vector)

    def _times(self, slope: Slope, factors: Factors) -> Slope:
        if not factors:
            return slope
        number, scalar, vectors = slope
        for factor in factors:
            if not isinstance(factor, Node):
                number *= factor
            elif factor.size > 1:
                vectors += (factor,)
            elif (value := factor.scalar) is not None:
                number *= value
            else:
                scalar = factor if scalar is None else self._product(scalar, factor)
        return Slope(number, scalar, vectors)

    def _plus(self, a: Slope, b: Slope) -> Slope:
        if a.vectors == b.vectors:
            if a.scalar is b.scalar:
                return a._replace(number=a.number + b.number)
            return Slope(
                1.0, self.graph.apply(np.add, self.scalar_of(a), self.scalar_of(b)), a.vectors
            )
        return self._times(Slope(), [self.graph.apply(np.add, self._whole(a), self._whole(b))])

    def _of_whole_vector(self, node: Node, given: list[Slope | None]) -> Slope:
        """The slope, in one input, of a node that is not elementwise."""
        graph, operation = self.graph, node.operation
        if operation is CONCATENATE:
            sizes = [argument.size for argument in node.arguments]
            return self._joined(given, sizes)
        if operation is COMPLEX_CALL:
            return self._of_complex_call(node, given)
        terms = []
        for k, slope in enumerate(given):  # only a convolution can have two that are not None
            if slope is None:
                continue
            if operation in (TAKE, LOOKUP) and not slope.vectors:
                return slope
            vector = self.vector_of(slope) or self.partials.as_node(1.0)
            factors = self._through(node, k, graph.broadcast(vector, node.arguments[k].size))
            terms.append(self._times(slope._replace(vectors=()), factors))
        return reduce(self._plus, terms)

    def _through(self, node: Node, k: int, slope: Node) -> Factors:
        """The slope that a node gets from the slope of its argument k. Most are linear in it."""
        graph, operation = self.graph, node.operation
        if operation is TAKE:
            return [graph.take(slope, node.detail)]
        if operation is LOOKUP:
            return [graph.lookup(slope, node.arguments[1])]
        if operation is RUNNING_SUMS:
            return [graph.running_sums(slope, node.detail)]
        if operation is MATVEC:
            return [graph.matvec(node.detail, slope)]
        if operation is CONVOLVE:
            signal, weights = (node.arguments[0], slope) if k else (slope, node.arguments[1])
            return [graph.convolve(signal, weights, node.detail, node.size)]
        assert operation is REDUCE
        return self._of_reduction(node, slope)

    def _joined(self, parts: Sequence[Slope | None], sizes: list[int]) -> Slope:
        nodes = map(self.graph.broadcast, map(self._whole, parts), sizes)
        return Slope(vectors=(self.graph.concatenate(list(nodes)),))

    def _of_reduction(self, node: Node, slope: Node) -> Factors:
        graph, source = self.graph, node.arguments[0]

        def total(vector: Node) -> Node:
            return graph.reduce(np.add, vector, node.size)

        if node.detail is np.add:
            return [total(slope)]
        if node.detail is np.multiply:
            return [node, total(graph.apply(np.divide, slope, source))]
        # A minimum or maximum has the mean slope of the entries that equal it.
        spread = node
        if node.size > 1:
            spread = graph.take(node, np.arange(source.size) // (source.size // node.size))
        is_chosen = graph.apply(np.equal, source, spread)
        return [graph.apply(np.divide, total(self._product(is_chosen, slope)), total(is_chosen))]

    def _of_complex_call(self, node: Node, given: list[Slope | None]) -> Slope:
        """Multiply the complex slope of the argument by the function's derivative u + i v."""
        u, v = self.partials.of_complex(node.detail, *node.arguments)
        rows: list[list[Factors]] = [[[u], [-1.0, v]], [[v], [u]]]
        parts = []
        for row in rows:
            terms = [self._times(s, f) for s, f in zip(given, row, strict=True) if s is not None]
            parts.append(reduce(self._plus, terms))
        return self._joined(parts, [node.size // 2] * 2)
