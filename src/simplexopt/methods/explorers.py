"""The searches among which `global` shares its budget.

Each is a generator that yields the search to go on with whenever its turn comes.
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeAlias

from .._key import Key
from .._types import Array
from .base import Context

if TYPE_CHECKING:
    from .._core.global_search.basin_hopping import BasinHopping
    from .._core.global_search.box_search import BoxSearch

Explorer: TypeAlias = Iterator["BoxSearch"]

# The evolution strategies' first standard deviations, in sides of the box.
WIDE_SIGMA = 0.25  # two of them reach from the middle to a face
NARROW_SIGMA = 0.1
SIGMA_OCTAVES = 6  # below that, since the size of the ripples is unknown
LARGEST_POPULATION = 64  # times the usual one; a larger would not converge within a budget


class Shared:
    """What the explorers share: the box, and the best point that any of them has found."""

    x: Array
    key: Key

    def __init__(self, context: Context) -> None:
        problem = context.problem
        self.context = context
        self.box = (problem.n, problem.lower, problem.upper, context.random)
        planes = context.gate.linearisation
        self.multistart: BasinHopping = context.core.BasinHopping(*self.box, planes, False)
        self.hopping: BasinHopping = context.core.BasinHopping(*self.box, planes, True)
        self.population = 4 + int(3 * math.log(problem.n))  # Hansen (2016), (48)


def multistart(shared: Shared) -> Explorer:
    shared.multistart.start(shared.context.first_point())
    while True:
        yield shared.multistart


def basin_hopping(shared: Shared) -> Explorer:
    while True:
        shared.hopping.start(shared.x)
        yield shared.hopping
        while not shared.key < shared.hopping.key:
            yield shared.hopping


def coordinate_resampling(shared: Shared) -> Explorer:
    search = shared.context.core.CoordinateResampling(*shared.box)
    while True:
        search.start(shared.x)
        yield search


def wide_evolution(shared: Shared) -> Explorer:
    """Each population is twice as large as the last (Auger and Hansen 2005)."""
    factor = 2
    while True:
        yield from _evolve(shared, factor * shared.population, shared.context.draw(), WIDE_SIGMA)
        factor = min(2 * factor, LARGEST_POPULATION)


def narrow_evolution(shared: Shared) -> Explorer:
    """Small populations of many widths; half of them around the best point."""
    uniform = shared.context.random.uniform
    while True:
        population = int(shared.population * (1 + 3 * uniform() * uniform()))
        mean = shared.x if uniform() < 0.5 else shared.context.draw()
        sigma = NARROW_SIGMA / 2 ** int(SIGMA_OCTAVES * uniform())
        yield from _evolve(shared, population, mean, sigma)


def _evolve(shared: Shared, population: int, mean: Array, sigma: float) -> Explorer:
    search = shared.context.core.EvolutionStrategy(*shared.box, population)
    search.start(mean, sigma)
    while not search.status:
        yield search


# With their shares of the budget while none is doing better than another. The first goes first.
EXPLORERS: dict[Callable[[Shared], Explorer], float] = {
    multistart: 1.0,
    coordinate_resampling: 1.0,
    basin_hopping: 1.0,
    wide_evolution: 2.0,
    narrow_evolution: 1.0,
}
