"""The default global method."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..status import Status
from .base import Context, Method, Plan
from .explorers import EXPLORERS, Field, Turns
from .finishers import CONFIRM_STEP, POLISH_STEP, Finisher, Optima

if TYPE_CHECKING:
    from .._core.search import Search

TURNS = 100  # in a budget, if each can have between these many trials per variable:
SHORTEST_TURN, LONGEST_TURN = 10, 200
POLISH_SHARE = 0.2  # of the trials so far, at most
CONFIRM_SHARE = 0.08
ENDGAME_SHARE = 0.25  # of the budget: within it, polish comes first
LONGEST_ENDGAME = 300  # trials per variable
LUCK_BONUS = 3.0  # a new best point multiplies its finder's share by one more than this
RETURN_BONUS = 6.0  # the same for restarts, if all of them end in known basins
REAL_GAIN = 1e-10


@dataclass(frozen=True)
class Global(Method):
    """Shares the budget among restarts, hops, redraws and clouds, and favours what pays off.

    Each new best point is polished by `Local`, and `Result.optima` lists the distinct minima
    found. It has no settings. The points that it visits may change between releases.
    """

    _needs_box: ClassVar[bool] = True
    _is_global: ClassVar[bool] = True
    _matrices: ClassVar[int] = 20

    @property
    def name(self) -> str:
        return "global"

    def _default_budget(self, n: int) -> int:
        return 10_000 * max(n, 2)

    def _plan(self, context: Context) -> Plan:
        return Portfolio(context).plan()


@dataclass
class Account:
    """The explorer whose `clock` is lowest goes next."""

    turns: Turns
    share: float
    clock: float = 0.0
    luck: float = 0.0


class Portfolio:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.field = field = Field(context)
        self.accounts = [Account(explore(field), share) for explore, share in EXPLORERS.items()]
        self.polisher = Finisher(field, POLISH_STEP)
        self.confirmer = Finisher(field, CONFIRM_STEP)
        self.optima = Optima(field)
        self.goal = math.inf  # the best feasible value
        context.optima = self.optima.listing

    def plan(self) -> Plan:
        context, polisher, confirmer = self.context, self.polisher, self.confirmer
        longest_endgame = LONGEST_ENDGAME * context.problem.n
        while True:
            spent = context.gate.trials
            endgame = context.budget - spent < min(ENDGAME_SHARE * context.budget, longest_endgame)
            if polisher.has_work and (endgame or polisher.spent <= POLISH_SHARE * spent):
                yield from self.finish(polisher)
            elif confirmer.spent < CONFIRM_SHARE * spent and self.has_candidate():
                yield from self.finish(confirmer)
            else:
                yield from self.explore(min(self.accounts, key=lambda account: account.clock))

    def has_candidate(self) -> bool:
        if not self.confirmer.has_work:
            self.confirmer.waiting = self.optima.candidate()
            if self.confirmer.waiting is None:  # looking is not free, so let the ends pile up
                self.confirmer.spent += self.turn_length() // 2
        return self.confirmer.has_work

    def turn_length(self) -> int:
        n = self.context.problem.n
        return max(SHORTEST_TURN * n, min(self.context.budget // TURNS, LONGEST_TURN * n))

    def turn(self, search: "Search") -> Generator["Search", None, tuple[int, bool]]:
        """Gives the trials that it took, and whether it really beat the best point."""
        field, before = self.field, self.context.gate.trials
        self.context.pause = before + self.turn_length()
        yield search
        if search.status == Status.INTERRUPTED:
            raise MemoryError("the constraints' models do not fit in memory")
        key, gained = search.key, False
        if before == 0 or key < field.key:
            gained = before == 0 or key[:4] != field.key[:4]
            gained = gained or not field.key[4] - key[4] <= REAL_GAIN * abs(key[4])
            field.x, field.key = search.x, key
            if not any(key[:4]):
                self.goal = key[4]
        return self.context.gate.trials - before, gained

    def finish(self, finisher: Finisher) -> Generator["Search", None, None]:
        search = finisher.turn()
        trials, gained = yield from self.turn(search)
        finisher.spent += trials
        if search.status:
            self.optima.note(search)
        elif gained and finisher is self.confirmer:
            self.polisher.waiting = self.field.x

    def explore(self, account: Account) -> Generator["Search", None, None]:
        search = next(account.turns)
        search.goal = self.goal
        trials, gained = yield from self.turn(search)
        if gained:
            self.polisher.waiting = self.field.x
        account.luck = account.luck * (1 - 0.5 * trials / self.turn_length()) + gained
        share = account.share * (1 + LUCK_BONUS * account.luck)
        restarts = self.field.restarts
        if search is restarts:  # few basins, each one soon known: only more starts find another
            share *= 1 + RETURN_BONUS * restarts.returns / (restarts.descents + 2)
        account.clock += trials / share
