"""NumPy's functions that are short formulas of others: choices, differences and polynomials."""

import copy
from typing import Any

import numpy as np

from ..symbol import BOOL, FLOAT, METHODS, Symbol, as_symbol, cast
from .base import (
    all_entries,
    choose,
    common_shape,
    constant,
    join,
    kinds_of,
    parts,
    relabel,
    rule,
    symbols,
)


@rule(np.where)
def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.where(constant(condition, "the only argument of np.where"))
    condition, yes, no = operands = symbols(condition, *choices)
    kinds = kinds_of(choices, (yes, no))
    dtype = np.result_type(*[kind() if isinstance(kind, type) else kind for kind in kinds])
    if 0 in (shape := common_shape(operands)):
        return as_symbol(condition.graph, np.empty(shape, dtype))
    condition, yes, no = cast(condition, BOOL), cast(yes, dtype), cast(no, dtype)
    if dtype.kind == "c":
        pairs = zip(parts(yes), parts(no), strict=True)
        return relabel(join(*[choose(condition, *pair) for pair in pairs]), dtype)
    return relabel(choose(condition, yes, no), dtype)


@rule(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    conditions = symbols(*condlist, *choicelist, default)[: len(condlist)]
    result = default
    for condition, choice in reversed([*zip(conditions, choicelist, strict=True)]):
        result = _where(condition, choice, result)
    return result


@rule(np.clip, method="clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = copy.copy(a) if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


@rule(np.nan_to_num)
def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    if x.dtype != FLOAT:
        raise NotImplementedError(f"the dtype is {x.dtype}")
    largest = np.finfo(float).max
    finite = choose(x == -np.inf, -largest if neginf is None else neginf, x)
    finite = choose(x == np.inf, largest if posinf is None else posinf, finite)
    return choose(x != x, nan, finite)


@rule(np.round, np.around, method="round")
def _round(a: Any, decimals: int = 0) -> Any:
    if a.dtype != FLOAT:
        raise NotImplementedError(f"the dtype is {a.dtype}")
    scale = 10.0 ** abs(decimals)
    if decimals == 0:
        return np.rint(a)
    return np.rint(a * scale) / scale if decimals > 0 else np.rint(a / scale) * scale


@rule(np.sinc)
def _sinc(x: Any) -> Any:
    angle = np.pi * _where(x == 0, 1e-20, x)
    return np.sin(angle) / angle


@rule(np.angle)
def _angle(z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(*reversed(parts(z))) if z.dtype == complex else np.arctan2(0, z)
    return angle * (180 / np.pi) if deg else angle


rule(np.real)(lambda val: val.real)
rule(np.imag)(lambda val: val.imag)
METHODS["conj"] = METHODS["conjugate"] = lambda a: np.conjugate(a) if a.dtype.kind == "c" else a


def _along(a: Any, axis: int, start: int | None, stop: int | None) -> Any:
    return a[(slice(None),) * range(a.ndim)[axis] + (slice(start, stop),)]


@rule(np.diff)
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    pieces = symbols(*[item for item in (prepend, a, append) if item is not None])
    a = pieces[prepend is not None]
    if n and len(pieces) > 1:
        edge = _along(a, axis, 0, 1).shape
        a = np.concatenate([p if p.shape else np.broadcast_to(p, edge) for p in pieces], axis)
    for _ in range(n):
        after, before = _along(a, axis, 1, None), _along(a, axis, None, -1)
        a = after != before if a.dtype == BOOL else after - before
    return a


@rule("trapezoid", "trapz")
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = symbols(y, dx if x is None else x)[0]
    if x is not None:
        x = as_symbol(y.graph, x)
        dx = _diff(x, axis=axis if x.ndim > 1 else 0)
        if x.ndim == 1:
            dx = dx.reshape([-1 if k == axis % y.ndim else 1 for k in range(y.ndim)])
    return (dx * (_along(y, axis, 1, None) + _along(y, axis, None, -1)) / 2.0).sum(axis)


@rule(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    p, x = symbols(list(p) if isinstance(p, np.poly1d) else p, x)
    y = np.zeros_like(x)
    for coefficient in p:
        y = y * x + coefficient
    return y


@rule(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, stop = np.broadcast_arrays(*[end * 1.0 for end in symbols(start, stop)])
    steps = np.arange(float(num)).reshape(-1, *[1] * start.ndim)
    points = steps * ((stop - start) / max(num - endpoint, 1)) + start
    if endpoint and num > 1:
        points[-1] = stop
    return points


@rule(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Linear interpolation between constant, increasing knots `xp`."""
    x, fp = symbols(x, fp)
    knots = np.array(constant(xp, "the knots of np.interp"), float)
    if fp.shape != knots.shape or knots.size < 2 or not (np.diff(knots) > 0).all():
        raise NotImplementedError("it needs two or more increasing knots, and a value for each")
    if fp.dtype.kind == "c":
        ends = [(None, None) if end is None else (end.real, end.imag) for end in (left, right)]
        return join(*map(_interp, (x, x), (knots, knots), parts(fp), *ends))
    x, fp = cast(x, FLOAT), cast(fp, FLOAT)
    slopes = _diff(fp) / np.diff(knots)
    graph = x.graph
    k = graph.search(knots[:-1], x.nodes[0])
    slope, knot, value = (
        Symbol(graph, x.shape, FLOAT, graph.lookup(all_entries(table), k))
        for table in symbols(slopes, knots, fp)
    )
    inside = _where(x == knots[-1], fp[-1], slope * (x - knot) + value)
    inside = _where(x < knots[0], fp[0] if left is None else left, inside)
    return _where(x > knots[-1], fp[-1] if right is None else right, inside)
