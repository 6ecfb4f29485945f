"""The default local search: model steps while they work, and fresh simplices to check them."""

from math import isfinite

import numpy as np

from .._types import Array
from ..status import Status
from .axis_probe import AxisProbe
from .comparator import better
from .descent import Descent
from .fresh_simplex import FreshSimplex
from .generator import Generator
from .search import Search, Steps, Trial
from .simplex import Simplex, Vertex
from .survey import Survey
from .terrain import FAR_INSIDE, STEP_SHARE, Sample, Terrain, evaluate
from .vector import Point
from .wall import Wall

PATIENCE = 3
BLIND_PATIENCE = 8
SCANS = 20
LONGEST_SCAN = 8.0
SCAN_RATIO = 0.7
MOST_RETRIES = 8
RETRY_POINTS = 1000
FIRST_ALLOWANCE = 1000
FIRST_RADIUS = 0.5
KICK_SIZE = 0.01
SMALLEST_LENGTH = 1e-4
REAL_MOVE = 10.0
SAME_POINT = 100.0
CHECK_SIZE = 30.0


class Local(Search):
    """`leader` is the best point by the comparator, and `mark` was when this round began."""

    leader: Sample
    mark: Sample

    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, xtol: float, ftol: float
    ) -> None:
        super().__init__(n)
        self.terrain = Terrain(self, lower.tolist(), upper.tolist(), xtol, ftol)
        self.random = random
        self.built = False

    def start(self, x: Array, steps: Array | None = None) -> None:
        self.first_point = self.terrain.clip(x.tolist())
        self.terrain.set_out(self.first_point, None if steps is None else steps.tolist())
        self.under_way = False
        self.launch(self.search())

    def set_tolerance(self, *tolerances: object) -> None:
        """As the inner search of a wrapper, it keeps its own."""

    def centroid(self) -> Array:
        return np.array(self.first_point)

    def best(self) -> Vertex:
        return Vertex(self.leader.x, self.leader.rank)

    def accept(self, trial: Trial) -> bool:
        rank = trial.rank
        if self.under_way:
            self.checking += 1
            self.walled |= not isfinite(rank.value + rank.violation)
            self.varied |= rank.value != self.leader.rank.value
            if better(rank, self.leader.rank):
                self.leader = Sample(self.point, [max(e, FAR_INSIDE) for e in trial.excess], rank)
        iterated = super().accept(trial)
        if iterated and self.n == 2:
            self.simplex = Simplex(2)
            self.simplex.vertices = [Vertex(x, rank) for x in self.drawn()]
        return iterated

    def drawn(self) -> list[Point]:
        if self.descent.shown is not None:
            return self.descent.shown
        assert self.fresh.search is not None
        return self.fresh.search.vertices()[0].tolist()  # type: ignore[no-any-return]

    def set_out(self, first: Sample) -> None:
        terrain = self.terrain
        terrain.m = len(first.excess)
        terrain.side_relief = [0.0] * terrain.m
        if not self.built:
            self.probe, self.built = AxisProbe(terrain), True
            self.descent = Descent(terrain, self.probe)
        self.fresh = FreshSimplex(terrain, self.random, Wall(terrain, self.probe))
        self.leader = self.mark = first
        self.rounds = self.failures = self.turns = self.slides = self.retries = self.checking = 0
        self.surveyed = self.agreed = self.loose = self.walled = False
        self.varied = terrain.m > 0
        self.first_relief = 0.0
        self.allowance = FIRST_ALLOWANCE * self.n
        self.under_way = True

    def search(self) -> Steps[Status]:
        self.set_out((yield from evaluate(self.first_point)))
        yield from self.approach(self.leader)
        while (ending := (yield from self.check())) == Status.CONVERGED:
            if self.agreed and not self.loose:
                break
            if (yield from self.scan()):
                yield from self.approach(self.leader)
            elif self.loose and (yield from self.retry()):
                yield from self.confirm()
            else:
                break
        return Status.FLAT if ending == Status.CONVERGED and not self.varied else ending

    def scan(self) -> Steps[bool]:
        """The next step down from a plateau may be narrow, and a simplex would miss it."""
        self.mark, share = self.leader, LONGEST_SCAN
        for _ in range(SCANS):
            self.probe.centre_on(self.mark)
            for i, length in enumerate(self.terrain.first_length):
                self.probe.add_both(i, share * max(self.terrain.unit(self.mark.x, i), length))
            yield from self.probe.sweep()
            share *= SCAN_RATIO
        return self.note_gain()

    def retry(self) -> Steps[bool]:
        """A variable that has stopped mattering has often run off, as a fit's decay rate can."""
        while (
            self.varied and self.retries < MOST_RETRIES and self.checking <= RETRY_POINTS * self.n
        ):
            self.mark = self.leader
            anchor = yield from evaluate(self.retry_point(3.0 / 4 ** (self.retries % 4)))
            self.retries += 1
            if anchor.sound:
                yield from self.descend(anchor)
            if self.note_gain():
                return True
        return False

    def gained(self) -> bool:
        """Whether the best point improves on the mark by more than polish."""
        old, new = self.mark.rank, self.leader.rank
        if not better(new, old):
            return False
        if self.leader.sound and not self.mark.sound:
            return True
        if old.violation != 0:
            return not new.violation >= (1.0 - 1e-6) * old.violation
        gain = old.value - new.value
        if gain > max(1e-6 * abs(new.value), 1e-10 * self.first_relief):
            return True
        moved = self.terrain.distance(self.mark.x, self.leader.x) > REAL_MOVE
        return moved and gain > 1e-3 * self.terrain.ftol * abs(new.value)

    def note_gain(self) -> bool:
        if gained := self.gained():
            self.failures = self.checking = 0
        return gained

    def approach(self, anchor: Sample) -> Steps[None]:
        if anchor.sound:
            yield from self.descend(anchor)
            self.note_gain()
            yield from self.confirm()

    def descend(self, anchor: Sample) -> Steps[None]:
        terrain = self.terrain
        for i in range(self.n if self.surveyed else 0):
            terrain.set_length(i, terrain.size(anchor.x, i, SMALLEST_LENGTH), anchor.x[i])
        yield from Survey(terrain, self.probe).run(anchor, not self.surveyed)
        if not self.surveyed:
            self.surveyed, self.first_relief = True, terrain.relief
        self.descent.model.reset()
        yield from self.descent.run(anchor, FIRST_RADIUS)

    def confirm(self) -> Steps[None]:
        """A second descent from nearby leaves a saddle or a stall, and returns to a minimum."""
        terrain = self.terrain
        self.mark = self.leader
        sizes = [
            KICK_SIZE * max(share * abs(x), STEP_SHARE * length)
            for x, share, length in zip(self.mark.x, terrain.share, terrain.length, strict=True)
        ]
        point = []
        for i, x in enumerate(self.mark.x):
            step = self.random.signed_unit() * sizes[i]
            point.append(x + step if terrain.lower[i] <= x + step <= terrain.upper[i] else x - step)
        kicked = yield from evaluate(terrain.clip(point))
        if not self.descent.converged:
            self.descent.model.reset()
        yield from self.descent.run(kicked, KICK_SIZE)
        self.compare(kicked, self.descent.model.centre, sizes)
        if self.agreed:
            self.fresh.lagrangian.multipliers = self.descent.model.program.multipliers
        elif self.descent.converged and self.rounds % 4 != 3 and self.note_gain():
            self.rounds += 1
            yield from self.approach(self.leader)

    def compare(self, kicked: Sample, end: Sample, sizes: Point) -> None:
        mark = self.mark
        size, gap = abs(end.rank.value), abs(end.rank.value - mark.rank.value)
        climb = abs(kicked.rank.value - mark.rank.value)
        same = (
            self.terrain.distance(mark.x, end.x) <= SAME_POINT
            or (gap <= 1e-12 * size and gap < 1e-6 * climb)
            or size + gap < 1e-16 * climb
        )
        feasible = end.rank.violation == 0 and mark.rank.violation == 0
        self.agreed = self.descent.converged and feasible and same
        stayed = (abs(a - b) > 0.03 * s for a, b, s in zip(end.x, mark.x, sizes, strict=True))
        self.loose = self.terrain.m == 0 and gap <= 1e-8 * size and any(stayed)

    def check(self) -> Steps[Status]:
        """Fresh simplices until they stop helping, and new descents from what they find."""
        fresh = self.fresh
        while True:
            sizes, self.descent.shown = self.simplex_sizes(), None
            ending = yield from fresh.run(
                self.leader, sizes, not self.agreed, self.walled, self.allowance
            )
            slid, ran_away = fresh.wall.harbour is not None, ending == Status.UNBOUNDED
            progress = self.note_gain()
            apart = fresh.lagrangian.tighten(
                fresh.found, fresh.found_rank.value, self.leader, ran_away
            )
            self.rounds += 1
            self.slides += slid
            if ending == Status.RUNNING:
                self.allowance *= 2
            elif not (progress or apart):
                self.failures += 1
                patience = PATIENCE if self.leader.sound and self.varied else BLIND_PATIENCE
                if self.agreed or (slid and self.slides > 1) or self.failures >= patience:
                    return ending
            self.mark, self.agreed = self.leader, False
            if slid and ending == Status.CONVERGED and not apart:  # no model holds on a wall
                self.turns = 1
            elif progress or apart:
                yield from self.approach(fresh.found if apart and not ran_away else self.leader)
            elif self.failures == 1 and self.leader.sound and self.surveyed:
                yield from self.confirm()

    def simplex_sizes(self) -> Point:
        terrain, x = self.terrain, self.leader.x
        share = STEP_SHARE
        if not (self.leader.sound and self.varied):
            share *= 4**self.failures
        elif not self.agreed:
            share = (STEP_SHARE, 1e-3, 1.0)[self.turns % 3]
            self.turns += 1
        sizes = []
        for i in range(self.n):
            # A variable close to zero may be small by nature or by chance, so try both sizes.
            size = share * max(terrain.unit(x, i), terrain.first_length[i] if share < 1 else 0.0)
            size = min(size, 0.5 * (terrain.upper[i] - terrain.lower[i]))
            sizes.append(min(size, CHECK_SIZE * terrain.tolerance(x, i)) if self.agreed else size)
        return sizes

    def retry_point(self, reach: float) -> Point:
        terrain, point = self.terrain, []
        for x, length in zip(self.first_point, terrain.first_length, strict=True):
            step = reach * self.random.signed_unit() * length
            point.append(x + (x * step / (x - step) if x * step < 0 else step))  # never across 0
        point = terrain.clip(point)
        for i, x in enumerate(point):
            terrain.set_length(i, terrain.first_length[i], x)
        return point
