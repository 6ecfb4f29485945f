"""Arithmetic that behaves as C's does: no exceptions, and sums from left to right."""

from math import copysign, inf, isnan, nan, sqrt

from .vector import Point


def div(a: float, b: float) -> float:
    if b:
        return a / b
    return nan if a == 0 or isnan(a) else copysign(inf, a) * copysign(1.0, b)


def root(a: float) -> float:
    return nan if a < 0 else sqrt(a)


def dot(a: Point, b: Point) -> float:
    """Over the length of the shorter."""
    total = 0.0
    for u, v in zip(a, b, strict=False):
        total += u * v
    return total


def add_scaled(out: Point, t: float, a: Point) -> Point:
    return [u + t * v for u, v in zip(out, a, strict=True)]


def rotated(a: Point, b: Point, cosine: float, sine: float) -> tuple[Point, Point]:
    pairs = list(zip(a, b, strict=True))
    return [cosine * u + sine * v for u, v in pairs], [cosine * v - sine * u for u, v in pairs]
