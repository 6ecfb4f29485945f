"""Lets an equality be met in any units, by the slopes of the constraints that a search has found.

A side that an opposite side leaves no room cannot be met exactly, whether the two were written as
an equality or as two inequalities. It is excused within a small share of its terms, |slope * x|.
That holds only where the planes predict the point to be feasible too: far from where they were
measured, the terms may be of another size altogether.
"""

from sys import float_info

from ..base.algebra import add_scaled, div, dot
from ..base.vector import Point

TIGHTEST = 1e-13  # of the terms: a descent aims some roundings inside one of the two sides
LOOSENING = 400.0  # each time that a descent ends just outside, so twice brings it to the loosest
LOOSEST = 1e5  # times the tightest: the 1e-8 that an equality with a limit has
FLOOR = 1e-5  # of a variable's scale, for terms that vanish; loosening raises it to all
SLOPE_ERROR = 1e-6  # of a step's effect: what a finite difference misses on a linear side
MISPREDICTION = 0.1  # of that effect: beyond it, the planes say nothing about the point
NOISES = 3.0  # deviations of a noisy side, which cannot be met more closely
OPPOSITE = 1e-4  # two sides' slopes and excesses cancel to this share, by finite differences
ROUNDING = 4 * float_info.epsilon  # of the terms: so little room is none


class Linearisation:
    """A search writes it, and the gate reads it. Points are in the free variables."""

    def __init__(self) -> None:
        self.ready = False
        self.looseness = 1.0  # until the sides turn out to be less exact than rounding allows

    def update(
        self,
        x: Point,
        excess: Point,
        jacobian: list[Point],
        multipliers: Point,
        scale: Point,
        side_scale: Point,
        side_noise: Point,
    ) -> None:
        self.x, self.excess, self.jacobian = x, excess, jacobian
        self.multipliers = multipliers  # above 0 where the objective pushes against the side
        self.scale, self.side_scale = scale.copy(), side_scale.copy()
        self.side_noise, self.ready = side_noise, True

    def terms(self, j: int, x: Point, looseness: float) -> float:
        floor = FLOOR * looseness
        sizes = [max(abs(v), floor * scale) for v, scale in zip(x, self.scale, strict=True)]
        total = max(dot(list(map(abs, self.jacobian[j])), sizes), floor * self.side_scale[j])
        return total or 1.0  # a side in fixed variables alone shows no size

    def steepness(self, row: Point) -> float:
        return dot(list(map(abs, row)), self.scale)

    def loosen(self, excess: Point) -> None:
        """A descent could get no closer."""
        if self.ready and not any(
            over > LOOSEST * TIGHTEST * self.terms(j, self.x, LOOSEST)
            for j, over in enumerate(excess)
        ):
            self.looseness = min(LOOSENING * self.looseness, LOOSEST)

    def excuses(self, j: int, x: Point, excess: Point) -> bool:
        size, predicted, moved = self.terms(j, x, self.looseness), self.excess[j], 0.0
        for slope, new, old in zip(self.jacobian[j], x, self.x, strict=True):
            predicted += slope * (new - old)
            moved += abs(slope * (new - old))
        allowed = TIGHTEST * self.looseness * size + NOISES * self.side_noise[j]
        if self.multipliers[j] == 0:  # else a rough point could beat the minimum by its miss
            allowed += min(SLOPE_ERROR * moved, LOOSEST * TIGHTEST * size)
        return (
            excess[j] <= allowed
            and abs(predicted) <= MISPREDICTION * moved + 2.0 * allowed
            and self.has_no_room(j, excess, ROUNDING * size + NOISES * self.side_noise[j])
        )

    def has_no_room(self, j: int, excess: Point, rounding: float) -> bool:
        own = self.steepness(self.jacobian[j])
        for k, row in enumerate(self.jacobian):
            other = self.steepness(row)
            ratio = div(own, other) if own != other else 1.0
            if k == j or not excess[j] + ratio * excess[k] >= -(OPPOSITE * excess[j] + rounding):
                continue
            mismatch = self.steepness(add_scaled(self.jacobian[j], ratio, row))
            if mismatch <= OPPOSITE * own and (own > 0 or excess[j] == -excess[k]):
                return True
        return False
