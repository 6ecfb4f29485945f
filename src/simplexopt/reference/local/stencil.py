"""A finite-difference stencil: steps along the axes from one point, inside the box."""

from math import isfinite, nan

from ..base.algebra import div
from ..base.search import Search, Steps
from ..base.vector import clip
from .sample import Sample
from .scaling import Scaling

LEAST_ROOM = 0.1  # of the first step; a shorter second one would magnify the rounding


def _usable(difference: float) -> float:
    return difference if isfinite(difference) else nan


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
        """Upward, unless the box leaves more of the step downward. Forgets the second slot."""
        x, low, high = self.centre.x[i], self.scaling.lower[i], self.scaling.upper[i]
        upward = x + step <= high or high - x >= x - low
        self.add(2 * i + 1, x)
        self.add(2 * i, clip(x + step if upward else x - step, low, high))

    def add_second(self, i: int) -> None:
        """Opposite the first step; half of it, if the box leaves too little room there."""
        x, step = self.centre.x[i], self.offset(2 * i)
        opposite = clip(x - step, self.scaling.lower[i], self.scaling.upper[i])
        self.add(2 * i + 1, opposite if div(x - opposite, step) >= LEAST_ROOM else x + 0.5 * step)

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
