"""Rockafellar's (1973) augmented Lagrangian, which lets a simplex cross the constraints."""

from ..base.algebra import div
from ..base.comparator import Rank
from .sample import Sample
from .scaling import Scaling

PENALTY_GROWTH = 10.0  # the usual factor, when the violation has not fallen by the next
ENOUGH_DECREASE = 0.1
LAST_PENALTY = 1e10  # past this, there is probably no feasible point to find
APART = 100.0  # tolerances: closer than this, the least merit is the best point itself


class AugmentedLagrangian:
    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.multipliers = [0.0] * scaling.m
        self.penalty = 1.0 if scaling.m else 0.0  # at 0 the comparator alone decides
        self.last_violation = 0.0

    def weight(self, j: int) -> float:
        size = self.scaling.side_scale[j] if self.scaling.side_scale[j] > 0 else 1.0
        return self.penalty * self.scaling.objective_scale / size / size

    def rank(self, sample: Sample) -> Rank:
        tabu, violation, value = sample.rank
        if self.penalty == 0:
            return sample.rank
        if not sample.is_finite:
            return Rank(tabu, violation + 1.0, value)
        for j, excess in enumerate(sample.excess):
            rho, multiplier = self.weight(j), self.multipliers[j]
            if multiplier + rho * excess > 0:
                value += excess * (multiplier + 0.5 * rho * excess)
            elif multiplier > 0:
                value -= div(0.5 * multiplier * multiplier, rho)
        return Rank(tabu, 0.0, value)

    def update(self, found: Sample, merit: float, best: Sample, diverged: bool) -> bool:
        """After a simplex has found the least merit. True while that is still well outside."""
        if self.penalty == 0:
            return False
        if found.is_finite and not diverged:
            self.multipliers = [
                max(0.0, self.multipliers[j] + self.weight(j) * excess)
                for j, excess in enumerate(found.excess)
            ]
        if not found.rank.violation > 0:
            return False
        if (
            best.rank.violation == 0
            and (best.is_finite or not found.is_finite)
            and not (
                self.scaling.distance(best.x, found.x) > APART
                and best.rank.value - merit > self.scaling.ftol * abs(best.rank.value)
            )
        ):
            return False
        if diverged or not found.rank.violation < ENOUGH_DECREASE * self.last_violation:
            self.penalty = PENALTY_GROWTH * self.penalty if self.penalty < LAST_PENALTY else 0.0
        self.last_violation = found.rank.violation
        return True
