"""Remembers where descents end, so that the next one heading there can be dropped."""

from .algebra import dot
from .comparator import better, sort_key
from .terrain import Sample, Terrain
from .vector import Point

KEPT = 40
SAME_BASIN = 0.005


class Basins:
    """Distances are root mean squares, in units of the box's sides."""

    def __init__(self, terrain: Terrain) -> None:
        self.terrain = terrain
        self.ends: list[Sample] = []

    def nearest(self, x: Point, reach: float) -> int | None:
        chosen, least = None, reach * reach * len(x)
        for k, end in enumerate(self.ends):
            gaps = [
                (a - b) / side for a, b, side in zip(x, end.x, self.terrain.length, strict=True)
            ]
            if (squared := dot(gaps, gaps)) < least:
                chosen, least = k, squared
        return chosen

    def overshadows(self, sample: Sample, reach: float) -> bool:
        k = self.nearest(sample.x, reach)
        return k is not None and better(self.ends[k].rank, sample.rank)

    def keep(self, end: Sample) -> None:
        k = self.nearest(end.x, SAME_BASIN)
        if k is None and len(self.ends) < KEPT:
            self.ends.append(end)
            return
        if k is None:
            k = max(range(KEPT), key=lambda j: sort_key(self.ends[j].rank))
        if better(end.rank, self.ends[k].rank):
            self.ends[k] = end
