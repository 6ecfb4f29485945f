"""The searches among which `global` shares its budget.

Each is a generator that yields the search to go on with whenever its turn comes.
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeAlias

from .._types import Array, Key
from .base import Context

if TYPE_CHECKING:
    from .._core.box_search import BoxSearch
    from .._core.hops import Hops

Turns: TypeAlias = Iterator["BoxSearch"]

WIDE_CLOUD = 0.25  # standard deviations, in sides of the box
NARROW_CLOUD = 0.1
LARGEST_CLOUD = 64  # times the usual size


class Field:
    """What the explorers share: the box, and the best point that any of them has found."""

    x: Array
    key: Key

    def __init__(self, context: Context) -> None:
        problem = context.problem
        self.context = context
        self.box = (problem.n, problem.lower, problem.upper, context.random)
        self.restarts: Hops = context.core.Hops(*self.box, False)
        self.hops: Hops = context.core.Hops(*self.box, True)
        self.cloud_size = 4 + int(3 * math.log(problem.n))  # Hansen's (2016) default


def restarts(field: Field) -> Turns:
    field.restarts.start(field.context.first_point())
    while True:
        yield field.restarts


def hops(field: Field) -> Turns:
    while True:
        field.hops.start(field.x)
        yield field.hops
        while not field.key < field.hops.key:
            yield field.hops


def redraws(field: Field) -> Turns:
    search = field.context.core.Redraw(*field.box)
    while True:
        search.start(field.x)
        yield search


def wide_clouds(field: Field) -> Turns:
    """Each twice as large as the last (Auger and Hansen 2005)."""
    factor = 2
    while True:
        yield from _cloud(field, factor * field.cloud_size, field.context.draw(), WIDE_CLOUD)
        factor = min(2 * factor, LARGEST_CLOUD)


def narrow_clouds(field: Field) -> Turns:
    """Of many widths; half of them around the best point."""
    uniform = field.context.random.uniform
    while True:
        size = int(field.cloud_size * (1 + 3 * uniform() * uniform()))
        centre = field.x if uniform() < 0.5 else field.context.draw()
        yield from _cloud(field, size, centre, NARROW_CLOUD / 2 ** int(6 * uniform()))


def _cloud(field: Field, size: int, centre: Array, width: float) -> Turns:
    search = field.context.core.Cloud(*field.box, size)
    search.start(centre, width)
    while not search.status:
        yield search


# With their shares of the budget while none is doing better than another. The first goes first.
EXPLORERS: dict[Callable[[Field], Turns], float] = {
    restarts: 1.0,
    redraws: 1.0,
    hops: 1.0,
    wide_clouds: 2.0,
    narrow_clouds: 1.0,
}
