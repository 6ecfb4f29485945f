"""The default global method."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .._key import Key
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
DESCENT_SHARE, LOCAL_SHARE, VALLEY_SHARE = 4.0, 1.0, 1.0
CONFIRM_SHARE = 0.04  # of the trials so far, for the runners-up
CONFIRM_GRANT = 150  # more trials per variable once a minimum is confirmed, up to a share of:
MOST_CONFIRM_SHARE = 0.25
FINISH_DELAY = 2.0  # weighted trials per variable, in which the population finds them a start
DIMENSION = 10  # above it, without constraints, the population's share grows: restarts cover less
FINDER_FACTOR = 3.0  # for the explorer that found the best valley, until another finds a better
RETURN_BONUS = 25.0  # multistart's share is one more times this if all its descents end as known
ENTRY_FACTOR = 20.0  # for multistart until a point is feasible: its descents aim for one
ENTRY_LEAD = 15.0  # weighted trials per variable by which it goes first, under constraints
PATIENCE = 1000  # fruitless trials per variable that halve the share of a search of the best point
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


def real_gain(old: Key, new: Key) -> float:
    """The fall in value, unless it is rounding; infinite for a gain in violation or from NaN."""
    if not new < old:
        return 0.0
    if new.with_value(old.value) != old:
        return math.inf
    fall = old.value - new.value
    return 0.0 if fall <= REAL_GAIN * abs(new.value) else fall


class Portfolio:
    def __init__(self, context: Context) -> None:
        self.context, n = context, context.problem.n
        self.shared = shared = Shared(context)
        self.optima = Optima(shared)
        self.polisher = Finisher(shared, self.optima, POLISH_STEP)
        self.confirmer = Finisher(shared, self.optima, CONFIRM_STEP)
        self.confirming = 0  # trials
        self.incumbent = math.inf  # the best feasible value
        self.finder: Allocation | None = None  # of the valley that the best point lies in
        self.budget = context.budget
        self.scheduler = Scheduler()

        unit = n * min(1.0, SMALL_BUDGET * n / max(self.budget, 1))
        of = {
            explore: Allocation(share, delay * unit)
            for explore, (share, delay) in EXPLORERS.items()
        }
        self.explorers = list(of.values())
        self.population, self.restarts = of[differential_evolution], of[multistart]
        if context.problem.constraints is None:
            self.population.share *= max(1.0, n / DIMENSION)
        else:
            self.restarts.weighted_trials = -ENTRY_LEAD * n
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
        """Gives the trials that it took, and its real gain on the best point."""
        shared, before = self.shared, self.context.gate.trials
        until = min(before + self.turn_length, max(self.budget, before + 1))
        self.budget = yield Turn(search, self.optima, until)
        key, gain = search.key, 0.0
        # A point without a value is no place to search from, however small its violation.
        if before == 0 or (key < shared.key and key.failed <= shared.key.failed):
            gain = real_gain(shared.key, key) if before else math.inf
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
        search = self.polisher.turn()
        trials, gain = yield from self.turn(search)
        self.polisher.end_turn()
        x, key = self.shared.x, self.shared.key
        is_behind = not self.polisher.has_work and real_gain(search.key, key)
        if is_behind and not self.optima.is_settled(x):  # another has gone further down the valley
            self.polisher.begin(x, is_rough=True)
        self.charge(allocation, trials, gain)

    def explore(self, allocation: Allocation) -> Turns[None]:
        shared, polisher = self.shared, self.polisher
        search = next(self.searches[allocation])
        search.incumbent = self.incumbent
        left = shared.x if self.context.gate.trials else None
        trials, gain = yield from self.turn(search)
        if gain:
            has_moved = left is None or not in_same_valley(shared, left)
            if has_moved and allocation is not self.valley:
                self.finder = allocation
                for other in self.exhaustible:
                    other.fruitless = 0
            if has_moved or not polisher.is_rough:  # else `Local` would never get far
                polisher.begin(shared.x)
        self.charge(allocation, trials, gain)

    def charge(self, allocation: Allocation, trials: int, gain: float) -> None:
        factor = FINDER_FACTOR if allocation is self.finder else 1.0
        if allocation is self.restarts:  # if basins are few, only more starts find another
            search = self.shared.multistart
            factor *= 1 + RETURN_BONUS * search.returns / (search.descents + 2)
            if self.incumbent == math.inf:
                factor *= ENTRY_FACTOR
        elif allocation in self.exhaustible:
            factor /= 1 + allocation.fruitless / (PATIENCE * self.context.problem.n)
        self.scheduler.charge(allocation, trials, self.turn_length, gain, factor)
