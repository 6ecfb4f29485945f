"""The default global method."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, ClassVar

from ..status import Status
from .base import Context, Method, Plan, Turn, Turns
from .explorers import EXPLORERS, Explorer, Shared
from .finishers import CONFIRM_STEP, POLISH_STEP, Finisher, Optima

if TYPE_CHECKING:
    from .._core.base.search import Search

TURNS = 64  # in a budget, if each can have between these many trials per variable:
SHORTEST_TURN, LONGEST_TURN = 10, 200
# Of the trials so far, a finisher may have the lesser of: a share; a smaller share plus a grant.
POLISH_SHARES, CONFIRM_SHARES = (0.4, 0.1), (0.25, 0.04)
GRANT = 150  # trials per variable
ENDGAME_SHARE = 0.25  # of the budget: within it, polish comes first
LONGEST_ENDGAME = 300  # trials per variable
GAIN_BONUS = 2.0  # a new best point multiplies its finder's share by one more than this
RETURN_BONUS = 10.0  # the same for restarts, if all of them end in known basins
REAL_GAIN = 1e-10
WEIGHTED_TRIALS = attrgetter("weighted_trials")


@dataclass(frozen=True)
class Global(Method):
    """Shares the budget among five explorers of the box, and favours what pays off.

    Each new best point is polished by `Local`, and `Result.optima` lists the distinct minima
    found. It has no settings. The points that it visits may change between releases.
    """

    _needs_box: ClassVar[bool] = True
    _is_global: ClassVar[bool] = True
    _linearises: ClassVar[bool] = True
    _matrices: ClassVar[int] = 20

    @property
    def name(self) -> str:
        return "global"

    def _default_budget(self, n: int) -> int:
        return 10_000 * max(n, 2)

    def _plan(self, context: Context) -> Plan:
        return Portfolio(context).plan()


@dataclass
class Allocation:
    """The explorer whose `weighted_trials` is lowest goes next."""

    explorer: Explorer
    share: float
    weighted_trials: float = 0.0
    recent_gains: float = 0.0


class Portfolio:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.shared = shared = Shared(context)
        self.allocations = [
            Allocation(explore(shared), share) for explore, share in EXPLORERS.items()
        ]
        self.polisher = Finisher(shared, POLISH_STEP)
        self.confirmer = Finisher(shared, CONFIRM_STEP)
        self.optima = Optima(shared)
        self.incumbent = math.inf  # the best feasible value
        self.budget = context.budget

    def plan(self) -> Plan:
        context, polisher, confirmer = self.context, self.polisher, self.confirmer
        n = context.problem.n
        while True:
            budget, spent = self.budget, context.gate.trials
            self.turn_length = max(SHORTEST_TURN * n, min(budget // TURNS, LONGEST_TURN * n))
            if polisher.has_work and (
                budget - spent < min(ENDGAME_SHARE * budget, LONGEST_ENDGAME * n)
                or self.can_afford(polisher, POLISH_SHARES)
            ):
                yield from self.finish(polisher)
                if polisher.search.status == Status.UNBOUNDED:
                    self.optima.diverging = polisher.search.diverging()
                    return Status.UNBOUNDED
            elif self.can_afford(confirmer, CONFIRM_SHARES) and self.has_candidate():
                yield from self.finish(confirmer)
            else:
                yield from self.explore(min(self.allocations, key=WEIGHTED_TRIALS))

    def can_afford(self, finisher: Finisher, shares: tuple[float, float]) -> bool:
        spent, grant = self.context.gate.trials, GRANT * self.context.problem.n
        return finisher.spent < shares[0] * spent and finisher.spent < shares[1] * spent + grant

    def has_candidate(self) -> bool:
        if not self.confirmer.has_work:
            self.confirmer.waiting = self.optima.candidate()
            if self.confirmer.waiting is None:  # looking is not free, so let the ends pile up
                self.confirmer.spent += self.turn_length
        return self.confirmer.has_work

    def turn(self, search: "Search") -> Turns[tuple[int, bool]]:
        """Gives the trials that it took, and whether it really beat the best point."""
        shared, before = self.shared, self.context.gate.trials
        until = min(before + self.turn_length, max(self.budget, before + 1))
        self.budget = yield Turn(search, self.optima, until)
        key, gained = search.key, False
        if before == 0 or key < shared.key:
            gained = before == 0 or key.with_value(shared.key.value) != shared.key
            gained = gained or not shared.key.value - key.value <= REAL_GAIN * abs(key.value)
            shared.x, shared.key = search.x, key
            if key.is_plain:
                self.incumbent = key.value
                if gained and self.optima.is_settled(shared.x):
                    gained, self.optima.settled = False, key
        return self.context.gate.trials - before, gained

    def finish(self, finisher: Finisher) -> Turns[None]:
        search = finisher.turn()
        trials, gained = yield from self.turn(search)
        finisher.spent += trials
        if search.status:
            self.optima.note(search)
        elif gained and finisher is self.confirmer:
            self.polisher.waiting = self.shared.x

    def explore(self, allocation: Allocation) -> Turns[None]:
        search = next(allocation.explorer)
        search.incumbent = self.incumbent
        trials, gained = yield from self.turn(search)
        if gained:
            self.polisher.waiting = self.shared.x
        allocation.recent_gains = (
            allocation.recent_gains * (1 - 0.5 * trials / self.turn_length) + gained
        )
        share = allocation.share * (1 + GAIN_BONUS * allocation.recent_gains)
        restarts = self.shared.multistart
        if search is restarts:  # few basins, each one soon known: only more starts find another
            share *= 1 + RETURN_BONUS * restarts.returns / (restarts.descents + 2)
        allocation.weighted_trials += trials / share
