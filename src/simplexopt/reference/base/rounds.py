"""Fills each round of a batch with the points of one search, or of several that share it."""

from dataclasses import dataclass

from ...status import Status
from .search import Search, Steps
from .simplex import Vertex
from .vector import Point


@dataclass
class Account:
    search: Search
    weighted_trials: float  # the lowest is served first
    cost: float  # of a trial
    taken: int = 0


def is_same_point(x: Point, y: Point) -> bool:
    return all(u == v or (u != u and v != v) for u, v in zip(x, y, strict=True))


class Rounds(Search):
    """A round is settled before any of its trials, so it depends on nothing but `size`."""

    def __init__(self, n: int, size: int, capacity: int = 1) -> None:
        super().__init__(n)
        self.size = size

    def start(self, shares: list[tuple[Search, float, float]], trials: int) -> None:
        """It ends with the round in which a search does, or in which `trials` are reached."""
        self.accounts = [Account(*share) for share in shares]
        self.launch(self.search(trials))

    @property
    def taken(self) -> list[int]:
        return [account.taken for account in self.accounts]

    def fill(self) -> list[tuple[Search, Point]]:
        rows: list[tuple[Search, Point]] = []
        for account in sorted(self.accounts, key=lambda account: account.weighted_trials):
            if room := self.size - len(rows):
                points = [account.search.point, *account.search.foresee(room - 1)]
                rows += [(account.search, x) for x in points]
                account.taken += len(points)
                account.weighted_trials += account.cost * len(points)
        return rows

    def search(self, remaining: int) -> Steps[Status]:
        while remaining > 0 and not any(account.search.status for account in self.accounts):
            rows, iterated = self.fill(), False
            for (search, _), x in zip(rows, self.each([x for _, x in rows]), strict=True):
                trial = yield x
                if not search.status and is_same_point(search.point, x):
                    iterated |= search.accept(trial)
                else:
                    search.notice(x, trial)
                self.in_round = bool(self.queue)
            self.iterated = iterated
            remaining -= len(rows)
        return Status.CONVERGED

    def best(self) -> Vertex:
        return self.accounts[0].search.best()
