"""The adaptive simplex of Liu and Luo, repaired so that it can travel."""

from math import inf

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.search import Steps
from ..base.simplex import Vertex
from ..base.vector import Point, clip
from .checked_search import NOISE, CheckedSearch
from .frame import Frame, level
from .line_search import line_search

REACH = 64.0
EDGE_SHARE = 0.25
GROWTH = 4.0
ROUNDING = 4e-16
DEFLECTION = 0.3
PATIENCE = 20


class AdaptiveSimplex(CheckedSearch):
    repeats = True

    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        reflection: float,
        contraction: float,
        shrinkage: float,
        forgetting: float,
    ) -> None:
        m = max(n, 2)  # Gao and Han's (2012) coefficients, for the restarts at rough points
        super().__init__(n, lower, upper, 1.0, 1 + 2 / m, 0.75 - 0.5 / m, 1 - 1 / m)
        self.alpha, self.beta, self.eta, self.rho = reflection, contraction, shrinkage, forgetting

    def descend(self) -> Steps[Status]:
        if self.nonsmooth:
            return (yield from super().descend())
        best = self.best()
        edges, trace = [self.eta * e for e in self.extent()], [0.0] * self.n
        for _ in range(PATIENCE * self.n):
            frame = Frame(best, edges)
            yield from frame.poll(self, list(range(2 * self.n)))
            self.adopt(frame)
            best = yield from self.deflect(frame, trace)
            if best is frame.centre:
                best = yield from self.reflect(frame, trace)
            if better(best.rank, self.best().rank):
                self.simplex.replace_worst(best)
            moved = best is not frame.centre
            if moved:
                trace = [v - c for v, c in zip(best.x, frame.centre.x, strict=True)]
            edges = [self.next_edge(frame, i, best) for i in range(self.n)]
            self.iterated = True
            if status := self.verdict():
                return status
            if not moved and not any(a < b for a, b in zip(edges, frame.radius, strict=True)):
                return Status.PRECISION_LIMIT
        self.nonsmooth = True
        return Status.PRECISION_LIMIT

    def adopt(self, frame: Frame) -> None:
        """Symmetry: along each axis, the better of a vertex and its mirror image."""
        self.simplex.vertices = [frame.centre]
        for up in range(0, 2 * self.n, 2):
            side = up + better(frame.ranks[up + 1], frame.ranks[up])
            self.simplex.vertices.append(Vertex(frame.point(side), frame.ranks[side]))
        self.simplex.sort()

    def deflect(self, frame: Frame, trace: Point) -> Steps[Vertex]:
        centre = frame.centre
        downhill = [edges_downhill(frame, i) * frame.radius[i] for i in range(self.n)]
        found = yield from line_search(centre, downhill, self.box)
        if better(frame.best.rank, found.rank):
            found = frame.best
        if found is not centre and any(trace):
            steps = zip(trace, found.x, centre.x, strict=True)
            direction = [(1 - self.rho) * t + self.rho * (v - c) for t, v, c in steps]
            found = yield from line_search(found, direction, self.box)
        return found

    def reflect(self, frame: Frame, trace: Point) -> Steps[Vertex]:
        """Steps 7 and 8: the deflected reflection of the worst vertex, then a contraction."""
        span = max(0.0, *(abs(t) / e for t, e in zip(trace, frame.radius, strict=True) if e > 0))
        offset = DEFLECTION * self.alpha / span if span > 0 else 0.0
        mirrored = self.simplex.through_centroid(self.alpha)
        x = [v + offset * t for v, t in zip(mirrored, trace, strict=True)]
        rank = (yield x).rank
        if not better(rank, frame.centre.rank):
            outside = better(rank, self.simplex.vertices[-1].rank)
            x = self.simplex.through_centroid(self.beta if outside else -self.beta)
            rank = (yield x).rank
        return Vertex(x, rank) if better(rank, frame.centre.rank) else frame.centre

    def next_edge(self, frame: Frame, i: int, best: Vertex) -> float:
        edge, move = frame.radius[i], abs(best.x[i] - frame.centre.x[i])
        up, down = frame.rises(i)
        if best is not frame.centre and abs(up) + abs(down) <= NOISE * level(best.rank):
            edge = max(edge, min(GROWTH * edge, self.widest_radius(i)))
        else:
            edge = clip(EDGE_SHARE * move, self.eta * edge, GROWTH * edge)
        return max(edge, ROUNDING * abs(best.x[i]))


def edges_downhill(frame: Frame, i: int) -> float:
    """Where the minimum along axis i seems to be, in edges from the centre."""
    up, down = frame.rises(i)
    if 0 < up + down < inf:
        return clip((down - up) / (2 * (up + down)), -REACH, REACH)
    above, below = frame.ranks[2 * i : 2 * i + 2]
    if better(below, above):
        return -GROWTH * better(below, frame.centre.rank)
    return GROWTH * better(above, frame.centre.rank)
