"""A proximal bundle method (Kiwiel 1990): finds a corner where many kinks meet."""

from math import inf, isfinite

from ...base.algebra import div, dot, root
from ...base.generator import Generator
from ...base.search import Steps
from ...base.vector import Point, clip
from ..quadratic_program import QuadraticProgram
from ..sample import Sample, evaluate
from ..scaling import COARSE_FLOOR, Scaling
from ..state import State
from ..stencil import Stencil
from .stage import Outcome

FEWEST_VARIABLES = 3  # with fewer, a simplex copes
MOST_VARIABLES = 100  # each step costs O(n^3)
MOST_PASSES = 3  # old planes mislead where the objective is not convex, so it starts afresh
# A corner needs n + 1 planes, and the others spare it from finding them again.
PLANES_PER_VARIABLE = 3
SPARE_PLANES = 10
# A cap on the steps of a pass, well above what a polyhedral function needs.
BASE_STEPS = 100
STEPS_PER_VARIABLE = 30

PASS_GAIN = 1e-9  # of the value: less is within the tolerance
FIRST_STEP = 0.01  # in units: the descents have come that close
# The model's corners lie on the kinks, where a simplex gradient would mix the slopes of both
# sides. So each point is moved aside by a share of its step, and its simplex is smaller still.
JITTER = 1e-3
LEAST_JITTER = 3e-9
SPACING = 0.01
SHORTEST = 3e-8  # a shorter step is lost in the jitter
LEAST_PROMISE = 1e-3  # of ftol: a level edge promises little at each step, yet leads far
RESCALING = 300.0  # of a unit, at most: a slope of zero must not make it infinite
HEIGHT_UNIT = 10.0  # times the steepness: the program needs a little curvature in the height
SERIOUS = 0.1  # the share of the promised gain that moves the centre: Kiwiel's m_L
VERY_SERIOUS = 0.5  # ... and that earns a longer step: his m_R
# Factors on the proximal weight: after such a step, after many null steps, and on a level edge.
SERIOUS_FACTOR = 0.5
NULL_FACTOR = 1.5
LEVEL_FACTOR = 0.1


def run_bundle(state: State) -> Steps[Outcome]:
    """With fresh planes, for as long as that gains."""
    scaling = state.scaling
    if scaling.m == 0 and FEWEST_VARIABLES <= scaling.n <= MOST_VARIABLES:
        for _ in range(MOST_PASSES):
            before = state.best.rank.value
            yield from Bundle(scaling, state.stencil, state.random, state.best).run()
            if not before - state.best.rank.value > PASS_GAIN * abs(state.best.rank.value):
                break
    return Outcome.DONE


class Bundle:
    """Models the objective as the highest of several cutting planes, each a simplex gradient."""

    def __init__(
        self, scaling: Scaling, stencil: Stencil, random: Generator, start: Sample
    ) -> None:
        self.scaling, self.stencil, self.random, self.centre = scaling, stencil, random, start
        self.steepest = [0.0] * scaling.n  # slope along each axis so far
        self.units = self.sizes = [
            scaling.magnitude(start.x, i, COARSE_FLOOR) for i in range(scaling.n)
        ]
        # The variables and the model's height; its sides are the planes.
        self.epigraph = Scaling([*scaling.lower, -inf], [*scaling.upper, inf], 0, 0)
        self.epigraph.m = PLANES_PER_VARIABLE * scaling.n + SPARE_PLANES
        self.epigraph.scale = [*self.units, 0.0]
        self.planes: list[Point] = []  # n slopes and -1
        self.heights: list[float] = []  # of the planes at the centre
        self.multipliers: list[float] = []
        self.oldest = 0

    def run(self) -> Steps[None]:
        n, step, jitter = self.scaling.n, [0.0] * self.scaling.n, JITTER * FIRST_STEP
        null_steps, promised = 0, inf
        for _ in range(BASE_STEPS + STEPS_PER_VARIABLE * n if self.centre.is_finite else 0):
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
                self.centre, null_steps = tried, 0
                self.weight *= SERIOUS_FACTOR if gain > VERY_SERIOUS * promised else 1.0
            else:
                null_steps += 1
                if null_steps > n:  # flat pieces would have been found by now
                    self.weight *= NULL_FACTOR
            if null_steps == self.epigraph.m or (planned := self.next_step()) is None:
                return
            step, promised, jitter = planned

    def next_step(self) -> tuple[Point, float, float] | None:
        """With the gain that it promises, and its jitter."""
        least = LEAST_PROMISE * self.scaling.ftol * abs(self.centre.rank.value)
        while (planned := self.solve_step()) is not None:
            *step, height = planned
            size = max(0.0, *map(div, map(abs, step), self.units))
            if size > SHORTEST and -height > least:
                # The jitter must not cost what the step gains.
                jitter = min(JITTER * size, SERIOUS * -height / self.steepness)
                return step, -height, max(jitter, LEAST_JITTER)
            if not self.weight > self.steepness:
                break
            self.weight *= LEVEL_FACTOR  # on a nearly level edge, only a long step gains
        return None

    def measure(self, step: Point, jitter: float) -> Steps[Sample | None]:
        """Beside the model's corner, so that the simplex lies on one side of each kink."""
        x = []
        for v, d, unit in zip(self.centre.x, step, self.units, strict=True):
            x.append(v + d + jitter * unit * self.random.signed_unit())
            if not isfinite(x[-1]):
                return None
        tried = yield from evaluate(self.scaling.clip(x))
        if not tried.is_finite:
            return None
        self.stencil.centre_on(tried)
        for i, unit in enumerate(self.units):
            self.stencil.add_first(i, SPACING * jitter * unit)
        if not self.stencil.queue:
            return None
        yield from self.stencil.sweep()
        return tried

    @staticmethod
    def height(known: float, plane: Point, origin: Point, x: Point) -> float:
        for slope, a, b in zip(plane, origin, x, strict=False):
            known += slope * (b - a)
        return known

    def add_plane(self, tried: Sample) -> None:
        """In place of the oldest that does not hold up the model, once there are enough."""
        slopes = [
            div(self.stencil.difference[k], self.stencil.offset(k))
            for k in range(0, 2 * self.scaling.n, 2)
        ]
        plane = [slope if isfinite(slope) else 0.0 for slope in slopes] + [-1.0]
        height = self.height(tried.rank.value, plane, tried.x, self.centre.x)
        if not self.planes:
            self.steepness = dot(list(map(abs, plane)), self.units)
            self.weight = self.steepness / FIRST_STEP
        # The scales are those of one piece, so make the slopes of all alike.
        self.steepest = list(map(max, self.steepest, map(abs, plane)))
        self.units = [
            clip(div(self.steepness, self.scaling.n * slope), size / RESCALING, size * RESCALING)
            for slope, size in zip(self.steepest, self.sizes, strict=True)
        ]
        self.epigraph.scale = [*self.units, 0.0]
        if (count := len(self.planes)) < self.epigraph.m:
            self.planes.append(plane)
            self.heights.append(height)
            return
        while self.multipliers[self.oldest] > 0:
            self.oldest = (self.oldest + 1) % count
        self.planes[self.oldest], self.heights[self.oldest] = plane, height
        self.oldest = (self.oldest + 1) % count

    def solve_step(self) -> Point | None:
        """Minimise height + weight * |step|^2 / 2 above all planes."""
        n, scale = self.scaling.n, root(self.weight)
        if not 0 < scale < inf:
            return None
        diagonal = [unit / scale for unit in [*self.units, HEIGHT_UNIT * self.steepness]]
        axes = [
            [entry if i == k else 0.0 for i in range(n + 1)] for k, entry in enumerate(diagonal)
        ]
        unused = self.epigraph.m - len(self.planes)
        # Where the objective is not convex, a plane may be too high.
        room = [abs(self.centre.rank.value - height) for height in self.heights] + [inf] * unused
        planes = self.planes + [[0.0] * (n + 1)] * unused
        origin, slack = [*self.centre.x, 0.0], [0.0] * self.epigraph.m
        program = QuadraticProgram(self.epigraph, origin, planes, room, slack)
        self.multipliers = program.multipliers
        return program.step if program.solve(axes, [0.0] * n + [1.0]) else None
