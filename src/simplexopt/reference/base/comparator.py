"""The order of points: tabu value, then violation, then objective (Pedroso 2007)."""

from math import isnan
from typing import NamedTuple

from ..._key import Key


class Rank(NamedTuple):
    tabu: float
    violation: float
    value: float


def sort_key(rank: Rank) -> Key:
    """NaN comes after every number, and ties with itself."""
    unmeasured, failed = isnan(rank.violation), isnan(rank.value)
    violation = 0.0 if unmeasured else rank.violation
    return Key(rank.tabu, unmeasured, violation, failed, 0.0 if failed else rank.value)


def better(a: Rank, b: Rank) -> bool:
    return sort_key(a) < sort_key(b)
