"""A finite-difference stencil: steps along the axes from one point, inside the box."""

from math import isfinite, nan

from ..base.algebra import div
from ..base.search import Search, Steps
from ..base.vector import Point, clip
from .sample import Sample
from .scaling import Scaling

LEAST_ROOM = 0.1  # of the first step; a shorter second one would magnify the rounding


def _usable(difference: float) -> float:
    return difference if isfinite(difference) else nan


def first_coordinate(scaling: Scaling, i: int, x: float, step: float) -> float:
    """Upward, unless the box leaves more of the step downward."""
    low, high = scaling.lower[i], scaling.upper[i]
    return clip(x + step if x + step <= high or high - x >= x - low else x - step, low, high)


def second_coordinate(scaling: Scaling, i: int, x: float, offset: float) -> float:
    """Opposite the first step; half of it, if the box leaves too little room there."""
    opposite = clip(x - offset, scaling.lower[i], scaling.upper[i])
    return opposite if div(x - opposite, offset) >= LEAST_ROOM else x + 0.5 * offset


def stencil_points(scaling: Scaling, x: Point, steps: Point, both: bool) -> list[Point]:
    """Those that a stencil around x would have."""
    points = []
    for i, step in enumerate(steps):
        first = first_coordinate(scaling, i, x[i], step)
        second = second_coordinate(scaling, i, x[i], first - x[i]) if both else x[i]
        points += [[*x[:i], v, *x[i + 1 :]] for v in (first, second) if v != x[i] and isfinite(v)]
    return points


class Stencil:
    """Variable i owns slots 2i and 2i + 1. A difference is NaN if it is unusable or not probed."""

    def __init__(self, host: Search, scaling: Scaling) -> None:
        slots = 2 * scaling.n
        self.host, self.scaling = host, scaling
        self.coordinate = [0.0] * slots
        self.difference = [nan] * slots
        self.side_difference = [[nan] * scaling.m] * slots
        self.guarded = [False] * scaling.m  # was violated where the objective was withheld
        self.cleared = [False] * scaling.m  # was violated where it was not, so it is no guard
        self.queue: list[int] = []

    def centre_on(self, centre: Sample) -> None:
        self.centre = centre
        self.queue = []

    def offset(self, slot: int) -> float:
        return self.coordinate[slot] - self.centre.x[slot // 2]

    def add_first(self, i: int, step: float) -> None:
        """Forgets the second slot."""
        self.add(2 * i + 1, self.centre.x[i])
        self.add(2 * i, first_coordinate(self.scaling, i, self.centre.x[i], step))

    def add_second(self, i: int) -> None:
        x, offset = self.centre.x[i], self.offset(2 * i)
        self.add(2 * i + 1, second_coordinate(self.scaling, i, x, offset))

    def add_both(self, i: int, step: float) -> None:
        self.add_first(i, step)
        self.add_second(i)

    def add(self, slot: int, coordinate: float) -> None:
        self.coordinate[slot] = coordinate
        self.difference[slot], self.side_difference[slot] = nan, [nan] * self.scaling.m
        if coordinate != self.centre.x[slot // 2] and isfinite(coordinate):
            self.queue.append(slot)

    def sweep(self) -> Steps[None]:
        centre, slots, self.queue = self.centre, self.queue, []
        points = [centre.x.copy() for _ in slots]
        for slot, x in zip(slots, points, strict=True):
            x[slot // 2] = self.coordinate[slot]
        for slot, x in zip(slots, self.host.each(points), strict=True):
            trial = yield x
            self.difference[slot] = _usable(trial.rank.value - centre.rank.value)
            for j, excess in enumerate(trial.excess):
                self.side_difference[slot][j] = _usable(excess - centre.excess[j])
                if excess > 0:
                    self.cleared[j] |= trial.valued
                    self.guarded[j] = not self.cleared[j]
