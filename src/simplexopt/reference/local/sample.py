"""An evaluated point."""

from math import isfinite
from typing import NamedTuple

from ..base.comparator import Rank
from ..base.search import Steps, Trial
from ..base.vector import Point

FAR_INSIDE = -1e150  # stands for an excess of -inf, so that differences stay finite


class Sample(NamedTuple):
    x: Point
    excess: list[float]  # of each constraint side
    rank: Rank

    @property
    def is_finite(self) -> bool:
        return isfinite(self.rank.value) and isfinite(self.rank.violation)


def record(x: Point, trial: Trial) -> Sample:
    return Sample(x, [max(excess, FAR_INSIDE) for excess in trial.excess], trial.rank)


def evaluate(x: Point) -> Steps[Sample]:
    return record(x, (yield x))
