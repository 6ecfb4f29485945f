"""The rules of `global`: which searches are ready, and what follows from what they have found.

The explorers look for a better valley. Each new best point goes to the polisher, which takes it to
a minimum, and a small share of the budget lets the confirmer do the same for the runners-up. In the
last part of the budget, the endgame, the polisher comes first.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..._key import Key
from ..._types import Array
from ...methods.base import NEVER, Plan, Turns
from ...status import Status
from .allocation import Allocation, Scheduler
from .finishers import in_same_valley
from .restoration import Restoration
from .space import Space

if TYPE_CHECKING:
    from ..._core.base.search import Search

# A budget has TURNS turns, if each then has between SHORTEST_TURN and LONGEST_TURN trials per
# variable. A turn is also at most 1/EARLY_TURNS of the trials so far, to meet an easy target soon.
TURNS, EARLY_TURNS = 64, 4
SHORTEST_TURN, LONGEST_TURN = 5, 200
# The endgame is this share of the budget, but at most this many trials per variable.
ENDGAME_SHARE, LONGEST_ENDGAME = 0.35, 200
# The confirmer may have CONFIRM_SHARE of the trials so far. Once a minimum is confirmed, it gets
# CONFIRM_GRANT more trials per variable, but never more than MOST_CONFIRM_SHARE of all.
CONFIRM_SHARE, CONFIRM_GRANT, MOST_CONFIRM_SHARE = 0.04, 150, 0.25
REAL_GAIN = 1e-10  # a fall of less than this share of the value is taken for rounding


def real_gain(old: Key, new: Key) -> float:
    """The fall in value, unless it is rounding; infinite for a gain in violation or from NaN."""
    if not new < old:
        return 0.0
    if new.with_value(old.value) != old:
        return math.inf
    fall = old.value - new.value
    return 0.0 if fall <= REAL_GAIN * abs(new.value) else fall


class Portfolio:
    """Shares the budget among the searches of a `Space`."""

    def __init__(self, space: Space) -> None:
        self.space, self.roster, self.optima = space, space.roster, space.optima
        self.polisher, self.confirmer = space.polisher, space.confirmer
        self.shared, self.context = space.roster.shared, space.roster.shared.context
        self.confirming = 0  # the trials that the confirmer has had
        self.has_point = False
        self.budget = self.context.budget
        self.turn_limit = NEVER  # the trial at which the next turn must end, for the restoration
        problem = self.context.problem
        # The surrogate's steps aim inside the constraints by themselves.
        restores = problem.constraints is not None and self.roster.surrogate is None
        self.restoration: Restoration | None = None
        if restores and problem.is_whole is None:
            self.restoration = Restoration(self.context, self.optima)
        self.scheduler = Scheduler()

    def plan(self, take_turn: Callable[[list[Allocation], bool], Turns[None]]) -> Plan:
        """`take_turn` is given the searches that are ready, and whether the confirmer is too."""
        context, shared, polisher = self.context, self.shared, self.polisher
        n = context.problem.n
        while True:
            if self.restoration is not None:
                yield from self.restore_if_due(self.restoration)
            budget, spent = self.budget, context.gate.trials
            longest = min(budget // TURNS, spent // EARLY_TURNS, LONGEST_TURN * n)
            shared.turn_length = max(SHORTEST_TURN * n, longest)
            shared.endgame = budget - min(int(ENDGAME_SHARE * budget), LONGEST_ENDGAME * n)
            if self.roster.surrogate is not None:
                shared.endgame = min(shared.endgame, self.roster.surrogate.latest_endgame(budget))
            yield from take_turn(*self.ready(is_late=spent >= shared.endgame > 0))
            if (ending := self.space.ending()) is not None:
                return ending
            if (diverging := polisher.diverging()) is not None:
                self.optima.diverging = diverging
                return Status.UNBOUNDED

    def restore_if_due(self, restoration: Restoration) -> Turns[None]:
        """Run the restoration if its time has come. Otherwise keep its trials free."""
        first, self.turn_limit = restoration.first_trial(self.budget), NEVER
        if first is not None and self.context.gate.trials >= first:
            self.budget = yield from restoration.run(self.budget)
        elif first is not None:
            self.turn_limit = first

    def ready(self, is_late: bool) -> tuple[list[Allocation], bool]:
        """The searches that may have the next turn, and whether the confirmer may too."""
        roster, polisher, surrogate = self.roster, self.polisher, self.roster.surrogate
        if surrogate is not None and surrogate.review(is_late):
            if not (is_late and polisher.has_work and surrogate.is_paused):
                return [roster.modelling], False
        ready = []
        if polisher.has_work:
            ready = [roster.local if polisher.is_rough else roster.descent]
            # If the descents stalled on noise, there is no kink for the evolution to follow.
            if polisher.is_rough and not polisher.is_noisy:
                ready.append(roster.valley)
        if is_late and ready:
            return ready, False
        ready += [a for a in roster.explorers if not (is_late and a is roster.population)]
        return ready, self.can_confirm()

    def can_confirm(self) -> bool:
        """Whether the confirmer is within its limit and has work. If not, try to find it some."""
        spent, length = self.context.gate.trials, self.shared.turn_length
        grant = CONFIRM_GRANT * self.context.problem.n if self.optima.found else -length
        if self.confirming >= min(MOST_CONFIRM_SHARE * spent, CONFIRM_SHARE * spent + grant):
            return False
        if not self.confirmer.has_work:
            if (x := self.optima.candidate()) is None:
                self.confirming += length  # looking is not free, so let the ends pile up
            else:
                self.confirmer.begin(x)
        return self.confirmer.has_work

    def search_of(self, allocation: Allocation) -> "Search":
        """The started search for this account's turn. On a lattice it may have ended already."""
        if allocation in self.roster.searches:
            return next(self.roster.searches[allocation])
        return (self.confirmer if allocation is self.roster.runner_up else self.polisher).turn()

    def conclude(self, allocation: Allocation, search: "Search", trials: int) -> None:
        """Take in the search's best point after its turn, and charge it for the turn."""
        shared, space = self.shared, self.space
        trials = space.cost(allocation, search, trials)
        left = shared.x if self.has_point else None
        gain = self.share_best(search)
        if allocation is self.roster.runner_up:
            self.confirming += trials
            self.confirmer.end_turn()
            if gain and not self.optima.is_settled(shared.x):
                self.polisher.begin(shared.x)
        else:
            if allocation not in self.roster.searches:
                self.end_polish()
            elif gain:
                self.follow_up(allocation, left)
            factor = space.factor(allocation)
            self.scheduler.charge(allocation, trials, shared.turn_length, gain, factor)
        space.review()

    def share_best(self, search: "Search") -> float:
        """Make the search's best point everyone's, if it is better. Gives its real gain."""
        shared, key, gain = self.shared, search.key, 0.0
        # A point without a value is no place to search from, however small its violation.
        if not self.has_point or (key < shared.key and key.failed <= shared.key.failed):
            gain = real_gain(shared.key, key) if self.has_point else math.inf
            shared.x, shared.key, self.has_point = search.x, key, True
            if key.is_plain:
                shared.incumbent = key.value
                if gain and self.optima.is_settled(shared.x):
                    gain, self.optima.settled = 0.0, key
        return gain

    def end_polish(self) -> None:
        """If the polisher has ended and another search has gone further down, send it after."""
        polisher, shared = self.polisher, self.shared
        polisher.end_turn()
        is_behind = not polisher.has_work and real_gain(polisher.key, shared.key)
        if is_behind and not self.optima.is_settled(shared.x):
            polisher.begin(shared.x, is_rough=True)

    def follow_up(self, allocation: Allocation, left: Array | None) -> None:
        """Give the polisher the point with which an explorer has improved on the point `left`."""
        has_moved = left is None or not in_same_valley(self.shared, left)
        if has_moved and allocation is not self.roster.valley:
            self.roster.credit(allocation)
        if has_moved or not self.polisher.is_rough:  # else `Local` would never get far
            self.polisher.begin(self.shared.x)
