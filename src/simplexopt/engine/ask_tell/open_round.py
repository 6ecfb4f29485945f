"""The points that are the caller's to evaluate, and which of them an answer is for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._types import Array
from ...problem.checks import brief
from ..evaluation import Question

DIGITS = (15, 10)  # that spreadsheets keep, and that they show
NEAR = 1e-9  # a unit in the tenth digit, for numbers that were cut off or rounded twice


@dataclass(eq=False)
class Pending:
    question: Question
    measured: list[Array]  # the constraint functions' values there
    is_asked: bool = False


@dataclass
class OpenRound:
    points: list[Pending] = field(default_factory=list)
    told: list[list[float]] = field(default_factory=list)

    def close(self, point: Pending) -> None:
        self.points.remove(point)
        self.told.append(point.question.x.tolist())

    def match(self, rows: list[Array]) -> list[Pending]:
        """Points that round alike are taken in the order in which they were asked."""
        left, told, found = [p for p in self.points if p.is_asked], self.told.copy(), []
        for x in rows:
            exact = x.tolist()
            point = next((p for p in left if p.question.x.tolist() == exact), None)
            if point is None and exact in told:
                raise ValueError(f"x was not asked for again: {brief(exact)} has been told")
            point = point or _rounded_to(x, left)
            left.remove(point)
            told.append(point.question.x.tolist())
            found.append(point)
        return found

    def as_lists(self) -> tuple[list[Any], list[Any]]:
        points = [
            (p.question.trial, p.question.x.tolist(), p.question.inside,
             [values.tolist() for values in p.measured], p.is_asked)
            for p in self.points
        ]  # fmt: skip
        return points, self.told.copy()

    @classmethod
    def from_lists(cls, points: list[Any], told: list[Any]) -> "OpenRound":
        pending = [
            Pending(Question(trial, np.array(x), inside), list(map(np.array, measured)), is_asked)
            for trial, x, inside, measured, is_asked in points
        ]
        return cls(pending, list(told))


def _rounded_to(x: Array, points: list[Pending]) -> Pending:
    if not points:
        raise ValueError("x was not asked for: each tell() answers a point of ask() or ask_batch()")
    asked = np.array([point.question.x for point in points])
    with np.errstate(all="ignore"):
        gaps = np.where(asked == x, 0.0, abs(asked - x) / abs(asked)).max(axis=1)
    near = np.flatnonzero(gaps <= NEAR).tolist()
    for digits in DIGITS:
        for k in near:
            if _text(asked[k], digits) == _text(x, digits):
                return points[k]
    nearest = int(np.argmin(np.nan_to_num(gaps, nan=np.inf)))
    if not near:
        raise ValueError(
            f"x was not asked for: the nearest point is {brief(asked[nearest].tolist())}, and "
            f"tell() got {brief(x.tolist())}. Tell it with ten significant digits or more"
        )
    return points[nearest]


def _text(x: Array, digits: int) -> list[str]:
    return [f"{v + 0.0:.{digits - 1}e}" for v in x.tolist()]
