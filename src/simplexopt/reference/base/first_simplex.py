"""The first simplex of a method that runs on its own, and the tolerances that follow from it."""

from math import inf, nextafter
from sys import float_info
from typing import NamedTuple

from .vector import Point

SMALL_STEP = 1e-3


class FirstSimplex(NamedTuple):
    lower: Point
    upper: Point
    relative_step: float
    step_at_zero: float
    xtol: float
    is_chosen: bool  # the user gave both the start and the size

    def fitted_steps(self, x: Point, steps: Point | None) -> Point:
        """Turned and cut so that they stay in the box."""
        if steps is None:
            steps = [(1 + self.relative_step) * v - v or self.step_at_zero for v in x]
        return list(map(self._fitted, x, steps, self.lower, self.upper))

    def _fitted(self, v: float, step: float, low: float, high: float) -> float:
        if low <= v + step <= high and abs(v + step) < inf:
            return step
        if abs(step) == inf:  # 105% of v has overflowed
            step = self.relative_step * v
        low, high = max(low, -float_info.max), min(high, float_info.max)
        forward, backward = (min(max(end, low), high) - v for end in (v + step, v - step))
        step = forward if abs(forward) >= abs(backward) else backward
        return step if low <= v + step <= high else nextafter(step, 0)  # the sum can round outwards


def tightening(length: float) -> float:
    """So that a simplex in tiny units, or small beside x, is not converged from the start."""
    return min(1.0, abs(length) / SMALL_STEP)
