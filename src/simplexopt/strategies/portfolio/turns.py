"""Two ways in which the portfolio's searches take their turns: one at a time, or in one batch."""

import math
from typing import TYPE_CHECKING

from ...methods.base import Turn, Turns
from .allocation import Allocation
from .plan import Portfolio

if TYPE_CHECKING:
    from ..._core.base.rounds import Rounds
    from ..._core.base.search import Search

FEWEST_ROUNDS = 4  # a turn has so many, to let a descent get ahead before a new point restarts it


class SeparateTurns:
    """The search that is furthest behind its share has the whole turn."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio

    def take(self, ready: list[Allocation], confirms: bool) -> Turns[None]:
        portfolio, gate = self.portfolio, self.portfolio.context.gate
        length, allocation = portfolio.shared.turn_length, portfolio.roster.runner_up
        if not confirms:
            allocation = portfolio.scheduler.choose(ready, length)
        search, before = portfolio.search_of(allocation), gate.trials
        until = min(before + length, max(portfolio.budget, before + 1), portfolio.turn_limit)
        portfolio.budget = yield Turn(search, portfolio.optima, until)
        portfolio.conclude(allocation, search, gate.trials - before)


class SharedRounds:
    """All the searches that are ready fill each round of a batch, by their shares."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio, context = portfolio, portfolio.context
        capacity = len(portfolio.roster.searches) + 2  # with the polisher and the confirmer
        self.rounds: Rounds = context.core.Rounds(context.problem.n, context.batch, capacity)
        self.unserved: dict[Allocation, Search] = {}  # explorers that have had no room yet

    def take(self, ready: list[Allocation], confirms: bool) -> Turns[None]:
        portfolio, roster, batch = (
            self.portfolio,
            self.portfolio.roster,
            self.portfolio.context.batch,
        )
        trials = max(portfolio.shared.turn_length, FEWEST_ROUNDS * batch)
        if not portfolio.has_point:  # the other searches need a best point to start from
            first = (roster.modelling, roster.population, roster.restarts)
            ready, trials = [a for a in first if a in ready], batch
        trials = min(trials, portfolio.turn_limit - portfolio.context.gate.trials)
        running = {}
        for allocation in [*ready, roster.runner_up] if confirms else ready:
            search = self.unserved.pop(allocation, None) or portfolio.search_of(allocation)
            if search.status:  # on a lattice, all of its points may have been known
                portfolio.conclude(allocation, search, 0)
            else:
                running[allocation] = search
        if running:
            yield from self.share_rounds(running, trials)
        else:  # the engine still needs a turn, in which to look at the clock
            portfolio.budget = yield Turn(search, portfolio.optima)

    def share_rounds(self, running: dict[Allocation, "Search"], trials: int) -> Turns[None]:
        portfolio = self.portfolio
        shares = [(search, *self.place_in_queue(a)) for a, search in running.items()]
        self.rounds.start(shares, trials)
        portfolio.budget = yield Turn(portfolio.space.joined(self.rounds), portfolio.optima)
        served = []
        for allocation, (search, before, _), taken in zip(
            running, shares, self.rounds.taken, strict=True
        ):
            if taken:
                served.append((allocation, search, taken))
                portfolio.scheduler.clock = max(portfolio.scheduler.clock, before)
            elif allocation in portfolio.roster.searches:
                self.unserved[allocation] = search
        for turn in sorted(served, key=lambda turn: turn[1].key):  # only the best has gained
            portfolio.conclude(*turn)

    def place_in_queue(self, allocation: Allocation) -> tuple[float, float]:
        """The search's weighted trials, of which the lowest go first, and what each trial adds."""
        portfolio, shared = self.portfolio, self.portfolio.shared
        if allocation is portfolio.roster.runner_up:
            return -math.inf, 0.0
        portfolio.scheduler.catch_up(allocation, shared.turn_length)
        # A descent needs many rounds and little of each, so it may borrow a turn.
        lead = (
            shared.turn_length if shared.is_ample and allocation is portfolio.roster.descent else 0
        )
        share = portfolio.space.factor(allocation) * allocation.present_share
        return allocation.weighted_trials - lead, 1 / share
