"""The local searches of `global`: one polishes the best point, one confirms the runners-up."""

import math
from typing import TYPE_CHECKING, cast

from .._types import Array
from ..status import Status
from .base import Findings
from .explorers import Shared
from .local import Local
from .optima import MOST_OPTIMA, SAME_OPTIMUM, Pair, distinct, is_near

if TYPE_CHECKING:
    from .._core.local.search import Local as LocalSearch

POLISH_STEP = 0.01  # in sides of the box
CONFIRM_STEP = 0.001  # short, so that the search stays in its basin
SAME_CANDIDATE = 0.01
SETTLED = 1e-8


class Finisher:
    """A local search that takes turns with the explorers, and counts what it spends."""

    def __init__(self, shared: Shared, step: float) -> None:
        problem = shared.context.problem
        self.search = cast("LocalSearch", Local()._search(shared.context))
        self.steps = step * (problem.upper - problem.lower)
        self.waiting: Array | None = None  # the next start
        self.spent = 0

    @property
    def has_work(self) -> bool:
        return self.waiting is not None or not self.search.status

    def turn(self) -> "LocalSearch":
        if self.waiting is not None:
            self.search.start(self.waiting, self.steps)
            self.waiting = None
        return self.search


class Optima(Findings):
    """Minima at which a local search has converged, and the candidates for the next one."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.problem = shared.context.problem
        self.found: list[Pair] = []
        self.tried: list[Array] = []
        self.seen: set[bytes] = set()  # ends already considered

    def note(self, search: "LocalSearch") -> None:
        key = self.settle(search)
        if search.status == Status.CONVERGED and key.is_plain:
            x, value = search.x, key.value
            self.tried.append(x)
            if is_near(x, [point for point, _ in self.found], self.problem, SAME_OPTIMUM):
                self.found = distinct([*self.found, (x, value)], self.problem)
            else:
                self.found = sorted([*self.found, (x, value)], key=lambda p: p[1])[:MOST_OPTIMA]

    def is_settled(self, x: Array) -> bool:
        """Near a value of zero, rounding alone gives large relative gains."""
        return is_near(x, [point for point, _ in self.found], self.problem, SETTLED)

    def candidate(self) -> Array | None:
        """The best end of a rough descent that has not been looked into."""
        del self.tried[: -10 * MOST_OPTIMA]
        worst = self.found[-1][1] if len(self.found) == MOST_OPTIMA else math.inf
        ends = [
            end
            for end in self.shared.multistart.ends() + self.shared.hopping.ends()
            if end[1] < worst
        ]
        self.seen &= {x.tobytes() for x, _ in ends}
        for x, _ in sorted(ends, key=lambda pair: pair[1]):
            if x.tobytes() not in self.seen:
                self.seen.add(x.tobytes())
                if not is_near(x, self.tried, self.problem, SAME_CANDIDATE):
                    self.tried.append(x)
                    return x
        return None

    def optima(self) -> list[Pair]:
        """With the run's best point standing for the minimum that it lies in."""
        best = self.shared.context.gate.best_so_far()
        if best is None or best[2] != 0:
            return self.found
        x, points = best[0][self.problem.free], [point for point, _ in self.found]
        if not is_near(x, points, self.problem, SAME_OPTIMUM):
            return self.found
        return distinct([(x, best[1]), *self.found], self.problem)
