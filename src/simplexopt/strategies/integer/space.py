"""The searches of `global` when some variables are whole.

The usual explorers run on a box that is half a step wider, and a `Lattice` rounds their points and
answers their repeats from one table. Two more explorers join them: rough descents on the lattice,
and on a small lattice a walk through every point. The finishers are descents on the lattice.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from ...methods.base import NEVER, Context
from ...methods.least_squares import LocalFit
from ...methods.local import Local
from ...methods.optima import MOST_OPTIMA
from ...status import Status
from ..portfolio.allocation import Allocation
from ..portfolio.explorers import EXPLORERS, Shared, basin_hopping
from ..portfolio.finishers import CONFIRM_STEP, POLISH_STEP, Finisher
from ..portfolio.roster import Roster
from .descent import Descent
from .enumeration import all_points, grid_minima, small_shape
from .evaluator import is_flat, new_lattice, new_table
from .finishers import IntegerFinisher, IntegerOptima
from .multistart import lattice_multistart

if TYPE_CHECKING:
    from ..._core.base.search import Search
    from ..._core.integer.lattice import Lattice

ALLOWANCE = 4  # an explorer's turn ends after this many turns' worth of trials, new or repeated
REPEAT_COST = 0.125  # the trials charged for a repeat, so that an explorer with no news gives way
IDLE_TURNS = 1000  # after so many turns with no new point, floating point has no more in this box

# The rough descents on the lattice.
MULTISTART_SHARE = 2.0  # as much as the two kinds of descent by slopes have together
MULTISTART_DELAY = 3.0  # times the finishers' delay: in a small budget, their descent pays more
RETURN_BONUS = 4.0  # the share grows by this many times itself if all descents end in known basins
MANY_DESCENTS = 60  # with no real variable they run in Python alone, so this many halve the share
BLIND_FACTOR = 0.25  # on the share of the multistart by slopes, if no variable has a slope

# Under constraints the portfolio favours descents by slopes, but here those cannot move a whole
# variable, and so may never reach a feasible point. The polisher can, and is favoured instead. It
# then has most of the trials, which it needs to refit every neighbour.
CONSTRAINED_FACTOR = 12.0

# The walk through every point has a small share, which grows with the part of the lattice that has
# been tried. By then the other explorers mostly repeat themselves.
ENUMERATION_SHARE, FILLED_FACTOR = 0.25, 200.0


def relaxed(context: Context) -> Context:
    """Widen the box by half a step, so that a bound is drawn as often as any other whole number."""
    problem = copy(context.problem)
    assert problem.is_whole is not None
    problem.lower = problem.lower - 0.5 * problem.is_whole
    problem.upper = problem.upper + 0.5 * problem.is_whole
    return replace(context, problem=problem)


class LatticeSpace:
    """The portfolio's `Space` for whole variables."""

    def __init__(self, context: Context) -> None:
        self.context, self.table = context, new_table(context)
        self.shared = Shared(relaxed(context))
        self.roster, self.optima = Roster(self.shared), IntegerOptima(self.shared, context)
        polisher = IntegerFinisher(self.new_descent(), self.optima, POLISH_STEP)
        self.polisher: Finisher = polisher
        self.confirmer: Finisher = IntegerFinisher(self.new_descent(), self.optima, CONFIRM_STEP)
        self.polished = b""  # the whole part of the last best point that the polisher was given
        self.rough_descent = self.new_descent()
        self.round_lattice = new_lattice(context, self.table)
        self.spent = self.idle_turns = 0

        roster, self.shape = self.roster, small_shape(context.problem)
        roster.hops.share = EXPLORERS[basin_hopping].share  # see CONSTRAINED_FACTOR
        self.size = NEVER if self.shape is None else math.prod(self.shape)
        self.is_enumerated = False
        self.enumeration = Allocation(ENUMERATION_SHARE, roster.descent.weighted_trials)
        if self.shape is not None:
            roster.add_explorer(self.enumeration, self.enumerate(self.shape))
        roster.searches = {a: self.on_lattice(each) for a, each in roster.searches.items()}
        self.descents = Allocation(
            MULTISTART_SHARE, roster.local.weighted_trials * MULTISTART_DELAY
        )
        starts = lattice_multistart(self.shared, self.rough_descent, polisher.steps, self.optima)
        roster.add_explorer(self.descents, starts)

    def new_descent(self) -> Descent:
        settings = LocalFit() if self.context.problem.has_residuals else Local()
        return Descent(self.context, self.table, settings, batch=1)  # explorers fill the rounds

    def on_lattice(self, searches: Iterator["Search"]) -> Iterator["Lattice"]:
        """Round an explorer's points. Its turn has ended at once if the table had them all."""
        lattice = new_lattice(self.context, self.table)
        for search in searches:
            length = max(self.shared.turn_length, ALLOWANCE * self.context.batch)
            lattice.start(search, ALLOWANCE * length)
            yield lattice

    def enumerate(self, shape: tuple[int, ...]) -> Iterator["Search"]:
        search = self.context.core.Neighbourhood(self.context.problem.n)
        for points in all_points(shape, self.context.problem):
            search.start(points)
            while not search.status:
                yield search
        self.is_enumerated = True
        search.start(points)
        yield search

    def factor(self, allocation: Allocation) -> float:
        if allocation is self.enumeration:
            return 1 + FILLED_FACTOR * self.table.count / self.size
        is_all_whole = not self.rough_descent.real.size
        if allocation is self.roster.restarts and is_all_whole:
            return BLIND_FACTOR
        if self.context.problem.constraints is not None:
            if allocation is self.roster.restarts:
                return 1.0
            if allocation is self.roster.descent:
                return CONSTRAINED_FACTOR
        factor = self.roster.factor(allocation)
        if allocation is self.descents:  # if basins are few, only more starts find another
            count = self.optima.descents
            factor *= 1 + RETURN_BONUS * self.optima.returns / (count + 2)
            if is_all_whole:
                factor /= 1 + (count / MANY_DESCENTS) * (count / MANY_DESCENTS)
        return factor

    def cost(self, allocation: Allocation, search: "Search", trials: int) -> int:
        """A repeat is charged too, since it takes time though it needs no evaluation."""
        repeats = cast("Lattice", search).repeats
        if allocation is self.roster.runner_up:  # whose time goes on its steps, not on its trials
            return trials + repeats + 1
        if allocation is self.enumeration:  # which is sure to come to a new point
            return trials
        return trials + math.ceil(REPEAT_COST * repeats)

    def joined(self, rounds: "Search") -> "Search":
        """Two searches may list the same point in one round, and it must be evaluated once."""
        self.round_lattice.start(rounds, NEVER)
        return self.round_lattice

    def review(self) -> None:
        """Polish a best point that leads by a tie or by rounding, which counts as no gain."""
        optima = self.optima
        if not self.polisher.has_work and (best := optima.best_point()) is not None:
            if optima.whole_part(best) not in (optima.checked, self.polished):
                self.polished = optima.whole_part(best)
                self.polisher.begin(best)

    def ending(self) -> Status | None:
        spent = self.context.gate.trials
        self.spent, self.idle_turns = spent, 0 if spent > self.spent else self.idle_turns + 1
        if self.idle_turns > IDLE_TURNS and self.shape is None:
            return Status.PRECISION_LIMIT
        if self.table.count < self.size and not self.is_enumerated:
            return None
        if is_flat(self.context):
            return Status.FLAT
        self.list_all_minima()
        return Status.CONVERGED

    def list_all_minima(self) -> None:
        """Every point has been tried, so the best one is the global minimum."""
        optima, key = self.optima, self.context.gate.key
        found, best = optima.found, optima.best_point()
        if self.shape is not None and self.table.count == self.size:
            found = grid_minima(self.rough_descent, self.shape)
        if best is not None and key.is_plain and math.isfinite(key.value):
            others = [pair for pair in found if (pair[0] != best).any()]
            optima.found = [(best, key.value), *others][:MOST_OPTIMA]
            optima.checked = b""
