"""Remembers where descents end, so that the next one heading there can be dropped."""

from ..base.algebra import dot
from ..base.comparator import better, sort_key
from ..base.vector import Point
from ..local.sample import Sample
from ..local.scaling import Scaling

KEPT = 40  # twice the optima that a result lists
SAME_BASIN = 0.005  # of the box: a rough descent ends about this far from its minimum


class Basins:
    """Distances are root mean squares, in units of the box's sides."""

    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.ends: list[Sample] = []

    def nearest(self, x: Point, reach: float) -> int | None:
        chosen, least = None, reach * reach * len(x)
        for k, end in enumerate(self.ends):
            gaps = [(a - b) / side for a, b, side in zip(x, end.x, self.scaling.scale, strict=True)]
            if (squared := dot(gaps, gaps)) < least:
                chosen, least = k, squared
        return chosen

    def has_better_near(self, sample: Sample, reach: float) -> bool:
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
