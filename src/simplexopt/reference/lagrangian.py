"""Rockafellar's (1973) augmented Lagrangian, which lets a simplex cross the constraints."""

from .algebra import div
from .comparator import Rank
from .terrain import Sample, Terrain

LAST_STIFFNESS = 1e10
APART = 100.0


class Lagrangian:
    def __init__(self, terrain: Terrain) -> None:
        self.terrain = terrain
        self.multipliers = [0.0] * terrain.m
        self.stiffness = 1.0 if terrain.m else 0.0  # at 0 the comparator alone decides
        self.last_violation = 0.0

    def weight(self, j: int) -> float:
        size = self.terrain.side_relief[j] if self.terrain.side_relief[j] > 0 else 1.0
        return self.stiffness * self.terrain.relief / size / size

    def rank(self, sample: Sample) -> Rank:
        tabu, violation, value = sample.rank
        if self.stiffness == 0:
            return sample.rank
        if not sample.sound:
            return Rank(tabu, violation + 1.0, value)
        for j, excess in enumerate(sample.excess):
            rho, multiplier = self.weight(j), self.multipliers[j]
            if multiplier + rho * excess > 0:
                value += excess * (multiplier + 0.5 * rho * excess)
            elif multiplier > 0:
                value -= div(0.5 * multiplier * multiplier, rho)
        return Rank(tabu, 0.0, value)

    def tighten(self, found: Sample, merit: float, best: Sample, ran_away: bool) -> bool:
        """After a simplex has found the least merit. True while that is still well outside."""
        if self.stiffness == 0:
            return False
        if found.sound and not ran_away:
            self.multipliers = [
                max(0.0, self.multipliers[j] + self.weight(j) * excess)
                for j, excess in enumerate(found.excess)
            ]
        if not found.rank.violation > 0:
            return False
        if (
            best.rank.violation == 0
            and (best.sound or not found.sound)
            and not (
                self.terrain.distance(best.x, found.x) > APART
                and best.rank.value - merit > self.terrain.ftol * abs(best.rank.value)
            )
        ):
            return False
        if ran_away or not found.rank.violation < 0.1 * self.last_violation:
            self.stiffness = 10.0 * self.stiffness if self.stiffness < LAST_STIFFNESS else 0.0
        self.last_violation = found.rank.violation
        return True
