"""Totals the violation of the constraints at a point."""

from typing import NamedTuple

from ..problem.constraints import Side


class Assessment(NamedTuple):
    excess: list[float]  # of each side; at most 0 is feasible
    violation: float  # Pedroso (2007), equation 3, without its box term
    blocked: bool  # a keep_feasible side is violated


UNCONSTRAINED = Assessment([], 0.0, False)


def assess(sides: list[Side], values: list[float]) -> Assessment:
    excesses = [side.sign * (values[side.index] - side.bound) - side.tolerance for side in sides]
    violation, blocked = 0.0, False
    for side, excess in zip(sides, excesses, strict=True):
        if not excess <= 0:
            violation += excess
            blocked = blocked or side.guards
    return Assessment(excesses, violation, blocked)
