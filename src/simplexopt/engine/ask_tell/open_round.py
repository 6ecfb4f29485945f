"""The points that are the caller's to evaluate, and which of them an answer is for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from ..._types import Array
from ...problem.checks import brief
from ..evaluation import Question

KEPT_DIGITS, SHOWN_DIGITS = 15, 10  # by spreadsheets
NEAR = 1e-9  # a unit in the tenth digit, for numbers that were cut off or rounded twice

Spelling: TypeAlias = tuple[float | str, ...]


@dataclass(eq=False)
class Pending:
    question: Question
    measured: list[Array]  # the constraint functions' values there
    is_asked: bool = False


class OpenRound:
    """Points are looked up by their numbers, since a search for each would cost batch squared."""

    def __init__(self, points: Iterable[Pending] = (), told: Iterable[list[float]] = ()) -> None:
        self.points = dict.fromkeys(points)  # an ordered set, as each group below is
        self.told: dict[Spelling, None] = dict.fromkeys(map(tuple, told))
        self._groups: dict[int | None, dict[Spelling, dict[Pending, None]]] = {}  # by digits

    def first(self) -> list[Pending]:
        return list(islice(self.points, 1))

    def close(self, point: Pending) -> None:
        x = point.question.x
        del self.points[point]
        self.told[_spell(x)] = None
        if self.points:
            for digits, groups in self._groups.items():
                del groups[_spell(x, digits)][point]

    def match(self, rows: list[Array]) -> list[Pending]:
        """Points that round alike are taken in the order in which they were asked."""
        if len(rows) == len(self.points) == 1:  # with no batch, an index would only cost time
            (only,) = self.points
            if only.is_asked and only.question.x.tolist() == rows[0].tolist():
                return [only]
        found: dict[Pending, None] = {}
        unseen: dict[Spelling, Iterator[Pending]] = {}

        def take(x: Array, digits: int | None = None) -> Pending | None:
            key = _spell(x, digits)
            alike = unseen.setdefault(key, iter(self._grouped(digits).get(key, ())))
            return next((p for p in alike if p.is_asked and p not in found), None)

        for x in rows:
            point, exact = take(x), _spell(x)
            if point is None:
                if exact in self.told or any(p in found for p in self._grouped().get(exact, ())):
                    raise ValueError(
                        f"x was not asked for again: {brief(x.tolist())} has been told"
                    )
                point = take(x, KEPT_DIGITS) or take(x, SHOWN_DIGITS)
            point = point or _nearest(x, [p for p in self.points if p.is_asked and p not in found])
            found[point] = None
        return list(found)

    def _grouped(self, digits: int | None = None) -> dict[Spelling, dict[Pending, None]]:
        if digits not in self._groups:
            groups: dict[Spelling, dict[Pending, None]] = {}
            for point in self.points:
                groups.setdefault(_spell(point.question.x, digits), {})[point] = None
            self._groups[digits] = groups
        return self._groups[digits]

    def as_lists(self) -> tuple[list[Any], list[Any]]:
        points = [
            (p.question.trial, p.question.x.tolist(), p.question.inside,
             [values.tolist() for values in p.measured], p.is_asked)
            for p in self.points
        ]  # fmt: skip
        return points, [list(x) for x in self.told]

    @classmethod
    def from_lists(cls, points: list[Any], told: list[Any]) -> "OpenRound":
        pending = [
            Pending(Question(trial, np.array(x), inside), list(map(np.array, measured)), is_asked)
            for trial, x, inside, measured, is_asked in points
        ]
        return cls(pending, told)


def _nearest(x: Array, points: list[Pending]) -> Pending:
    if not points:
        raise ValueError("x was not asked for: each tell() answers a point of ask() or ask_batch()")
    asked = np.array([point.question.x for point in points])
    with np.errstate(all="ignore"):
        gaps = np.where(asked == x, 0.0, abs(asked - x) / abs(asked)).max(axis=1)
    nearest = int(np.argmin(np.nan_to_num(gaps, nan=np.inf)))
    if not gaps[nearest] <= NEAR:
        raise ValueError(
            f"x was not asked for: the nearest point is {brief(asked[nearest].tolist())}, and "
            f"tell() got {brief(x.tolist())}. Tell it with ten significant digits or more"
        )
    return points[nearest]


def _spell(x: Array, digits: int | None = None) -> Spelling:
    """The numbers themselves, or their text to so many digits."""
    if digits is None:
        return tuple(x.tolist())
    return tuple(f"{v + 0.0:.{digits - 1}e}" for v in x.tolist())
