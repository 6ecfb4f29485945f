"""What the literature says about a problem, apart from its formula."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

Box = tuple[tuple[float, float], ...]


class Facts(NamedTuple):
    """A problem's box, start and minima at one size."""

    bounds: Box | None = None
    optimum: float | None = None
    published_optimum: float | None = None  # only where it differs from the optimum
    local_minima: tuple[float, ...] = ()
    x0: Sequence[float] | None = None
    initial_simplex: Sequence[Sequence[float]] | None = None


class Entry(NamedTuple):
    """A line of the catalogue."""

    source: str
    default_size: int
    facts: Callable[[int], Facts]


def cube(low: float, high: float, n: int) -> Box:
    return ((float(low), float(high)),) * n
