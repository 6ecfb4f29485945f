"""Points as lists of floats."""

from typing import TypeAlias

Point: TypeAlias = list[float]


def toward(origin: Point, x: Point, t: float) -> Point:
    return [o + t * (v - o) for o, v in zip(origin, x, strict=True)]


def clip(x: float, low: float, high: float) -> float:
    """NaN goes to `low`, so that the outcome is always in range."""
    return min(max(low, x), high)
