"""Bounds as users write them, turned into two arrays."""

from functools import lru_cache
from math import inf, isnan
from operator import length_hint, lt
from typing import Any

import numpy as np

from .._types import Array
from .checks import brief, check_memory, reals

_PLAIN = frozenset({tuple, list})


def read_bounds(bounds: Any, size: int | None) -> tuple[Array, Array]:
    """`size` is the number of variables, if the start has told it."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower, upper = _from_scipy(bounds, size)
    else:
        lower, upper = _from_pairs(bounds)
    if lower.ndim != 1 or lower.size == 0:
        raise ValueError("bounds must give one (low, high) pair of numbers for each variable")
    if size is not None and lower.size != size:
        raise ValueError(f"bounds has {lower.size} pairs, but there are {size} variables")
    lows, highs = lower.tolist(), upper.tolist()
    if all(map(lt, lows, highs)):
        return lower, upper
    for i, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if low < high or -inf < low == high < inf:
            continue
        if isnan(low) or isnan(high):
            raise ValueError(f"bounds[{i}] holds NaN; write None or infinity for an open side")
        if low > high:
            raise ValueError(f"bounds[{i}] has low > high: ({low}, {high})")
        raise ValueError(f"bounds[{i}] allows no finite value: ({low}, {high})")
    return lower, upper


@lru_cache(maxsize=16)
def open_box(size: int) -> tuple[Array, Array]:
    """No bounds at all. Problems share the arrays, so nothing may write to them."""
    lower, upper = np.full(size, -inf), np.full(size, inf)
    lower.flags.writeable = upper.flags.writeable = False
    return lower, upper


def _from_scipy(bounds: Any, size: int | None) -> tuple[Array, Array]:
    lower = np.atleast_1d(reals("bounds.lb", open_sides(bounds.lb, -inf)))
    upper = np.atleast_1d(reals("bounds.ub", open_sides(bounds.ub, inf)))
    if lower.shape != upper.shape:
        raise ValueError(f"bounds.lb has shape {lower.shape}, but bounds.ub has {upper.shape}")
    if lower.size == 1 and size is not None:
        return np.full(size, lower.item()), np.full(size, upper.item())
    return lower, upper


def open_sides(limits: Any, infinity: float) -> Any:
    """`limits` with `infinity` wherever it has None."""
    if limits is None:
        return infinity
    if isinstance(limits, (list, tuple)) or (
        isinstance(limits, np.ndarray) and limits.dtype == object and limits.ndim == 1
    ):
        return [infinity if limit is None else limit for limit in limits]
    return limits


def _in_order(items: Any) -> Any:
    if isinstance(items, (str, bytes, dict, set, frozenset)):
        raise TypeError
    return items


def _from_pairs(bounds: Any) -> tuple[Array, Array]:
    check_memory("bounds", length_hint(bounds))
    if hasattr(bounds, "to_numpy"):  # a DataFrame iterates over its column names
        bounds = bounds.to_numpy()
    try:
        pairs = bounds
        if type(bounds) not in _PLAIN or not _PLAIN.issuperset(map(type, bounds)):
            pairs = [(low, high) for low, high in map(_in_order, _in_order(bounds))]
        lows = [-inf if low is None else low for low, _ in pairs]
        highs = [inf if high is None else high for _, high in pairs]
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a (low, high) pair for each variable, such as [(0, 1), (0, None)], "
            f"or zip(lows, highs); got {brief(bounds)}"
        ) from None
    return reals("bounds", lows), reals("bounds", highs)
