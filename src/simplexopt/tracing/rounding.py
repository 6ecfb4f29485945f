"""Decides whether rounding explains a difference between a tape's result and the function's.

The two round differently, and cancellation can enlarge that without limit, as in the residuals of
an exact fit. So the graph is evaluated a few more times, with a small random error in each
operation that rounds. The scatter of those results shows how much rounding can do. This is the
stochastic arithmetic of Vignes (1993).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from .graph import Graph, Node
from .operations import (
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
    compute,
)

PLAINLY_EQUAL = 1e-11
"""A relative difference below this needs no explanation."""
ERROR = 1e-14
"""The relative error that each operation is given: tens of units in the last place."""
MARGIN = 100
"""A difference is explained if it is within this many times the change that those errors make."""
TRIALS = 24
"""Each trial has an even chance to cross a jump that rounding alone has crossed."""
NEGLIGIBLE = 1e-300
"""Results that underflow lose their relative accuracy, so a difference below this is ignored."""

_EXACT = {np.less, np.less_equal, np.equal, np.not_equal, np.minimum, np.maximum, np.negative}
_EXACT_NAMES = {INPUT, CONSTANT, TAKE, CONCATENATE, SEARCH, LOOKUP}
_SUMS = {REDUCE, RUNNING_SUMS, MATVEC, CONVOLVE}


def first_mismatch(
    graph: Graph, output: Node, inputs: Sequence[Array], found: Array, expected: Array
) -> int | None:
    """The index of the first entry of the tape's result `found` that is wrong, or None."""
    with np.errstate(all="ignore"):
        gap = abs(found - expected)
        sizes, is_finite = abs(found), np.isfinite(found)
        largest = sizes.max(initial=0.0, where=is_finite)
        least = NEGLIGIBLE + ERROR * largest  # for the entries at which a curve crosses 0
        is_open = ~((gap <= PLAINLY_EQUAL * sizes + least) & is_finite)
        if not is_open.any():
            return None
        # NaN and infinity both say that the point is of no use, unless one is minus infinity.
        is_open &= (found != expected) & ((found < np.inf) | (expected < np.inf))
        random = np.random.default_rng(0)
        for _ in range(TRIALS):
            if not is_open.any():
                return None
            other = evaluate(graph, inputs, random)[output.number]
            is_within = np.isfinite(found) & (gap <= MARGIN * abs(other - found))
            is_open &= ~(is_within | (np.isfinite(other) != np.isfinite(found)))
    return int(is_open.argmax()) if is_open.any() else None


def evaluate(graph: Graph, inputs: Sequence[Array], random: Any = None) -> list[Array]:
    """The value of every node, computed by NumPy. With a generator, each rounding gets an error."""
    values: list[Array] = []
    for node in graph.nodes:
        arguments = [values[argument.number] for argument in node.arguments]
        if random is not None and node.operation in _SUMS:
            arguments[0] = _disturbed(arguments[0], random)  # for the errors of the partial sums
        if node.operation is INPUT:
            value = np.asarray(inputs[node.detail], float).ravel()
        else:
            value = compute(node.operation, arguments, node.size, node.detail)
        is_exact = node.operation in _EXACT or node.operation in _EXACT_NAMES
        values.append(value if random is None or is_exact else _disturbed(value, random))
    return values


def _disturbed(values: Array, random: Any) -> Any:
    return values * random.uniform(1 - ERROR, 1 + ERROR, values.size)
