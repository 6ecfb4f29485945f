"""Rough descents without end: basin hopping around the best of them, or multistart."""

import numpy as np

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.generator import Generator
from ..base.search import Steps, resume
from ..base.vector import Point
from ..evaluation.linearisation import Linearisation
from ..local.sample import Sample, evaluate
from .basins import Basins
from .descent_search import DescentSearch

HOP_OCTAVES = 6  # of radius, since the spacing of the minima is unknown
FIRST_STEP_OCTAVES = 5  # one fixed length would resonate with some problem's ripples

WIDEST_HOP = 0.3  # in sides of the box; a wider one is as good as a restart
OTHER_COORDINATES = 1.5  # that a sparse hop moves on average, to catch coupled pairs
FIRST_HOP_STEP = 0.3  # of the hop, so that the descent stays in the basin that it reached
LONGEST_FIRST_STEP = 0.5  # of a restart's descent, in sides of the box
ROUGH_FTOL = 1e-7  # the relative gain at which a descent stops; polish does the rest
# A descent is dropped when its gains fall below this share of what it lacks. One from afar must
# be patient: the approach to a narrow well is slow.
HOP_EARLY_STOP = 0.02
RESTART_EARLY_STOP = 1e-4
# ... or when it comes this close to a better known end, as a share of the hop's length.
HOP_EXCLUSION = 0.05
RESTART_EXCLUSION = 0.12
EXCLUSION_PER_VARIABLE = 0.1  # below ten variables, the full radius would cover much of the box


class BasinHopping(DescentSearch):
    """With `near`, this is Pedroso's non-tabu search at several radii; without, his restarts."""

    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        linearisation: Linearisation | None,
        near: bool,
    ) -> None:
        super().__init__(n, lower, upper, random, linearisation)
        self.near = near
        self.basins = Basins(self.scaling)
        self.descents = self.returns = 0  # returns: those dropped near a known end

    def start(self, x: Array) -> None:
        self.best_vertex = None
        self.launch(self.search(x.tolist()))

    def ends(self) -> list[tuple[Array, float]]:
        feasible = (end for end in self.basins.ends if end.rank.violation == 0)
        return [(np.array(end.x), end.rank.value) for end in feasible]

    def search(self, x: Point) -> Steps[Status]:
        self.radius, self.exclusion_radius = WIDEST_HOP if self.near else 1.0, 0.0
        base: Sample | None = None
        while True:
            end, known = yield from self.descend((yield from evaluate(x)), base)
            self.descents += 1
            self.returns += known
            self.iterated = True
            if end.is_finite and not known:
                self.basins.keep(end)
            improved = base is not None and better(end.rank, base.rank)
            if improved or base is None:
                base = end
            x = self.hop(base.x, improved) if self.near else self.restart()

    def any_length(self, longest: float, octaves: int) -> float:
        return longest * (0.5 + 0.5 * self.random.uniform()) / (1 << self.random.index(octaves))

    def restart(self) -> Point:
        x = [self.draw_near(i, low, 1.0) for i, low in enumerate(self.lower)]
        self.exclusion_radius = RESTART_EXCLUSION * min(1.0, EXCLUSION_PER_VARIABLE * self.n)
        return x

    def hop(self, base: Point, improved: bool) -> Point:
        """Half of the hops move a few coordinates only, and twice as far."""
        chosen, sparse = self.random.index(self.n), self.random.uniform() < 0.5
        if not (improved and self.random.uniform() < 0.5):
            self.radius = self.any_length(WIDEST_HOP, HOP_OCTAVES)
        self.exclusion_radius = HOP_EXCLUSION * self.radius
        return [
            self.draw_near(i, v, self.radius * (1 + sparse))
            if not sparse or i == chosen or self.random.uniform() * self.n < OTHER_COORDINATES
            else v
            for i, v in enumerate(base)
        ]

    def descend(self, first: Sample, base: Sample | None) -> Steps[tuple[Sample, bool]]:
        """Gives the end, and whether the descent was dropped near a known one."""
        sqp = self.reset_model(first)
        sqp.rough_ftol, sqp.incumbent = ROUGH_FTOL, self.incumbent
        sqp.early_stop_ratio = HOP_EARLY_STOP if self.near else RESTART_EARLY_STOP
        if base is not None and base.is_finite and base.rank.violation == 0:
            sqp.incumbent = min(self.incumbent, base.rank.value)
        radius = (
            FIRST_HOP_STEP * self.radius
            if self.near
            else self.any_length(LONGEST_FIRST_STEP, FIRST_STEP_OCTAVES)
        )
        steps = sqp.run(first, radius)
        x_next = next(steps, None)
        while x_next is not None:
            x_next = resume(steps, (yield x_next))
            if self.iterated and self.basins.has_better_near(
                sqp.model.centre, self.exclusion_radius
            ):
                self.queue = []
                return sqp.model.centre, True
        return sqp.model.centre, False
