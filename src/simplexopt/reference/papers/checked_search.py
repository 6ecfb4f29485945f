"""A search that does not take its own convergence on trust."""

from math import inf

from ..._types import Array
from ...status import Status
from ..base.comparator import Rank, better, sort_key
from ..base.search import Steps
from ..base.simplex import Vertex
from ..base.vector import Point, clip
from .frame import Frame, level, rise
from .nelder_mead import NelderMead

# The compiled twin gives the reason for each constant.
WIDENING = 16.0
NARROWEST = 1e-6
MOST_FRAMES = 300
KINK_RATIO = 64.0
NOISE = 1e-13
RESTART_SHARE = 0.1
BEHIND = 0.5
FAR = 100.0
RESTART_DECAY = 0.25
AGREEMENT = 4
ENOUGH_EVIDENCE = 3 * AGREEMENT
GOLDEN = 0.6180339887498949


class CheckedSearch(NelderMead):
    """Subclasses supply `descend`. When that ends, frames about the best vertex test the claim."""

    rescues = True  # restart where the check fails, rather than give up
    repeats = False  # restart once even where it passes

    def __init__(self, n: int, lower: Array, upper: Array, *coefficients: float) -> None:
        super().__init__(n, *coefficients)
        self.box = list(zip(lower.tolist(), upper.tolist(), strict=True))
        self.bounded = any(low > -inf or high < inf for low, high in self.box)

    def moves(self) -> Steps[Status]:
        self.size, self.origin = [e or 1.0 for e in self.extent()], self.best().x
        self.restarts, self.phase = 0, 0.0
        self.nonsmooth = False  # frames cannot vouch for points of this problem
        self.thorough = self.x_absolute[0] < inf  # a wrapper has restarts of its own
        self.ending = yield from self.descend()
        while self.ending != Status.NOT_FINITE:
            frame = yield from self.check()
            passed = not self.nonsmooth and frame.best is frame.centre
            if passed and not (self.repeats and self.thorough):
                break
            if not self.rescues:
                doubtful = self.nonsmooth or self.has_gained(frame.centre, frame.best)
                return Status.PRECISION_LIMIT if doubtful else self.ending
            if not (yield from self.restart(frame, passed)):
                break
        return self.ending

    def restart(self, frame: Frame, passed: bool) -> Steps[bool]:
        """Descend again until that gains (True) or the checked point is believed."""
        self.size = list(map(max, self.size, frame.radius))
        kept, evidence, scale = frame.best, 0, RESTART_SHARE
        while True:
            yield from self.rebuild(kept.x, scale)
            outcome = yield from self.descend()
            agreed = self.agree(self.best().rank, frame.centre.rank)
            if passed and not agreed:
                self.nonsmooth = True
            if outcome != Status.NOT_FINITE:
                self.ending = outcome
            if not better(self.best().rank, kept.rank):
                self.simplex.replace_worst(kept)
            kept = self.best()
            if (self.nonsmooth or not passed) and self.has_gained(frame.centre, kept):
                return True
            evidence += AGREEMENT if agreed else 1
            scale *= RESTART_DECAY
            if evidence >= ENOUGH_EVIDENCE or not (self.nonsmooth and self.thorough):
                return False

    def descend(self) -> Steps[Status]:
        return NelderMead.moves(self)

    def confine(self, x: Point) -> Point:
        """This can flatten the simplex against a bound, but a frame shows if that was wrong."""
        return [clip(v, *side) for v, side in zip(x, self.box, strict=True)] if self.bounded else x

    def trial_vertex(self, t: float) -> Steps[Vertex]:
        x = self.confine(self.simplex.through_centroid(t))
        return Vertex(x, (yield x).rank)

    def extent(self) -> Point:
        """How far the vertices reach from the best along each axis."""
        columns = zip(*(vertex.x for vertex in self.simplex.vertices), strict=True)
        return [max(0.0, *(abs(v - column[0]) for v in column)) for column in columns]

    def check(self) -> Steps[Frame]:
        """Poll two frames, and wider ones along the axes that still fall or are flat."""
        best, axes = self.best(), range(self.n)
        self.size = [
            max(s, RESTART_SHARE * abs(v - o), NOISE * abs(v))
            for s, v, o in zip(self.size, best.x, self.origin, strict=True)
        ]
        share = max(NARROWEST, *(e / s for e, s in zip(self.extent(), self.size, strict=True)))
        share = min(share, RESTART_SHARE / WIDENING)
        radius = [max(share * s, NOISE * abs(v)) for s, v in zip(self.size, best.x, strict=True)]
        frame, widening = Frame(best, radius), list(axes)
        self.nonsmooth = self.nonsmooth or best.rank.tabu != 0 or best.rank.violation != 0
        self.lowest = [best.rank] * self.n  # along each axis
        inner: Point = []
        for count in range(MOST_FRAMES):
            yield from frame.poll(self, [2 * i + side for i in widening for side in (0, 1)])
            bends = [up + down for up, down in map(frame.rises, axes)]
            if count == 0:
                inner = bends
            else:
                widening = [i for i in widening if self.is_open(frame, i)]
            if count == 1:
                noise = NOISE * level(best.rank)
                kinks = (inner[i] > noise and KINK_RATIO * inner[i] > bends[i] for i in axes)
                self.nonsmooth = self.nonsmooth or frame.met_boundary or any(kinks)
            if not widening:
                break
            for i in widening:
                radius[i] *= WIDENING
        return frame

    def is_open(self, frame: Frame, i: int) -> bool:
        """Whether a wider frame might find something along this axis."""
        side = min(frame.ranks[2 * i : 2 * i + 2], key=sort_key)
        if better(side, self.lowest[i]):
            self.lowest[i] = side
            return True
        flat = any(height <= NOISE * level(frame.centre.rank) for height in frame.rises(i))
        return flat and frame.radius[i] < self.widest_radius(i)

    def widest_radius(self, i: int) -> float:
        """How far to look along a flat axis. A tiny `size` may only mean a start near zero."""
        return max(self.size[i], 1.0)

    def rebuild(self, centre: Point, scale: float) -> Steps[None]:
        """A fresh simplex around `centre`, with other signs and lengths each time."""
        points = [list(centre) for _ in range(self.n + 1)]
        for i, size in enumerate(self.size):
            self.phase = (self.phase + GOLDEN) % 1.0
            step = (self.phase if self.phase >= 0.5 else self.phase - 1.0) * (scale * size)
            points[0][i] -= BEHIND * step
            points[i + 1][i] += step
        self.restarts += 1
        self.iterated = False  # there is no simplex to show
        self.simplex.vertices = []
        for x in self.each(points):
            self.simplex.insert(Vertex(x, (yield x).rank))
        self.simplex.refresh()

    def agree(self, a: Rank, b: Rank) -> bool:
        return abs(rise(a, b)) <= max(self.f_absolute, self.f_relative * level(b))

    def has_gained(self, old: Vertex, new: Vertex) -> bool:
        """Whether `new` is better, and either much lower or far away."""
        if not better(new.rank, old.rank):
            return False
        if not self.agree(old.rank, new.rank):
            return True
        return any(
            abs(v - o) > FAR * max(absolute, self.x_relative * abs(v))
            for v, o, absolute in zip(new.x, old.x, self.x_absolute, strict=True)
        )
