"""The default global method."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..status import Status
from .allocation import Allocation, Scheduler
from .base import Context, Method, Plan, Turn, Turns
from .explorers import EXPLORERS, Shared, coordinate_resampling, differential_evolution, multistart
from .finishers import (
    CONFIRM_STEP,
    POLISH_STEP,
    Finisher,
    Optima,
    in_same_valley,
    valley_evolution,
)

if TYPE_CHECKING:
    from .._core.base.search import Search

TURNS = 64  # in a budget, if each can have between these many trials per variable:
SHORTEST_TURN, LONGEST_TURN = 5, 200
EARLY_TURNS = 4  # at least, in the trials so far, so that an easy target is soon met
SMALL_BUDGET = 100  # trials per variable; in a larger one the delays shrink in proportion
ENDGAME_SHARE = 0.35  # of the budget: within it, the best point is finished first
LONGEST_ENDGAME = 200  # trials per variable
# The base shares of those that finish the best point, beside the explorers'.
DESCENT_SHARE, LOCAL_SHARE, VALLEY_SHARE = 4.0, 0.5, 1.0
CONFIRM_SHARE = 0.04  # of the trials so far, for the runners-up
CONFIRM_GRANT = 150  # more trials per variable once a minimum is confirmed, up to a share of:
MOST_CONFIRM_SHARE = 0.25
FINISH_DELAY = 2.0  # weighted trials per variable, in which the population finds them a start
DIMENSION = 15  # above it the population's share grows, as restarts cover ever less of the box
CONSTRAINED = 0.3  # its factor under constraints, which only the descents model
LOST = 0.5  # its factor for each run that ends no better than what was known
RETURN_BONUS = 25.0  # multistart's share is one more times this if all its descents end as known
PATIENCE = 300  # fruitless trials per variable that halve the share of a search of the best point
REAL_GAIN = 1e-10


@dataclass(frozen=True)
class Global(Method):
    """Shares the budget among six explorers of the box, and favours what pays off.

    Each new best point is taken to a minimum, and `Result.optima` lists the distinct minima
    confirmed. It has no settings. The points that it visits may change between releases.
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


class Portfolio:
    def __init__(self, context: Context) -> None:
        self.context, n = context, context.problem.n
        self.shared = shared = Shared(context)
        self.optima = Optima(shared)
        self.polisher = Finisher(shared, self.optima, POLISH_STEP)
        self.confirmer = Finisher(shared, self.optima, CONFIRM_STEP)
        self.confirming = 0  # trials
        self.incumbent = math.inf  # the best feasible value
        self.budget = context.budget
        self.scheduler = Scheduler()

        unit = n * min(1.0, SMALL_BUDGET * n / max(self.budget, 1))
        of = {explore: Allocation(share, delay * unit) for explore, (share, delay) in EXPLORERS.items()}
        self.explorers = list(of.values())
        self.population, self.restarts = of[differential_evolution], of[multistart]
        self.population.share *= (
            max(1.0, n / DIMENSION) if context.problem.constraints is None else CONSTRAINED
        )
        self.descent = Allocation(DESCENT_SHARE, FINISH_DELAY * unit)
        self.local = Allocation(LOCAL_SHARE, FINISH_DELAY * unit)
        self.valley = of[valley_evolution] = Allocation(VALLEY_SHARE, FINISH_DELAY * unit)
        self.searches = {allocation: explore(shared) for explore, allocation in of.items()}
        # These look around the best point only, so they can exhaust what there is to find.
        self.exhaustible = (of[coordinate_resampling], self.local, self.valley)

    def plan(self) -> Plan:
        context, shared, polisher = self.context, self.shared, self.polisher
        n = context.problem.n
        while True:
            budget, spent = self.budget, context.gate.trials
            longest = min(budget // TURNS, spent // EARLY_TURNS, LONGEST_TURN * n)
            self.turn_length = max(SHORTEST_TURN * n, longest)
            shared.endgame = budget - min(int(ENDGAME_SHARE * budget), LONGEST_ENDGAME * n)
            is_late = spent >= shared.endgame > 0
            ready = []
            if polisher.has_work:
                ready = [self.local, self.valley] if polisher.is_rough else [self.descent]
            if not (is_late and ready):
                if self.can_confirm():
                    yield from self.confirm()
                    continue
                ready += [a for a in self.explorers if not (is_late and a is self.population)]
            chosen = self.scheduler.choose(ready, self.turn_length)
            if chosen in self.searches:
                yield from self.explore(chosen)
                continue
            yield from self.polish(chosen)
            if polisher.local.status == Status.UNBOUNDED:
                self.optima.diverging = polisher.local.diverging()
                return Status.UNBOUNDED

    def can_confirm(self) -> bool:
        spent = self.context.gate.trials
        grant = CONFIRM_GRANT * self.context.problem.n if self.optima.found else -self.turn_length
        if self.confirming >= min(MOST_CONFIRM_SHARE * spent, CONFIRM_SHARE * spent + grant):
            return False
        if not self.confirmer.has_work:
            if (x := self.optima.candidate()) is None:
                self.confirming += self.turn_length  # looking is not free, so let the ends pile up
            else:
                self.confirmer.begin(x)
        return self.confirmer.has_work

    def turn(self, search: "Search") -> Turns[tuple[int, float]]:
        """Gives the trials that it took, and the real gain: infinite if not in the value alone."""
        shared, before = self.shared, self.context.gate.trials
        until = min(before + self.turn_length, max(self.budget, before + 1))
        self.budget = yield Turn(search, self.optima, until)
        key, gain = search.key, 0.0
        if before == 0 or key < shared.key:
            if before == 0 or key.with_value(shared.key.value) != shared.key:
                gain = math.inf
            elif shared.key.value - key.value > REAL_GAIN * abs(key.value):
                gain = shared.key.value - key.value
            shared.x, shared.key = search.x, key
            if key.is_plain:
                self.incumbent = key.value
                if gain and self.optima.is_settled(shared.x):
                    gain, self.optima.settled = 0.0, key
        return self.context.gate.trials - before, gain

    def confirm(self) -> Turns[None]:
        trials, gain = yield from self.turn(self.confirmer.turn())
        self.confirming += trials
        self.confirmer.end_turn()
        if gain and not self.optima.is_settled(self.shared.x):
            self.polisher.begin(self.shared.x)

    def polish(self, allocation: Allocation) -> Turns[None]:
        trials, gain = yield from self.turn(self.polisher.turn())
        self.polisher.end_turn()
        self.charge(allocation, trials, gain)

    def explore(self, allocation: Allocation) -> Turns[None]:
        shared, polisher = self.shared, self.polisher
        search = next(self.searches[allocation])
        search.incumbent = self.incumbent
        left = shared.x if polisher.is_rough else None
        trials, gain = yield from self.turn(search)
        if gain:
            polisher.begin(shared.x, left is not None and in_same_valley(shared, left))
            if allocation is not self.valley:
                for other in self.exhaustible:
                    other.fruitless = 0
        self.charge(allocation, trials, gain)
        if allocation is self.population and search.status:
            if shared.key < search.key or self.optima.is_settled(search.x):
                allocation.share = max(LOST * allocation.share, min(allocation.share, 1.0))

    def charge(self, allocation: Allocation, trials: int, gain: float) -> None:
        factor = 1.0
        if allocation is self.restarts:  # few basins, each soon known: only more starts find another
            search = self.shared.multistart
            factor += RETURN_BONUS * search.returns / (search.descents + 2)
        elif allocation in self.exhaustible:
            factor /= 1 + allocation.fruitless / (PATIENCE * self.context.problem.n)
        self.scheduler.charge(allocation, trials, self.turn_length, gain, factor)
