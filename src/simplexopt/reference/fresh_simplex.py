"""Nelder-Mead from a new, turned simplex: what gets past kinks, walls, noise and plateaus."""

from ..status import Status
from .algebra import add_scaled, div, dot
from .comparator import Rank, better
from .generator import Generator
from .lagrangian import Lagrangian
from .nelder_mead import NelderMead
from .search import Steps, Trial
from .terrain import STEP_SHARE, Sample, Terrain, evaluate
from .vector import Point
from .wall import Wall

MOST_MIRRORS = 8
PASS_FAIL = 4
RUNAWAY = 1e6
HARBOUR_REACH = 0.3
LANDING_SHARE = 0.2
SLIDING_SLACK = 30.0


class FreshSimplex:
    """Its vertices may leave the box or pass a wall, while user code sees their projection."""

    found: Sample  # has the least merit
    found_rank: Rank

    def __init__(self, terrain: Terrain, random: Generator, wall: Wall) -> None:
        self.terrain, self.random, self.wall = terrain, random, wall
        self.lagrangian = Lagrangian(terrain)
        self.search: NelderMead | None = None

    def run(
        self, origin: Sample, sizes: Point, thorough: bool, walled: bool, allowance: int
    ) -> Steps[Status]:
        """RUNNING means that the allowance of vertices ran out."""
        terrain, wall = self.terrain, self.wall
        self.origin, self.sizes, self.allowance = origin, sizes, allowance
        self.found, self.found_rank = origin, self.lagrangian.rank(origin)
        self.repeats, self.last_violation = 0, 0.0
        self.evaluated = False  # iterations count once there has been a point to pay for
        wall.harbour = None
        if thorough and (walled or wall.strict) and not wall.is_beyond(origin):
            steps = [
                HARBOUR_REACH * max(terrain.unit(origin.x, i), length)
                for i, length in enumerate(terrain.first_length)
            ]
            yield from wall.find_harbour(origin, steps)
        search = self.search = self.open(thorough and wall.harbour is None)
        ending = yield from self.iterate(search)
        terrain.host.iterated |= self.evaluated
        terrain.host.queue = []
        return ending

    def open(self, adaptive: bool) -> NelderMead:
        terrain, x = self.terrain, self.origin.x
        n = max(2.0, terrain.n if adaptive else 0.0)  # Gao and Han (2012)
        search = NelderMead(terrain.n, 1.0, 1.0 + 2.0 / n, 0.75 - 0.5 / n, 1.0 - 1.0 / n)
        search.x_absolute = [
            SLIDING_SLACK * terrain.coarse_tolerance(x, i)
            if self.wall.harbour
            else terrain.tolerance(x, i)
            for i in range(terrain.n)
        ]
        search.x_relative = 1e-15
        search.f_relative, search.f_absolute = terrain.ftol, terrain.ftol * terrain.relief
        vertices = [
            [v + size * e for v, size, e in zip(x, self.sizes, edge, strict=True)]
            for edge in self.turned_edges()
        ]
        terrain.shown = None
        search.launch(search.search([x, *vertices], self.found_rank))
        return search

    def turned_edges(self) -> list[Point]:
        n = self.terrain.n
        edges = [[0.0] * n for _ in range(n)]
        for k in range(n):
            edges[k][k] = 1.0 if self.random.uniform() < 0.5 else -1.0
        for _ in range(min(n - 1, MOST_MIRRORS)):
            mirror = [self.random.signed_unit() for _ in range(n)]
            squared = dot(mirror, mirror)
            edges = [add_scaled(e, -2.0 * dot(e, mirror) / squared, mirror) for e in edges]
        return edges

    def iterate(self, search: NelderMead) -> Steps[Status]:
        terrain, origin = self.terrain, self.origin
        while not search.status and self.allowance > 0:
            self.allowance -= 1
            x = terrain.clip(search.point)
            sample, pull = (origin, None) if x == origin.x else (yield from self.visit(search, x))
            rank = self.merit(sample, search.point, x)
            if pull is not None:
                rank = rank._replace(value=rank.value + pull)
            terrain.host.iterated |= search.accept(Trial(rank, True, [])) and self.evaluated
            if sample is not origin and better(rank, self.found_rank):
                self.found, self.found_rank = sample, rank
                if sample.rank.violation > 0 and self.ran_away():
                    return Status.UNBOUNDED
        return search.status

    def visit(self, search: NelderMead, x: Point) -> Steps[tuple[Sample, float | None]]:
        if self.wall.harbour is None and not self.terrain.m:
            projected = map(self.terrain.clip, search.queue[: self.allowance])
            self.terrain.host.queue = [point for point in projected if point != self.origin.x]
        sample = yield from evaluate(x)
        self.evaluated = True
        if (violation := sample.rank.violation) > 0:
            self.repeats = self.repeats + 1 if violation == self.last_violation else 0
            self.last_violation = violation
            self.wall.strict |= self.repeats == PASS_FAIL
        if self.wall.harbour is None or not self.wall.is_beyond(sample):
            return sample, None
        vertices = search.simplex.vertices
        spread = vertices[-1].rank.value - vertices[0].rank.value
        if len(vertices) == 1:
            spread = div(self.terrain.relief * STEP_SHARE * self.sizes[0], self.terrain.length[0])
        return (yield from self.wall.land(self.wall.harbour, x, LANDING_SHARE * spread))

    def merit(self, sample: Sample, vertex: Point, projection: Point) -> Rank:
        """With a gentle pull back to the box, for a vertex that has left it."""
        rank = self.lagrangian.rank(sample)
        gaps = [
            div(v - p, length)
            for v, p, length in zip(vertex, projection, self.terrain.length, strict=True)
            if v - p != 0
        ]
        outside = dot(gaps, gaps)
        if outside > 0:
            return rank._replace(value=rank.value + self.terrain.relief * outside)
        return rank

    def ran_away(self) -> bool:
        x = self.origin.x
        return any(
            abs(v - x[i]) > RUNAWAY * self.terrain.unit(x, i) for i, v in enumerate(self.found.x)
        )
