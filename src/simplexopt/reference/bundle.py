"""A proximal bundle method (Kiwiel 1990): finds a corner where many kinks meet."""

from math import inf, isfinite

from .algebra import div, dot, root
from .axis_probe import AxisProbe
from .generator import Generator
from .quadratic_program import QuadraticProgram
from .search import Steps
from .terrain import Sample, Terrain, evaluate
from .vector import Point, clip

FIRST_STEP = 0.01
JITTER = 1e-3
LEAST_JITTER = 3e-9
CRAWL = 3e-8
SPACING = 0.01
RESCALING = 300.0
SERIOUS = 0.1


class Bundle:
    """Models the objective as the highest of several planes, each a simplex gradient."""

    def __init__(
        self, terrain: Terrain, probe: AxisProbe, random: Generator, start: Sample
    ) -> None:
        self.terrain, self.probe, self.random, self.centre = terrain, probe, random, start
        self.steepest = [0.0] * terrain.n  # slope along each axis so far
        self.units = self.sizes = [terrain.size(start.x, i, 0.1) for i in range(terrain.n)]
        # The variables and the model's height; its sides are the planes.
        self.lifted = Terrain(terrain.host, [*terrain.lower, -inf], [*terrain.upper, inf], 0, 0)
        self.lifted.m, self.lifted.length = 3 * terrain.n + 10, [*self.units, 0.0]
        self.planes: list[Point] = []  # n slopes and -1
        self.heights: list[float] = []  # of the planes at the centre
        self.multipliers: list[float] = []
        self.oldest = 0

    def run(self) -> Steps[None]:
        n, step, jitter = self.terrain.n, [0.0] * self.terrain.n, JITTER * FIRST_STEP
        nulls, promised = 0, inf
        for _ in range(100 + 30 * n if self.centre.sound else 0):
            tried = yield from self.measure(step, jitter)
            if tried is None:
                return
            gain = self.centre.rank.value - tried.rank.value
            self.add_plane(tried)
            if gain > SERIOUS * promised:
                self.heights = [
                    self.height(height, plane, self.centre.x, tried.x)
                    for height, plane in zip(self.heights, self.planes, strict=True)
                ]
                self.centre, nulls = tried, 0
                self.stiffness *= 0.5 if gain > 0.5 * promised else 1.0
            else:
                nulls += 1
                self.stiffness *= 1.5 if nulls > n else 1.0  # flat pieces would be found by now
            if nulls == self.lifted.m or (planned := self.next_step()) is None:
                return
            step, promised, jitter = planned

    def next_step(self) -> tuple[Point, float, float] | None:
        """With the gain that it promises, and its jitter."""
        least = 1e-3 * self.terrain.ftol * abs(self.centre.rank.value)
        while (planned := self.plan()) is not None:
            *step, height = planned
            size = max(0.0, *map(div, map(abs, step), self.units))
            if size > CRAWL and -height > least:
                # The jitter must not cost what the step gains.
                jitter = min(JITTER * size, SERIOUS * -height / self.steepness)
                return step, -height, max(jitter, LEAST_JITTER)
            if not self.stiffness > self.steepness:
                break
            self.stiffness *= 0.1  # on a nearly level edge, only a long step shows any gain
        return None

    def measure(self, step: Point, jitter: float) -> Steps[Sample | None]:
        """Beside the model's corner, so that the simplex lies on one side of each kink."""
        x = []
        for v, d, unit in zip(self.centre.x, step, self.units, strict=True):
            x.append(v + d + jitter * unit * self.random.signed_unit())
            if not isfinite(x[-1]):
                return None
        tried = yield from evaluate(self.terrain.clip(x))
        if not tried.sound:
            return None
        self.probe.centre_on(tried)
        for i, unit in enumerate(self.units):
            self.probe.add_first(i, SPACING * jitter * unit)
        if not self.probe.queue:
            return None
        yield from self.probe.sweep()
        return tried

    @staticmethod
    def height(known: float, plane: Point, origin: Point, x: Point) -> float:
        for slope, a, b in zip(plane, origin, x, strict=False):
            known += slope * (b - a)
        return known

    def add_plane(self, tried: Sample) -> None:
        """In place of the oldest that does not hold up the model, once there are enough."""
        slopes = [
            div(self.probe.rise[k], self.probe.offset(k)) for k in range(0, 2 * self.terrain.n, 2)
        ]
        plane = [slope if isfinite(slope) else 0.0 for slope in slopes] + [-1.0]
        height = self.height(tried.rank.value, plane, tried.x, self.centre.x)
        if not self.planes:
            self.steepness = dot(list(map(abs, plane)), self.units)
            self.stiffness = self.steepness / FIRST_STEP
        # The survey saw one piece only, so make the slopes of all pieces alike.
        self.steepest = list(map(max, self.steepest, map(abs, plane)))
        self.units = [
            clip(div(self.steepness, self.terrain.n * slope), size / RESCALING, size * RESCALING)
            for slope, size in zip(self.steepest, self.sizes, strict=True)
        ]
        self.lifted.length = [*self.units, 0.0]
        if (count := len(self.planes)) < self.lifted.m:
            self.planes.append(plane)
            self.heights.append(height)
            return
        while self.multipliers[self.oldest] > 0:
            self.oldest = (self.oldest + 1) % count
        self.planes[self.oldest], self.heights[self.oldest] = plane, height
        self.oldest = (self.oldest + 1) % count

    def plan(self) -> Point | None:
        """Minimise height + stiffness * |step|^2 / 2 above all planes."""
        n, scale = self.terrain.n, root(self.stiffness)
        if not 0 < scale < inf:
            return None
        diagonal = [unit / scale for unit in [*self.units, 10.0 * self.steepness]]
        axes = [
            [entry if i == k else 0.0 for i in range(n + 1)] for k, entry in enumerate(diagonal)
        ]
        unused = self.lifted.m - len(self.planes)
        # Where the objective is not convex, a plane may be too high.
        room = [abs(self.centre.rank.value - height) for height in self.heights] + [inf] * unused
        planes = self.planes + [[0.0] * (n + 1)] * unused
        origin, slack = [*self.centre.x, 0.0], [0.0] * self.lifted.m
        program = QuadraticProgram(self.lifted, origin, planes, room, slack)
        self.multipliers = program.multipliers
        return program.step if program.solve(axes, [0.0] * n + [1.0]) else None
