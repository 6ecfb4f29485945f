"""The searches among which `global` shares its budget.

Each is a generator that yields the search to go on with whenever its turn comes.
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ..._key import Key
from ..._types import Array
from ...methods.base import Context

if TYPE_CHECKING:
    from ..._core.global_search.basin_hopping import BasinHopping
    from ..._core.global_search.box_search import BoxSearch

Explorer: TypeAlias = Iterator["BoxSearch"]

# The evolution strategies' first standard deviations, in sides of the box.
WIDE_SIGMA = 0.25  # two standard deviations reach from the middle to a face
NARROW_SIGMA = 0.1
SIGMA_OCTAVES = 6  # the narrow one is halved up to so often, since the ripples' size is unknown
LARGEST_POPULATION = 64  # times the usual size: a larger one would not converge within a budget

# With more than DIMENSION variables and no constraints, restarts cover little of the box, and the
# budget may have room for only one wide evolution. So the first is a quick one: it is narrower, and
# starts in the central CENTRAL_SHARE of each side. Its population is the usual one, and not twice
# that, if the budget has at most QUICK_BUDGET trials per variable.
DIMENSION = 10
CENTRAL_SHARE, QUICK_BUDGET = 0.2, 200

# Differential evolution must know how many trials t it will get. Its population is then
# n (FEWEST_MEMBERS + MEMBERS_GROWTH sqrt(t / n)), which is at most 21n. L-SHADE has 18n.
EXPECTED_SHARE = 0.7  # the share of the trials before the endgame that it gets while it gains
LONGEST_RUN = 6000  # trials per variable. With more, restarts do better than one long run
FEWEST_MEMBERS = 2.0  # so that the differences span the space
MEMBERS_GROWTH = 0.25
MOST_MEMBERS = 1000  # this keeps the memory and the sorting small

AMPLE_BUDGET = 500  # with so many trials per variable, a batch may spend some to save rounds
RESAMPLED = 2  # a round has room for this many generations of coordinate resampling


class Shared:
    """What the explorers share: the box, and the best point that any of them has found."""

    x: Array
    key: Key
    endgame: int  # the trial from which the finishers come first
    turn_length: int  # in trials

    def __init__(self, context: Context) -> None:
        problem = context.problem
        self.context = context
        self.incumbent = math.inf  # the best feasible value
        self.box = (problem.n, problem.lower, problem.upper, context.random)
        planes = context.gate.linearisation
        self.multistart: BasinHopping = context.core.BasinHopping(*self.box, planes, False)
        self.hopping: BasinHopping = context.core.BasinHopping(*self.box, planes, True)
        self.is_ample = context.budget >= AMPLE_BUDGET * problem.n
        self.has_many_variables = problem.n > DIMENSION and problem.constraints is None
        self.population = 4 + int(3 * math.log(problem.n))  # Hansen (2016), (48)


def differential_evolution(shared: Shared) -> Explorer:
    """Runs of differential evolution, each planned to end when the endgame begins."""
    context, n = shared.context, shared.context.problem.n

    def expected() -> int:
        return int(EXPECTED_SHARE * max(shared.endgame - context.gate.trials, 0))

    x = context.first_point()
    while True:
        trials = min(expected(), LONGEST_RUN * n)
        size = int(n * (FEWEST_MEMBERS + MEMBERS_GROWTH * math.sqrt(trials / n)))
        size = min(max(size, 2 * shared.population, context.batch), MOST_MEMBERS)
        search = context.core.DifferentialEvolution(*shared.box, size)
        search.start(x)
        allowed = LONGEST_RUN * n
        while not search.status:
            search.remaining = remaining = min(expected(), allowed)
            yield search
            allowed -= remaining - search.remaining
        x = context.draw()


def multistart(shared: Shared) -> Explorer:
    """Rough descents from random points of the box."""
    shared.multistart.start(shared.context.first_point())
    while True:
        yield shared.multistart


def basin_hopping(shared: Shared) -> Explorer:
    """Rough descents from near the best point. It moves there when another search beats it."""
    while True:
        shared.hopping.start(shared.x)
        yield shared.hopping
        while not shared.key < shared.hopping.key:
            yield shared.hopping


def coordinate_resampling(shared: Shared) -> Explorer:
    """Redraws single variables of the best point, which suits a separable function."""
    width = -(-shared.context.batch // RESAMPLED)
    search = shared.context.core.CoordinateResampling(*shared.box, width)
    while True:
        search.start(shared.x)
        yield search
        while not shared.key < search.key:
            yield search


def wide_evolution(shared: Shared) -> Explorer:
    """Evolution strategies over the whole box, whose populations double (Auger and Hansen 2005)."""
    context, factor = shared.context, 2
    if shared.has_many_variables:
        centre = 0.5 * context.problem.lower + 0.5 * context.problem.upper
        mean = centre + CENTRAL_SHARE * (context.draw() - centre)
        factor = 2 if context.budget > QUICK_BUDGET * context.problem.n else 1
        yield from _evolve(shared, factor * shared.population, mean, NARROW_SIGMA)
        factor *= 2
    while True:
        yield from _evolve(shared, factor * shared.population, context.draw(), WIDE_SIGMA)
        factor = min(2 * factor, LARGEST_POPULATION)


def narrow_evolution(shared: Shared) -> Explorer:
    """Evolution strategies with small populations and many widths, half about the best point."""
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


class Entry(NamedTuple):
    share: float  # of the budget, while none is doing better than another
    delay: float  # in weighted trials per variable: small budgets go to those that pay soonest


EXPLORERS: dict[Callable[[Shared], Explorer], Entry] = {
    differential_evolution: Entry(6.0, 0.0),  # it takes the first turn
    coordinate_resampling: Entry(2.0, 1.0),
    multistart: Entry(1.0, 3.0),
    basin_hopping: Entry(1.0, 3.0),
    wide_evolution: Entry(3.0, 6.0),
    narrow_evolution: Entry(1.0, 6.0),
}
