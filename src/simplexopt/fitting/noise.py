"""The noise of a function, from a table of differences (Moré and Wild 2011)."""

import math

import numpy as np

from .._types import Array
from .cost import Cost, norm

POINTS = 9
"""Points on the line: six orders of differences, with three entries left in the last."""
ORDERS = 6
AGREEMENT = 4.0
"""Noise gives each order the same level. Moré and Wild ask that of three, within this factor."""
SPIKE = 3.0
"""Noise is spread along the line. What exceeds the median by this factor is a steep wall."""
STRAIGHT = 100.0
"""A second difference within this many roundings of a double is no bend."""
SPACINGS = (2.3e-4, 2.3e-3, 2.3e-2, 0.11, 0.47)
"""In standard errors. The first is short, so that kinks near by do not pass for noise; the others
serve rounded functions. None is a round number, whose multiples might need no rounding."""


def rounding_noise(cost: Cost) -> float:
    """The least that the noise can be."""
    return float(np.finfo(float).eps) * (1 + norm(cost.at_x) / cost.unit)


def noise_along(cost: Cost, step: Array) -> float:
    """The norm of the noise in one evaluation. `step` is about one standard error.

    The line starts at x, so that a kink there does not count.
    """
    # Whole multiples of the floats' spacing, or the rounding of x would count too.
    grid = np.spacing(np.abs(cost.x))
    level = 0.0
    for spacing in SPACINGS:
        stride = np.maximum(spacing * step, grid * (step != 0))
        stride -= np.fmod(stride, grid)
        table = _line(cost, stride) or _line(cost, -stride)
        if not table:
            break
        level = _level(table)
        # Repeated values, or rounded ones that fit a parabola, show that the stride is too short.
        repeats = 2 * sum(map(np.array_equal, table, table[1:])) >= POINTS - 1
        if not repeats and (level or _is_straight(cost, table)):
            break
    return level


def _line(cost: Cost, stride: Array) -> list[Array]:
    """Empty if some value is not finite."""
    table = []
    for k in range(POINTS, 0, -1):
        table.append(cost(cost.x + k * stride))
        if not np.isfinite(table[-1]).all():
            return []
    return table


def _is_straight(cost: Cost, table: list[Array]) -> bool:
    """Whether most of it is, as between kinks."""
    bends = [norm(table[k - 1] - 2 * table[k] + table[k + 1]) for k in range(1, POINTS - 1)]
    return float(np.median(bends)) <= STRAIGHT * rounding_noise(cost)


def _level(table: list[Array]) -> float:
    table, levels = list(table), []
    for order in range(1, ORDERS + 1):
        for k in range(len(table) - 1):
            table[k] = table[k + 1] - table[k]
        table.pop()
        sizes = sorted(map(norm, table))
        size = min(math.hypot(*sizes) / math.sqrt(len(sizes)), SPIKE * sizes[len(sizes) // 2])
        levels.append(size / math.sqrt(math.comb(2 * order, order)))
    # The first two orders hold the slope and the curvature.
    for k in range(2, ORDERS - 2):
        if max(levels[k : k + 3]) <= AGREEMENT * min(levels[k : k + 3]):
            return levels[k]
    return min(levels)
