"""Rough descents without end: from random points, or from around the best of them."""

import numpy as np

from .._types import Array
from ..status import Status
from .algebra import root
from .axis_probe import AxisProbe
from .basins import Basins
from .box_search import BoxSearch
from .comparator import better
from .descent import Descent
from .generator import Generator
from .search import Steps, resume
from .terrain import Sample, Terrain, evaluate
from .vector import Point

HOP_OCTAVES = 6
FIRST_STEP_OCTAVES = 5
WIDEST_HOP = 0.3
ENOUGH = 1e-7
HOP_HASTE = 0.02
RESTART_HASTE = 1e-4
HOP_SHADOW = 0.05
RESTART_SHADOW = 0.12


class Hops(BoxSearch):
    """With `near`, this is Pedroso's non-tabu search at several radii; without, his restarts."""

    def __init__(self, n: int, lower: Array, upper: Array, random: Generator, near: bool) -> None:
        super().__init__(n, lower, upper, random)
        self.near = near
        self.terrain = Terrain(self, self.lower, self.upper, 1e-8, 1e-8)
        self.basins = Basins(self.terrain)
        self.descent: Descent | None = None
        self.descents = self.returns = 0  # returns: those dropped near a known end

    def start(self, x: Array) -> None:
        self.leader = None
        self.launch(self.search(x.tolist()))

    def ends(self) -> list[tuple[Array, float]]:
        feasible = (end for end in self.basins.ends if end.rank.violation == 0)
        return [(np.array(end.x), end.rank.value) for end in feasible]

    def search(self, x: Point) -> Steps[Status]:
        self.radius, self.shadow = WIDEST_HOP if self.near else 1.0, 0.0
        base: Sample | None = None
        while True:
            end, known = yield from self.descend((yield from evaluate(x)), base)
            self.descents += 1
            self.returns += known
            self.iterated = True
            if end.sound and not known:
                self.basins.keep(end)
            lucky = base is not None and better(end.rank, base.rank)
            if lucky or base is None:
                base = end
            x = self.hop(base.x, lucky) if self.near else self.restart()

    def any_length(self, longest: float, octaves: int) -> float:
        return longest * (0.5 + 0.5 * self.random.uniform()) / (1 << self.random.index(octaves))

    def restart(self) -> Point:
        x = [self.draw_near(i, low, 1.0) for i, low in enumerate(self.lower)]
        # In few dimensions, the same reach would cover much of the box.
        self.shadow = RESTART_SHADOW * min(1.0, 0.1 * self.n)
        return x

    def hop(self, base: Point, lucky: bool) -> Point:
        """Half of the hops move a few coordinates only, and twice as far."""
        chosen, sparse = self.random.index(self.n), self.random.uniform() < 0.5
        if not (lucky and self.random.uniform() < 0.5):
            self.radius = self.any_length(WIDEST_HOP, HOP_OCTAVES)
        self.shadow = HOP_SHADOW * self.radius
        return [
            self.draw_near(i, v, self.radius * (1 + sparse))
            if not sparse or i == chosen or self.random.uniform() * self.n < 1.5
            else v
            for i, v in enumerate(base)
        ]

    def descend(self, outset: Sample, base: Sample | None) -> Steps[tuple[Sample, bool]]:
        """Gives the end, and whether the descent was dropped near a known one."""
        terrain = self.terrain
        terrain.m, terrain.relief = len(outset.excess), abs(outset.rank.value) or 1.0
        for i, x in enumerate(outset.x):
            terrain.set_length(i, self.upper[i] - self.lower[i], x)
        terrain.first_length = terrain.length
        terrain.bend = [root(terrain.relief) / length for length in terrain.length]
        descent = self.descent = self.descent or Descent(terrain, AxisProbe(terrain))
        descent.enough, descent.goal = ENOUGH, self.goal
        descent.haste = HOP_HASTE if self.near else RESTART_HASTE
        if base is not None and base.sound and base.rank.violation == 0:
            descent.goal = min(self.goal, base.rank.value)
        descent.model.reset()
        radius = 0.3 * self.radius if self.near else self.any_length(0.5, FIRST_STEP_OCTAVES)
        steps = descent.run(outset, radius)
        x_next = next(steps, None)
        while x_next is not None:
            x_next = resume(steps, (yield x_next))
            if self.iterated and self.basins.overshadows(descent.model.centre, self.shadow):
                return descent.model.centre, True
        return descent.model.centre, False
