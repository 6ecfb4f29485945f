"""Makes sure that a tape's doubles hold every integer that the function computes with.

A double holds the integers up to 2**53. NumPy's int64 goes on to 2**63, and then wraps around. So
each operand and result of integer arithmetic gets a lower and an upper limit, by the interval
arithmetic of Moore (1966). An integer that is only converted to a float rounds as it does in NumPy.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .graph import Graph, Node
from .operations import CONCATENATE, CONSTANT, INPUT, REDUCE, TAKE, compute, where

Limits: TypeAlias = tuple[Any, Any]
"""The least and the greatest value of each entry, or of all of them."""

FIRST_INEXACT = 2.0**53  # 2**53 + 1 rounds to this
TOO_LARGE = (
    "it computes with integers that may reach 2**53, which a tape's doubles would round; "
    "subtract an offset from the data, or convert them to float"
)
_COMPARISONS = {np.less, np.less_equal, np.equal, np.not_equal}
_INCREASING = {CONSTANT, TAKE, CONCATENATE, REDUCE, np.add, np.minimum, np.maximum}
_INCREASING |= {np.floor, np.ceil, np.trunc}


def require_exact_integers(graph: Graph, inputs: Sequence[Limits]) -> None:
    """Refuse unless all of `graph.integers` are exact, for any inputs within these limits."""
    needed = set(graph.integers)
    for node in reversed(graph.nodes):
        if node in needed and node.operation not in _COMPARISONS:
            needed.update(node.arguments)
    limits: dict[Node, Limits] = {}
    with np.errstate(all="ignore"):
        for node in sorted(needed, key=lambda node: node.number):
            if node.operation is INPUT:
                found = inputs[node.detail]
            elif node.operation in _COMPARISONS:
                found = 0.0, 1.0
            else:
                found = _limits(node, [limits[argument] for argument in node.arguments])
            low, high = (np.broadcast_to(np.ravel(end).astype(float), node.size) for end in found)
            limits[node] = low, high
            if node in graph.integers and not _magnitude((low, high)).max() < FIRST_INEXACT:
                graph.refuse(TOO_LARGE)


def _magnitude(limits: Limits) -> Any:
    return np.maximum(-limits[0], limits[1])


def _limits(node: Node, given: list[Limits]) -> Limits:
    """The limits of a node, from those of its arguments."""
    operation = node.operation

    def at(*arguments: Any) -> Any:
        return compute(operation, arguments, node.size, node.detail)

    if operation is np.power or (operation is REDUCE and node.detail is np.multiply):
        largest = at(*[np.maximum(_magnitude(item), 1.0) for item in given])
        return -largest, largest
    if operation in _INCREASING:
        return at(*[low for low, _ in given]), at(*[high for _, high in given])
    if operation in (np.subtract, np.multiply):
        corners = [at(a, b) for a in given[0] for b in given[1]]
        return np.min(corners, axis=0), np.max(corners, axis=0)
    if operation is np.negative:
        return -given[0][1], -given[0][0]
    if operation is np.absolute:
        return 0.0, _magnitude(given[0])
    if operation is where:
        return np.minimum(given[1][0], given[2][0]), np.maximum(given[1][1], given[2][1])
    return -np.inf, np.inf
