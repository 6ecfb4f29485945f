"""The trials that a run has paid for."""

from ..base.search import Trial
from ..base.vector import Point

FIELDS = 3  # numbers in a row, beside its point and its excess


def key_of(x: Point) -> tuple[float, ...]:
    """The sum makes a new object of NaN, which then equals nothing."""
    return tuple(v + 0.0 for v in x)


class Table:
    """When it is full it forgets them all. It holds about `numbers`, and more than `lookahead`."""

    def __init__(self, n: int, lookahead: int, numbers: int) -> None:
        self.n, self.lookahead, self.numbers, self.capacity = n, lookahead, numbers, lookahead + 1
        self.trials: dict[tuple[float, ...], Trial] = {}

    @property
    def count(self) -> int:
        return len(self.trials)

    def find(self, x: Point) -> Trial | None:
        return self.trials.get(key_of(x))

    def store(self, x: Point, trial: Trial) -> None:
        width = self.n + FIELDS + len(trial.excess)
        self.capacity = max(self.capacity, self.numbers // width)
        if self.find(x) is None:
            if self.count == self.capacity:
                self.trials.clear()
            self.trials[key_of(x)] = trial
