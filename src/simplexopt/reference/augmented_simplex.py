"""The augmented downhill simplex of Jalaeian."""

from .._types import Array
from .checked_search import CheckedSearch
from .comparator import better
from .generator import Generator
from .nelder_mead import Move
from .search import Steps
from .simplex import Vertex, order


class AugmentedSimplex(CheckedSearch):
    def __init__(
        self,
        n: int,
        reflection: float,
        expansion: float,
        contraction: float,
        lower: Array,
        upper: Array,
        random: Generator,
    ) -> None:
        super().__init__(n, reflection, expansion, contraction, 0.5)
        self.box = list(zip(lower.tolist(), upper.tolist(), strict=True))
        self.random = random

    def iterate(self) -> Steps[Move]:
        if self.restarts:
            return (yield from super().iterate())
        along = (self.reflection, self.reflection * self.expansion, -self.contraction)
        points = [self.simplex.through_centroid(t) for t in along]
        points.append([min(a + self.random.uniform() * (b - a), b) for a, b in self.box])
        candidates = []
        for x in self.each(points):
            candidates.append(Vertex(x, (yield x).rank))
        chosen = min(candidates, key=order)
        if not better(chosen.rank, self.simplex.vertices[-1].rank):
            return (yield from self.shrink())
        self.simplex.replace_worst(chosen)
        return Move.REFLECT
