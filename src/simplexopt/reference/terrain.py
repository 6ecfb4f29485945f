"""The box, the scales and the tolerances of a local search."""

from math import isfinite
from typing import NamedTuple

from .algebra import div
from .comparator import Rank
from .search import Search, Steps
from .vector import Point, clip

STEP_SHARE = 0.1
FAR_INSIDE = -1e150  # stands for an excess of -inf, so that differences stay finite


class Sample(NamedTuple):
    """An evaluated point."""

    x: Point
    excess: list[float]
    rank: Rank

    @property
    def sound(self) -> bool:
        return isfinite(self.rank.value) and isfinite(self.rank.violation)


def evaluate(x: Point) -> Steps[Sample]:
    trial = yield x
    return Sample(x, [max(excess, FAR_INSIDE) for excess in trial.excess], trial.rank)


class Terrain:
    """What the stages of a local search know, and share. `host` is the search they belong to."""

    def __init__(self, host: Search, lower: Point, upper: Point, xtol: float, ftol: float) -> None:
        self.host = host
        self.n, self.m = len(lower), 0
        self.lower, self.upper = lower, upper
        self.xtol, self.ftol = xtol, ftol
        self.length = [0.0] * self.n  # the scale of each variable
        self.first_length = [0.0] * self.n  # what "close to zero" is measured against
        self.share = [0.0] * self.n  # of |x| that counts as its size
        self.resolution = [0.0] * self.n  # a smaller move is lost in the objective's rounding
        self.bend = [0.0] * self.n  # the root of a curvature along each axis
        self.relief = 1.0  # how much the objective changes over a probing step
        self.side_relief: list[float] = []
        self.shown: list[Point] | None = None  # the model's own simplex, for plots

    def set_out(self, x: Point, steps: Point | None) -> None:
        for i in range(self.n):
            length = abs(x[i]) if steps is None else abs(steps[i]) / STEP_SHARE
            self.set_length(i, min(length, 1e300) if length > 1e-300 else 1.0, x[i])
        self.first_length = self.length.copy()
        self.resolution = [0.0] * self.n
        self.relief = 1.0

    def set_length(self, i: int, length: float, x: float) -> None:
        self.length[i] = min(length, self.upper[i] - self.lower[i])
        self.share[i] = div(self.length[i], max(self.length[i], abs(x)))

    def clip(self, x: Point) -> Point:
        return list(map(clip, x, self.lower, self.upper))

    def unit(self, x: Point, i: int) -> float:
        """What a step is measured in."""
        return max(self.share[i] * abs(x[i]), self.length[i])

    def size(self, x: Point, i: int, floor: float) -> float:
        return max(self.share[i] * abs(x[i]), floor * self.first_length[i])

    def tolerance(self, x: Point, i: int) -> float:
        """Keeps its digits for a variable that ends five decades below its start."""
        return max(self.xtol * self.size(x, i, 1e-5), self.resolution[i], 1e-15 * abs(x[i]))

    def coarse_tolerance(self, x: Point, i: int) -> float:
        """For deciding whether to go on, which a variable on its way to zero must not cause."""
        return max(self.tolerance(x, i), self.xtol * self.size(x, i, 0.1))

    def distance(self, x: Point, y: Point) -> float:
        """In coarse tolerances."""
        return max(
            0.0, *(div(abs(x[i] - y[i]), self.coarse_tolerance(x, i)) for i in range(self.n))
        )

    def reach(self, x: Point, step: Point) -> float:
        """The largest entry of a step from x, in units."""
        return max(0.0, *(div(abs(step[i]), self.unit(x, i)) for i in range(self.n)))
