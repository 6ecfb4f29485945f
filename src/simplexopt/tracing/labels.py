"""Numbers that name the entries of a graph's nodes, so that NumPy itself can rearrange them.

An array of labels is sliced, stacked and assigned to like any other, and its views share memory as
the user's arrays would. `gather` then builds the node that holds the named entries. Labels are
doubles, a complex entry has a label in each part, and the label 0 names the number zero.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from .._types import Array, Indices
from .graph import MOST_NUMBERS, Graph, Node

_OFFSET_BITS = MOST_NUMBERS.bit_length()  # the low bits of a label, which hold the entry's index
_STRIDE = 1 << _OFFSET_BITS  # between the first labels of two consecutive nodes


def label(node: Node, shape: tuple[int, ...]) -> Array:
    """The labels of a node's entries, in this shape. A scalar node is repeated."""
    first = float((node.number + 1) * _STRIDE)
    if node.size == 1:
        return np.full(shape, first)
    return np.arange(first, first + math.prod(shape)).reshape(shape)


def gather(graph: Graph, labels: Any) -> Node:
    """The node of these entries in C order, or a scalar node if they are all the same entry."""
    if labels.size == 1:
        number, offset = divmod(int(labels.item()), _STRIDE)
        return graph.entry(_source(graph, number), offset)
    whole = labels.astype(np.int64, order="C").ravel()
    numbers, offsets = whole >> _OFFSET_BITS, (whole & (_STRIDE - 1)).astype(np.intp, copy=False)
    (ends,) = (numbers[1:] != numbers[:-1]).nonzero()
    if not ends.size:
        return take_or_entry(graph, _source(graph, numbers[0]), offsets)
    distinct, which = np.unique(numbers, return_inverse=True)
    if ends.size < 2 * distinct.size:
        runs = pairwise([0, *(ends + 1).tolist(), numbers.size])
        parts = [graph.take(_source(graph, numbers[a]), offsets[a:b]) for a, b in runs]
        return graph.concatenate(parts)
    sources = [_source(graph, number) for number in distinct]
    starts = np.cumsum([0] + [source.size for source in sources], dtype=np.intp)
    return graph.take(graph.concatenate(sources), starts[which] + offsets)


def take_or_entry(graph: Graph, source: Node, indices: Indices) -> Node:
    """The entries at these indices, or a scalar node if the indices are all the same."""
    if indices[0] == indices[-1] and (indices == indices[0]).all():
        return graph.entry(source, int(indices[0]))
    return graph.take(source, indices)


def _source(graph: Graph, number: int) -> Node:
    return graph.nodes[number - 1] if number else graph.number(0.0)
