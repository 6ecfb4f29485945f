"""The default local search: model steps while they work, and fresh simplices to check them."""

from math import isfinite

import numpy as np

from .._types import Array
from ..status import Status
from .axis_probe import AxisProbe
from .bundle import Bundle
from .comparator import better
from .descent import Descent
from .fresh_simplex import FreshSimplex
from .generator import Generator
from .search import Search, Steps, Trial, resume
from .simplex import Simplex, Vertex
from .survey import Survey
from .terrain import FAR_INSIDE, STEP_SHARE, Sample, Terrain, evaluate
from .vector import Point, clip
from .wall import Wall

PATIENCE = 3
BLIND_PATIENCE = 8
WIDE_SCANS = 20
FINE_SCANS = 12
MOST_REBASES = 4
FEWEST_BUNDLED, MOST_BUNDLED = 3, 100
MOST_BUNDLES = 3
VANISHING = 1e-100
LONGEST_SCAN = 8.0
WIDE_RATIO = 0.7
FINE_RATIO = 0.3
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
        if self.terrain.shown is not None:
            return self.terrain.shown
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
        self.retries = self.rebases = 0
        self.walled, self.varied = False, terrain.m > 0
        self.allowance = FIRST_ALLOWANCE * self.n
        self.under_way = True

    def begin_rounds(self) -> Steps[None]:
        self.rounds = self.failures = self.turns = self.slides = self.checking = 0
        self.surveyed = self.agreed = self.loose = False
        self.first_relief = 0.0
        yield from self.approach(self.mark)

    def search(self) -> Steps[Status]:
        self.set_out((yield from evaluate(self.first_point)))
        yield from self.begin_rounds()
        while (ending := (yield from self.check())) == Status.CONVERGED:
            self.mark = self.leader
            if self.rebases < MOST_REBASES and (yield from self.tiny_ones_matter()):
                yield from self.rebase()
            elif self.agreed and not self.loose:
                break
            elif (yield from self.scan()):
                yield from self.approach(self.leader)
            elif self.loose and (yield from self.retry()):
                yield from self.confirm()
            else:
                return Status.CONVERGED if self.varied else Status.FLAT
        return ending

    def is_tiny(self, i: int) -> bool:
        return 0 < abs(self.mark.x[i]) < SMALLEST_LENGTH * self.terrain.first_length[i]

    def tiny_ones_matter(self) -> Steps[bool]:
        """A variable far below its first scale is either zero, or has not been resolved."""
        terrain, x, value = self.terrain, self.mark.x, self.mark.rank.value
        shrunk, nudged = x.copy(), x.copy()
        for i, (low, high) in enumerate(zip(terrain.lower, terrain.upper, strict=True)):
            if self.is_tiny(i):
                shrunk[i] = clip(x[i] * VANISHING, low, high)
            else:
                step = terrain.tolerance(x, i)
                nudged[i] = clip(x[i] + (step if x[i] + step <= high else -step), low, high)
        if shrunk == x:
            return False
        without = (yield shrunk).rank.value
        if abs(without - value) <= 1e-9 * abs(value) or abs(without) <= 1e-60 * abs(value):
            return False
        return nudged == x or not abs(without - value) <= abs((yield nudged).rank.value - value)

    def rebase(self) -> Steps[None]:
        """Begin again from the mark, with the scales that the variables have there."""
        for i, x in enumerate(self.mark.x):
            length = abs(x) if self.is_tiny(i) else self.terrain.size(self.mark.x, i, 0.1)
            self.terrain.set_length(i, length, x)
        self.rebases += 1
        yield from self.begin_rounds()

    def scan(self) -> Steps[bool]:
        """The next step down from a plateau may be narrow, and a simplex would miss it."""
        self.mark = self.leader
        for count, share, ratio, floors in (
            (WIDE_SCANS, LONGEST_SCAN, WIDE_RATIO, self.terrain.first_length),
            (FINE_SCANS, 1.0, FINE_RATIO, [0.0] * self.n),
        ):
            for _ in range(count):
                self.probe.centre_on(self.mark)
                for i, floor in enumerate(floors):
                    self.probe.add_both(i, share * max(self.terrain.unit(self.mark.x, i), floor))
                yield from self.probe.sweep()
                share *= ratio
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
        yield from self.descend_again(kicked)
        self.compare(kicked, self.descent.model.centre, sizes)
        if self.agreed:
            self.fresh.lagrangian.multipliers = self.descent.model.program.multipliers
        elif self.descent.converged and self.rounds % 4 != 3 and self.note_gain():
            self.rounds += 1
            yield from self.approach(self.leader)
        elif terrain.m == 0 and FEWEST_BUNDLED <= self.n <= MOST_BUNDLED:
            for _ in range(MOST_BUNDLES):  # with fresh planes, for as long as that gains
                before = self.leader.rank.value
                yield from Bundle(terrain, self.probe, self.random, self.leader).run()
                if not before - self.leader.rank.value > 1e-9 * abs(self.leader.rank.value):
                    break

    def descend_again(self, kicked: Sample) -> Steps[None]:
        """It ends on asking for the mark itself, as it does in a corner of the box."""
        descent = self.descent
        if not descent.converged:
            descent.model.reset()
        withheld = not kicked.sound and kicked.rank.violation > 0
        steps = (descent.enter if withheld and descent.converged else descent.run)(
            kicked, KICK_SIZE
        )
        x = next(steps, None)
        while x is not None and x != self.mark.x:
            x = resume(steps, (yield x))
        if x is not None:
            descent.model.centre, descent.converged, self.queue = self.mark, True, []

    def compare(self, kicked: Sample, end: Sample, sizes: Point) -> None:
        mark = self.mark
        size, gap = abs(end.rank.value), abs(end.rank.value - mark.rank.value)
        climb = abs(kicked.rank.value - mark.rank.value)
        distance = self.terrain.distance(mark.x, end.x)
        same = (
            distance <= SAME_POINT
            or (gap <= 1e-12 * size and gap < 1e-6 * climb)
            or size + gap < 1e-16 * climb
        )
        if not self.descent.converged:  # it may dither at a vertex of the constraints
            same = self.terrain.m > 0 and end.sound and distance <= 1
        self.agreed = same and end.rank.violation == 0 and mark.rank.violation == 0
        stayed = (abs(a - b) > 0.03 * s for a, b, s in zip(end.x, mark.x, sizes, strict=True))
        self.loose = self.terrain.m == 0 and gap <= 1e-8 * size and any(stayed)

    def check(self) -> Steps[Status]:
        """Fresh simplices until they stop helping, and new descents from what they find."""
        fresh = self.fresh
        while True:
            sizes = self.simplex_sizes()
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
