"""Steps along the axes from one point, inside the box."""

from math import isfinite, nan

from .algebra import div
from .search import Steps
from .terrain import Sample, Terrain
from .vector import clip


def _usable(rise: float) -> float:
    return rise if isfinite(rise) else nan


class AxisProbe:
    """Variable i owns slots 2i and 2i + 1. A rise is NaN if it is unusable or not probed."""

    def __init__(self, terrain: Terrain) -> None:
        slots = 2 * terrain.n
        self.terrain = terrain
        self.coordinate = [0.0] * slots
        self.rise = [nan] * slots
        self.side_rise = [[nan] * terrain.m] * slots
        self.guarded = [False] * terrain.m  # was violated where the objective was withheld
        self.cleared = [False] * terrain.m  # was violated where it was not, so it is no guard
        self.queue: list[int] = []

    def centre_on(self, centre: Sample) -> None:
        self.centre = centre
        self.queue = []

    def offset(self, slot: int) -> float:
        return self.coordinate[slot] - self.centre.x[slot // 2]

    def add_first(self, i: int, step: float) -> None:
        """Upward, unless the box leaves more of the step downward. Forgets the second slot."""
        x, low, high = self.centre.x[i], self.terrain.lower[i], self.terrain.upper[i]
        upward = x + step <= high or high - x >= x - low
        self.add(2 * i + 1, x)
        self.add(2 * i, clip(x + step if upward else x - step, low, high))

    def add_second(self, i: int) -> None:
        """Opposite the first step; half of it, if the box leaves too little room there."""
        x, step = self.centre.x[i], self.offset(2 * i)
        opposite = clip(x - step, self.terrain.lower[i], self.terrain.upper[i])
        self.add(2 * i + 1, opposite if div(x - opposite, step) >= 0.1 else x + 0.5 * step)

    def add_both(self, i: int, step: float) -> None:
        self.add_first(i, step)
        self.add_second(i)

    def add(self, slot: int, coordinate: float) -> None:
        self.coordinate[slot] = coordinate
        self.rise[slot], self.side_rise[slot] = nan, [nan] * self.terrain.m
        if coordinate != self.centre.x[slot // 2] and isfinite(coordinate):
            self.queue.append(slot)

    def sweep(self) -> Steps[None]:
        centre, slots, self.queue = self.centre, self.queue, []
        points = [centre.x.copy() for _ in slots]
        for slot, x in zip(slots, points, strict=True):
            x[slot // 2] = self.coordinate[slot]
        for slot, x in zip(slots, self.terrain.host.each(points), strict=True):
            trial = yield x
            self.rise[slot] = _usable(trial.rank.value - centre.rank.value)
            for j, excess in enumerate(trial.excess):
                self.side_rise[slot][j] = _usable(excess - centre.excess[j])
                if excess > 0:
                    self.cleared[j] |= trial.valued
                    self.guarded[j] = not self.cleared[j]
