"""`global` for a sum of squares: its restarts and its finishers take Gauss-Newton steps."""

from typing import Any

from ...methods.base import Context
from ...methods.least_squares import LocalFit
from ...methods.optima import Pair, distinct, is_near
from .allocation import Allocation
from .explorers import Explorer
from .finishers import SAME_CANDIDATE, Optima
from .roster import ENTRY_LEAD
from .space import RealSpace

# The restarts get as much as differential evolution. A whole fit costs about as much as one of its
# generations, and finds the linear parameters from anywhere.
RESTART_SHARE = 6.0
# They have the first so many trials per variable, in which a population would get nowhere. That is
# so for every budget, in order that a larger one does not do worse.
HEAD_START = 25


def _descent(context: Context) -> Any:
    return LocalFit()._search(context, persists=False)


class Multistart:
    """Fits from uniform starts. In a fit, it replaces the explorer `multistart`."""

    def __init__(self, context: Context, optima: Optima) -> None:
        self.context, self.optima = context, optima
        self.unconfirmed: list[Pair] = []
        self.descents = self.returns = 0  # all fits, and those that ended at a known minimum

    def ends(self) -> list[Pair]:
        return self.unconfirmed

    def explore(self) -> Explorer:
        context, problem = self.context, self.context.problem
        search, x = _descent(context), context.first_point()
        while True:
            search.start(x)
            while not search.status:
                yield search
            self.descents += 1
            known = [point for point, _ in self.optima.found]
            self.returns += is_near(search.x, known, problem, SAME_CANDIDATE)
            if search.agreed:
                self.optima.note(search)
            elif search.key.is_plain:
                end = search.x, search.key.value
                self.unconfirmed = distinct([*self.unconfirmed, end], problem, SAME_CANDIDATE)
            x = context.draw()


def _with_head_start(context: Context, account: Allocation, multistart: Multistart) -> Explorer:
    """The fits, whose account loses its lead after `HEAD_START`. Under constraints it keeps it."""
    for search in multistart.explore():
        is_over = context.gate.trials >= HEAD_START * context.problem.n
        if is_over and context.problem.constraints is None:
            account.weighted_trials = max(account.weighted_trials, 0.0)
        yield search


def fit_space(context: Context) -> RealSpace:
    space = RealSpace(context, lambda shared, batch: _descent(context))
    multistart: Any = Multistart(context, space.optima)
    roster = space.roster
    roster.shared.multistart = multistart
    roster.searches[roster.restarts] = _with_head_start(context, roster.restarts, multistart)
    roster.restarts.share = RESTART_SHARE
    roster.restarts.weighted_trials = -ENTRY_LEAD * context.problem.n
    return space
