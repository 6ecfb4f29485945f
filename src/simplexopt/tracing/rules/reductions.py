"""Sums, products, extremes and moments along any axes, and running sums."""

import functools
import math
from typing import Any

import numpy as np

from ..._types import Indices
from ..graph import Graph, Node
from ..labels import take_or_entry
from ..operations import TAKE
from ..symbol import BOOL, FLOAT, FUNCTIONS, Symbol, as_symbol, cast
from .base import all_entries, join, parts, relabel, rule, symbols

SHORT_AXIS = 16
"""An axis up to this length is summed slice by slice, if the slices are longer than it is."""
MANY_STEPS = 1000
"""A running product or extreme with more steps, each an operation, is slower than NumPy's."""
DEEPEST_SLICE = 100
"""A slice is moved ahead of at most so many operations in a row, to bound the recursion."""


def axes_of(axis: Any, ndim: int) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(ndim))
    np.empty((0,) * ndim).sum(axis)  # NumPy's own errors for an axis that is wrong
    return tuple(sorted(int(k) % ndim for k in np.atleast_1d(axis))) if ndim else ()


def reduce(ufunc: np.ufunc, a: Any, axis: Any, dtype: Any, keepdims: bool) -> Any:
    """Combine the entries along these axes with add, multiply, minimum or maximum."""
    (a,) = symbols(a)
    if axis is None and dtype is None and a.dtype is FLOAT and a.size and not keepdims:
        return Symbol(a.graph, (), FLOAT, _reduce_node(ufunc, a, [], ()))
    axes = axes_of(axis, a.ndim)
    if not a.size:
        return as_symbol(a.graph, ufunc.reduce(np.empty(a.shape, a.dtype), axes, keepdims=keepdims))
    dtype = ufunc.reduce(np.zeros(1, a.dtype), dtype=dtype).dtype
    if ufunc in (np.add, np.multiply) and dtype not in (FLOAT, complex, np.int64):
        a.graph.refuse(f"it adds or multiplies variables with the dtype {dtype}")
    a = cast(a, dtype)
    kept = [k for k in range(a.ndim) if k not in axes]
    shape = tuple(1 if k in axes else n for k, n in enumerate(a.shape) if keepdims or k in kept)
    if dtype.kind != "c":
        node = _reduce_node(ufunc, a, kept, axes)
        if dtype.kind == "i" and ufunc in (np.add, np.multiply):
            # The sum of the magnitudes limits every partial sum.
            sizes = abs(relabel(a, FLOAT))
            a.graph.integers |= {a.nodes[0], node, _reduce_node(ufunc, sizes, kept, axes)}
        return Symbol(a.graph, shape, dtype, node)
    if ufunc is np.add:
        return join(*[reduce(ufunc, part, axis, None, keepdims) for part in parts(a)])
    slices = np.transpose(a, [*axes, *kept]).reshape(-1, *shape)
    return functools.reduce(ufunc, slices)


def _reduce_node(ufunc: np.ufunc, a: Symbol, kept: list[int], axes: tuple[int, ...]) -> Node:
    graph, node = a.graph, a.nodes[0]
    rows = math.prod(a.shape[k] for k in kept)
    if rows == 1:
        return graph.reduce(ufunc, graph.broadcast(node, a.size))
    indices = np.arange(a.size).reshape(a.shape).transpose([*kept, *axes]).reshape(rows, -1)
    if indices.shape[1] <= min(rows, SHORT_AXIS):
        slices = [_slice(graph, node, column.copy(), {}) for column in indices.T]
        return functools.reduce(functools.partial(graph.apply, ufunc), slices)
    return graph.reduce(ufunc, graph.take(graph.broadcast(node, a.size), indices.ravel()), rows)


def _slice(
    graph: Graph, node: Node, indices: Indices, done: dict[Node, Node], depth: int = 0
) -> Node:
    """Some entries of a node, computed from the same entries of its arguments.

    In `(a[:, None] * np.exp(-t / tau[:, None])).sum(0)` each slice is then `a[k] * np.exp(-t /
    tau[k])`, and nothing is gathered.
    """
    if node.size == 1:
        return node
    if node not in done:
        if node.operation is TAKE:
            done[node] = take_or_entry(graph, node.arguments[0], node.detail[indices])
        elif callable(node.operation) and depth < DEEPEST_SLICE:
            arguments = [_slice(graph, item, indices, done, depth + 1) for item in node.arguments]
            done[node] = graph.apply(node.operation, *arguments)
        else:
            done[node] = graph.take(node, indices)
    return done[node]


@rule(np.sum, method="sum")
def _sum(
    a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = True
) -> Any:
    if where is not True:
        a, where = symbols(a, where)
        a = np.where(np.broadcast_to(where, a.shape), a, np.zeros((), a.dtype))
    return reduce(np.add, a, axis, dtype, keepdims)


@rule(np.prod, method="prod")
def _prod(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.multiply, a, axis, dtype, keepdims)


@rule(np.min, np.amin, method="min")
def _min(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.minimum, a, axis, None, keepdims)


@rule(np.max, np.amax, method="max")
def _max(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.maximum, a, axis, None, keepdims)


@rule(np.ptp)
def _ptp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _max(a, axis, keepdims=keepdims) - _min(a, axis, keepdims=keepdims)


@rule(np.count_nonzero)
def _count_nonzero(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _sum(cast(a, BOOL), axis, keepdims=keepdims)


@rule(np.any, method="any")
def _any(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _count_nonzero(a, axis, keepdims=keepdims) > 0


@rule(np.all, method="all")
def _all(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _count_nonzero(a == 0, axis, keepdims=keepdims) == 0


def _count(a: Symbol, axis: Any) -> int:
    return math.prod(a.shape[k] for k in axes_of(axis, a.ndim))


@rule(np.mean, method="mean")
def _mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    dtype = FLOAT if dtype is None and a.dtype.kind in "biu" else dtype
    return _sum(a, axis, dtype, keepdims=keepdims) / _count(a, axis)


def _squared_size(a: Any) -> Any:
    return sum(part * part for part in parts(a)) if a.dtype.kind == "c" else a * a


@rule(np.var, method="var")
def _var(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    squares = _squared_size(a - _mean(a, axis, keepdims=True))
    return _sum(squares, axis, keepdims=keepdims) / max(_count(a, axis) - ddof, 0)


@rule(np.std, method="std")
def _std(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    return np.sqrt(_var(a, axis, ddof=ddof, keepdims=keepdims))


@rule(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    a, weights = symbols(a, weights)
    if weights.shape != a.shape:
        (k,) = axes_of(axis, a.ndim)
        weights = weights.reshape([n if i == k else 1 for i, n in enumerate(a.shape)])
    return _sum(a * weights, axis, keepdims=keepdims) / _sum(weights, axis, keepdims=keepdims)


@rule(np.nansum)
def _nansum(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _sum(np.where(a != a, 0, a), axis, keepdims=keepdims)


@rule(np.nanmean)
def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _nansum(a, axis, keepdims=keepdims) / _sum(a == a, axis, keepdims=keepdims)


@rule(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = x if x.dtype.kind in "fc" else relabel(x, FLOAT)
    is_vector = len(axes_of(axis, x.ndim)) == 1
    if ord is None or ord == (2 if is_vector else "fro"):
        return np.sqrt(_sum(_squared_size(x), axis, keepdims=keepdims))
    if not is_vector:
        raise NotImplementedError("of the norms of a matrix, only Frobenius' is traced")
    if ord == 0:
        return relabel(_count_nonzero(x, axis, keepdims=keepdims), FLOAT)
    if abs(ord) == np.inf:
        return (_max if ord > 0 else _min)(abs(x), axis, keepdims=keepdims)
    return _sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _accumulate(ufunc: np.ufunc, a: Any, axis: int | None = None) -> Any:
    """Running sums or the like, in NumPy's order. All but sums take an operation for each step."""
    if axis is None:
        a, axis = a.ravel(), 0
    a = cast(a, ufunc.accumulate(np.zeros(1, a.dtype)).dtype)
    if ufunc is np.add and a.dtype == FLOAT and a.size:
        rows = a.swapaxes(axis, -1)
        node = a.graph.running_sums(all_entries(rows), rows.shape[-1])
        return Symbol(a.graph, rows.shape, FLOAT, node).swapaxes(axis, -1).copy()
    if a.shape[axis] > MANY_STEPS and a.shape[axis] ** 2 > a.size:
        a.graph.note_slow_step(f"it accumulates a long array with np.{ufunc.__name__}")
    steps: list[Any] = []
    for item in np.moveaxis(a, axis, 0):
        steps.append(ufunc(steps[-1], item) if steps else item)
    return np.stack(steps, axis) if steps else a


def _ufunc_reduce(
    ufunc: np.ufunc, a: Any, axis: Any = 0, dtype: Any = None, keepdims: bool = False
) -> Any:
    return reduce(ufunc, a, axis, dtype, keepdims)


rule(np.cumsum, method="cumsum")(functools.partial(_accumulate, np.add))
rule(np.cumprod, method="cumprod")(functools.partial(_accumulate, np.multiply))
for _ufunc in (np.add, np.multiply, np.minimum, np.maximum):
    FUNCTIONS[_ufunc, "reduce"] = functools.partial(_ufunc_reduce, _ufunc)
    FUNCTIONS[_ufunc, "accumulate"] = functools.partial(_accumulate, _ufunc, axis=0)
