"""The searches of one run of `global`, and the share of the budget that each deserves."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .allocation import Allocation
from .explorers import (
    DIMENSION,
    EXPLORERS,
    Explorer,
    Shared,
    basin_hopping,
    coordinate_resampling,
    differential_evolution,
    multistart,
    wide_evolution,
)
from .finishers import valley_evolution
from .surrogate import Surrogate, has_surrogate

if TYPE_CHECKING:
    from ..._core.base.search import Search

SMALL_BUDGET = 100  # trials per variable. In a larger budget, the delays shrink in proportion
# The base shares of the searches that finish the best point, beside those in `EXPLORERS`.
DESCENT_SHARE, LOCAL_SHARE, VALLEY_SHARE = 4.0, 1.0, 1.0
FINISH_DELAY = 2.0  # their delay, in which differential evolution finds them a start

# Factors on the shares.
FINDER_FACTOR = 3.0  # for the explorer that found the best valley, until another finds a better
RETURN_BONUS = 25.0  # multistart gains this many shares if all its descents end in known basins
PATIENCE = 1000  # a search about the best point loses half after so many idle trials per variable

# Under constraints, descents follow the boundaries on which populations jam.
HOPPING_FACTOR = 3.0  # on the share of basin hopping
ENTRY_BONUS = 20.0  # multistart gains this many shares until a point is feasible
ENTRY_PATIENCE = 50  # after so many trials per variable that is halved: slopes may not lead there
ENTRY_LEAD = 15.0  # multistart goes first by this many weighted trials per variable


class Roster:
    """An account for each search. `searches` has the generators of all but the two finishers."""

    def __init__(self, shared: Shared) -> None:
        self.shared, context, n = shared, shared.context, shared.context.problem.n
        unit = n * min(1.0, SMALL_BUDGET * n / max(context.budget, 1))
        of = {
            explore: Allocation(share, delay * unit)
            for explore, (share, delay) in EXPLORERS.items()
        }
        self.explorers = list(of.values())
        self.population, self.restarts = of[differential_evolution], of[multistart]
        self.hops = of[basin_hopping]
        if shared.has_many_variables:
            # The two populations get more, and start together. Either may be by far the faster, and
            # the bonus for gains would keep the one that began later waiting for most of the run.
            for allocation in (self.population, of[wide_evolution]):
                allocation.share *= n / DIMENSION
                allocation.weighted_trials = 0.0
        if context.problem.constraints is not None:
            self.hops.share *= HOPPING_FACTOR
            self.restarts.weighted_trials = -ENTRY_LEAD * n
        # The polisher has one account for its descents, and another for `Local`.
        self.descent = Allocation(DESCENT_SHARE, FINISH_DELAY * unit)
        self.local = Allocation(LOCAL_SHARE, FINISH_DELAY * unit)
        self.valley = of[valley_evolution] = Allocation(VALLEY_SHARE, FINISH_DELAY * unit)
        self.runner_up = Allocation(math.inf)  # the confirmer's: it goes first, within its limit
        self.searches: dict[Allocation, Iterator[Search]] = {
            allocation: with_incumbent(shared, explore(shared))
            for explore, allocation in of.items()
        }
        self.surrogate = Surrogate(context) if has_surrogate(context) else None
        self.modelling = Allocation(math.inf)  # the surrogate's: it leads, or has no turn at all
        if self.surrogate is not None:
            self.searches[self.modelling] = self.surrogate.explore()
        # These look around the best point only, so they can exhaust what there is to find.
        self.exhaustible = (of[coordinate_resampling], self.local, self.valley)
        self.finder: Allocation | None = None  # the explorer that found the best point's valley

    def add_explorer(self, allocation: Allocation, searches: Iterator["Search"]) -> None:
        self.explorers.append(allocation)
        self.searches[allocation] = searches

    def credit(self, finder: Allocation) -> None:
        """Note that this explorer has moved the best point to another valley."""
        self.finder = finder
        for allocation in self.exhaustible:
            allocation.fruitless = 0

    def factor(self, allocation: Allocation) -> float:
        """What multiplies the search's share, as things stand."""
        context, n = self.shared.context, self.shared.context.problem.n
        factor = FINDER_FACTOR if allocation is self.finder else 1.0
        if allocation is self.restarts:  # if basins are few, only more starts find another
            search = self.shared.multistart
            if self.shared.incumbent < math.inf:
                factor *= 1 + RETURN_BONUS * search.returns / (search.descents + 2)
            else:
                factor *= 1 + ENTRY_BONUS / (1 + context.gate.trials / (ENTRY_PATIENCE * n))
        elif allocation in self.exhaustible:
            factor /= 1 + allocation.fruitless / (PATIENCE * n)
        return factor


def with_incumbent(shared: Shared, explorer: Explorer) -> Explorer:
    """Tell the explorer's search the best feasible value before each of its turns."""
    for search in explorer:
        search.incumbent = shared.incumbent
        yield search
