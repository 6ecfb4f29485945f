"""Products of vectors and matrices, and convolution."""

import functools
import math
from typing import Any

import numpy as np

from ..graph import Graph
from ..symbol import COMPLEX, FLOAT, Rule, Symbol, cast
from .base import all_entries, join, parts, rule, symbols

# A product of two variable matrices gathers both factors of each term. That is clearly slower than
# NumPy if there are this many terms in all, and this many for each entry of the three matrices.
MANY_TERMS, MANY_TERMS_PER_ENTRY = 20_000, 2


def _note_if_slow(graph: Graph, terms: int, entries: int) -> None:
    if terms >= max(MANY_TERMS, MANY_TERMS_PER_ENTRY * entries):
        graph.note_slow_step("it multiplies large matrices term by term")


def _sum_of_products(a: Any, b: Any, axis: int) -> Any:
    shape = np.broadcast_shapes(a.shape, b.shape)
    if terms := math.prod(shape):
        _note_if_slow(a.graph, terms, a.size + b.size + terms // shape[axis])
    products = a * b
    return cast(products.sum(axis), products.dtype)  # that of booleans is a boolean


def _by_parts(product: Rule, a: Any, b: Any) -> Any:
    """A product that is linear in each factor, from that of their real and imaginary parts."""
    (p, q), (r, s) = parts(a), parts(b)
    if a.dtype.kind != "c":
        return join(product(p, r), product(p, s)) if b.dtype.kind == "c" else product(p, r)
    if b.dtype.kind != "c":
        return join(product(p, r), product(q, r))
    return join(product(p, r) - product(q, s), product(p, s) + product(q, r))


def _matvec(matrix: Any, vectors: Any) -> Any:
    """The products of a constant matrix with the vectors along the last axis of `vectors`."""
    node = vectors.graph.matvec(matrix.value(""), all_entries(vectors))
    return Symbol(vectors.graph, (*vectors.shape[:-1], len(matrix)), FLOAT, node)


@rule((np.matmul, "__call__"))
def _matmul(a: Any, b: Any) -> Any:
    a, b = symbols(a, b)
    if not a.shape or not b.shape or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit a matrix product")
    if a.size and b.size and np.result_type(a.dtype, b.dtype) in (FLOAT, COMPLEX):
        if a.ndim == 2 and a.is_constant:
            if b.ndim == 1:
                return _by_parts(_matvec, a, b)
            return _by_parts(_matvec, a, b.swapaxes(-1, -2)).swapaxes(-1, -2).copy()
        if b.ndim == 2 and b.is_constant:
            return _by_parts(_matvec, b.T, a)
    if b.ndim == 1:
        return _sum_of_products(a, b, -1)
    if a.ndim == 1:
        return _sum_of_products(a[:, None], b, -2)
    return _sum_of_products(a[..., None], b[..., None, :, :], -2)


@rule(np.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = symbols(a, b)
    if not np.iterable(axes):
        axes = range(-axes, 0), range(axes)
    left, right = (np.array(item, int, ndmin=1).tolist() for item in axes)
    a = np.moveaxis(a, left, range(-len(left), 0))
    b = np.moveaxis(b, right, range(len(right)))
    outer, inner = a.shape[: a.ndim - len(left)], b.shape[: len(right)]
    if a.shape[len(outer) :] != inner:
        raise ValueError("the axes of the sum differ in length")
    length = int(np.prod(inner))
    product = _matmul(
        a.reshape((-1, length) if outer else length),
        b.reshape((length, -1) if b.ndim > len(inner) else length),
    )
    shape = outer + b.shape[len(inner) :]
    return product.reshape(shape) if shape else product


@rule(np.dot, method="dot")
def _dot(a: Any, b: Any) -> Any:
    a, b = symbols(a, b)
    if not a.shape or not b.shape:
        return a * b
    return _matmul(a, b) if b.ndim <= 2 else _tensordot(a, b, (-1, -2))


@rule(np.inner)
def _inner(a: Any, b: Any) -> Any:
    a, b = symbols(a, b)
    return _tensordot(a, b, (-1, -1)) if a.shape and b.shape else a * b


@rule(np.vdot)
def _vdot(a: Any, b: Any) -> Any:
    a, b = symbols(a, b)
    return _matmul(np.conjugate(a.ravel()) if a.dtype.kind == "c" else a.ravel(), b.ravel())


@rule(np.outer)
def _outer(a: Any, b: Any) -> Any:
    a, b = symbols(a, b)
    return a.reshape(-1, 1) * b.ravel()


@rule(np.trace, method="trace")
def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return a.diagonal(offset, axis1, axis2).sum(-1)


@rule(np.cross)
def _cross(a: Any, b: Any) -> Any:
    a, b = symbols(a, b)
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise NotImplementedError("the vectors must have three entries")
    after, before = (..., [1, 2, 0]), (..., [2, 0, 1])
    return a[after] * b[before] - a[before] * b[after]


@rule(np.einsum)
def _einsum(subscripts: Any, *operands: Any, optimize: Any = False) -> Any:
    """The product of all the operands, each with an axis for every letter, summed."""
    if not isinstance(subscripts, str) or "." in subscripts:
        raise NotImplementedError("the subscripts must be letters, with no ellipsis")
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given) - {","})
    wanted = wanted if arrow else "".join(k for k in letters if given.count(k) == 1)
    order = wanted + "".join(k for k in letters if k not in wanted)
    factors = []
    for word, operand in zip(given.split(","), symbols(*operands), strict=True):
        own = "".join(k for k in order if k in word)
        indices = np.einsum(f"{word}->{own}", np.arange(operand.size).reshape(operand.shape))
        spaced = indices[(*[slice(None) if k in word else None for k in order], ...)]
        factors.append(operand.ravel()[spaced])
    shape = np.broadcast_shapes(*[factor.shape for factor in factors])
    entries = sum(factor.size for factor in factors) + math.prod(shape[: len(wanted)])
    _note_if_slow(factors[0].graph, math.prod(shape), entries)
    product = functools.reduce(np.multiply, factors)
    return cast(product.sum(tuple(range(len(wanted), len(order)))), product.dtype)


@rule(np.convolve)
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    a, v = (np.atleast_1d(item) for item in symbols(a, v))
    if a.ndim > 1 or v.ndim > 1 or not a.size or not v.size:
        raise ValueError("a convolution takes two vectors that are not empty")
    if (dtype := np.result_type(a.dtype, v.dtype)) not in (FLOAT, COMPLEX):
        raise NotImplementedError(f"the dtype is {dtype}")
    a, v = (a, v) if len(a) >= len(v) else (v, a)
    n, m = len(a), len(v)
    spans = {"full": (0, n + m - 1), "same": ((m - 1) // 2, n), "valid": (m - 1, n - m + 1)}
    first, size = spans[mode]

    def convolve(signal: Symbol, weights: Symbol) -> Symbol:
        node = a.graph.convolve(all_entries(signal), all_entries(weights), first, size)
        return Symbol(a.graph, (size,), FLOAT, node)

    return _by_parts(convolve, a, v)


@rule(np.correlate)
def _correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = symbols(a, v)
    if len(a) < len(v):  # NumPy then swaps them, which moves the middle of an even length
        return _correlate(v, a, mode)[::-1].conj()
    return _convolve(a, v[::-1].conj(), mode)
