"""The adaptive simplex of Liu and Luo, with its formulas as they are printed."""

from itertools import pairwise
from math import inf

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.search import Steps
from ..base.simplex import Vertex, order
from ..base.vector import Point, toward
from .checked_search import CheckedSearch
from .frame import length

GENERATIONS = 128
LAST_DEFLECTION = 0.1
LAST_REFLECTION = 0.5
OFFSET = 0.3


def unit(x: Point) -> Point:
    norm = length(x)
    return [v / norm if 0 < norm < inf else 0.0 for v in x]


class PublishedAdaptive(CheckedSearch):
    rescues = False

    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        reflection: float,
        contraction: float,
        shrinkage: float,
        forgetting: float,
        deflection: float,
        symmetry: float,
        symmetry_min: float,
        symmetry_decay: float,
    ) -> None:
        super().__init__(n, lower, upper, reflection, 2.0, contraction, shrinkage)
        self.forgetting, self.deflection = forgetting, deflection
        self.symmetry, self.symmetry_min = symmetry, symmetry_min
        self.symmetry_decay = symmetry_decay

    def descend(self) -> Steps[Status]:
        vertices, t = self.simplex.vertices, 0
        heading = [0.0] * self.n  # E
        while True:
            age = min(t, GENERATIONS) / GENERATIONS
            widest, narrowest = self.edge_norms()
            worst = vertices[-1].x

            r = (self.deflection + (LAST_DEFLECTION - self.deflection) * age) * widest  # (7)
            deflected = [  # (3): a difference of points, so it lands near the origin
                [(v - w) + r * e for v, w, e in zip(vertex.x, worst, heading, strict=True)]
                for vertex in vertices[:-1]
            ]
            changed = yield from self.sweep(0, deflected)

            s = self.symmetry - self.symmetry_decay * t  # (10)
            mirrored = [  # (8) and (9)
                toward(vertices[0].x, vertex.x, -max(self.symmetry_min, surplus + s))
                for vertex, surplus in zip(vertices[1:], self.surpluses(), strict=True)
            ]
            changed |= yield from self.sweep(1, mirrored)

            alpha = self.reflection - (self.reflection - LAST_REFLECTION) * age
            if (yield from self.reflect(alpha, OFFSET * alpha * narrowest, heading)):
                changed = True
            else:
                shrunk = [  # (20) and (21)
                    toward(vertex.x, vertices[0].x, surplus + self.shrinkage)
                    for vertex, surplus in zip(vertices[1:], self.surpluses(), strict=True)
                ]
                changed |= yield from self.sweep(1, shrunk, forced=True)

            t += 1
            step = unit([b - w for b, w in zip(vertices[0].x, worst, strict=True)])  # (1)
            blend = zip(heading, step, strict=True)
            heading = unit([(1 - self.forgetting) * h + self.forgetting * e for h, e in blend])
            self.iterated = True
            if status := self.verdict():
                return status
            if not changed:
                return Status.PRECISION_LIMIT

    def edge_norms(self) -> tuple[float, float]:
        """The norms of S and T, the longest and the shortest edge along each axis."""
        columns = [sorted(c) for c in zip(*(v.x for v in self.simplex.vertices), strict=True)]
        longest = [column[-1] - column[0] for column in columns]
        return length(longest), length([min(b - a for a, b in pairwise(c)) for c in columns])

    def surpluses(self) -> list[float]:
        """Each vertex's share of the summed values, less the mean share; none for the best."""
        values = [vertex.rank.value for vertex in self.simplex.vertices[1:]]
        total = 0.0
        for value in values:
            total += value
        if not (0 < total < inf and all(value >= 0 for value in values)):
            return [0.0] * self.n
        return [value / total - 1 / self.n for value in values]

    def sweep(self, first: int, points: list[Point], forced: bool = False) -> Steps[bool]:
        """Offer a point to each vertex from `first` on. True if any of them moved."""
        vertices, changed = self.simplex.vertices, False
        for k, x in enumerate(self.each(points), first):
            rank = (yield x).rank
            if forced or better(rank, vertices[k].rank):
                changed |= x != vertices[k].x
                vertices[k] = Vertex(x, rank)
        self.simplex.sort()
        return changed

    def confine(self, x: Point) -> Point:
        return x

    def reflect(self, alpha: float, offset: float, heading: Point) -> Steps[bool]:
        """Steps 7 and 8. True if the worst vertex was replaced."""
        vertices = self.simplex.vertices
        plain = yield from self.trial_vertex(alpha)
        x = [v + offset * e for v, e in zip(plain.x, heading, strict=True)]  # (11)
        chosen = min(Vertex(x, (yield x).rank), plain, key=order)
        if not better(chosen.rank, vertices[-2].rank):
            inside = better(vertices[-1].rank, chosen.rank)
            chosen = yield from self.trial_vertex(-self.contraction if inside else self.contraction)
            if not better(chosen.rank, vertices[-2].rank):
                return False
        self.simplex.replace_worst(chosen)
        return True
