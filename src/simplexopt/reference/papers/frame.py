"""The points one step either way along each axis from a centre: a maximal positive basis."""

from math import isfinite, nan, sqrt

from ..base.comparator import Rank, better
from ..base.search import Search, Steps
from ..base.simplex import Vertex
from ..base.vector import Point


def rise(rank: Rank, base: Rank) -> float:
    """How far `rank` is above `base` in the first key that they fail; NaN if those differ."""
    if rank.tabu != 0 or base.tabu != 0:
        return rank.tabu - base.tabu if rank.tabu != 0 and base.tabu != 0 else nan
    if rank.violation != 0 or base.violation != 0:
        both = rank.violation != 0 and base.violation != 0
        return rank.violation - base.violation if both else nan
    return rank.value - base.value


def level(rank: Rank) -> float:
    """The size of the key that `rise` measures."""
    return abs(rank.tabu or rank.violation or rank.value)


class Frame:
    """Direction 2i goes up axis i, and direction 2i + 1 goes down it."""

    def __init__(self, centre: Vertex, radius: list[float]) -> None:
        self.centre = self.best = centre
        self.radius = radius
        self.ranks = [centre.rank] * (2 * len(radius))
        self.met_boundary = False  # met a constraint or a failing objective, as opposed to the box

    def point(self, direction: int) -> Point:
        x, i = list(self.centre.x), direction // 2
        x[i] += -self.radius[i] if direction % 2 else self.radius[i]
        return x

    def poll(self, search: Search, directions: list[int]) -> Steps[None]:
        points = search.each([self.point(direction) for direction in directions])
        for direction, x in zip(directions, points, strict=True):
            trial = yield x
            self.ranks[direction] = trial.rank
            if better(trial.rank, self.best.rank):
                self.best = Vertex(x, trial.rank)
            if (trial.valued or trial.excess) and not isfinite(rise(trial.rank, self.centre.rank)):
                self.met_boundary = True

    def rises(self, i: int) -> tuple[float, float]:
        up, down = self.ranks[2 * i : 2 * i + 2]
        return rise(up, self.centre.rank), rise(down, self.centre.rank)


def length(x: Point) -> float:
    squared = 0.0
    for v in x:  # sum() rounds differently from Python 3.12 on
        squared += v * v
    return sqrt(squared)
