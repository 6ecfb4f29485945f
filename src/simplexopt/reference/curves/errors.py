"""The covariance at a minimum, and the parameters for which it would mislead."""

import numpy as np

from ..._types import Array, Mask
from .ldl import LEAST_PIVOT, Factors, greater, lesser
from .sums import Curve, Sums

ON_BOUND, UNDETERMINED, DEPENDENT, NO_VARIANCE, NO_COUNTS = 1, 2, 3, 5, 8

NEAR_BOUND = 1e-3
LEAST_DEVIATION = 1e-9
LEAST_KNOWN_DEVIATION = 1e-4
LEAST_SHARE = 1e-4


class Errors:
    """The error analysis of one curve. `is_solved` says that another search found the minimum."""

    def __init__(self, curve: Curve, at: Sums, size: float, is_solved: bool) -> None:
        self.curve, self.at, self.is_solved = curve, at, is_solved
        least = (LEAST_DEVIATION * LEAST_DEVIATION) * size
        if is_solved and curve.has_known_errors:
            known = lesser((LEAST_KNOWN_DEVIATION * LEAST_KNOWN_DEVIATION) * size, 1.0)
            least = greater(known, least)
        self.probe_deviation = np.sqrt(greater(curve.scatter(at.cost), least))
        self.is_free = curve.lower < curve.upper
        self.room = np.minimum(at.x - curve.lower, curve.upper - at.x)
        self.defects = np.zeros(at.x.size, np.uint8)

        diagonal, near = at.curvature.diagonal(), NEAR_BOUND * self.probe_deviation
        rise = (diagonal * self.room) * self.room
        is_held = (self.room <= 0) | (rise > 0) & (rise <= near * near)
        self.mark(is_on_bound := is_held & self.is_free, ON_BOUND)
        self.factors = Factors(at.curvature, np.where(is_held, np.inf, LEAST_PIVOT * diagonal))
        self.unmixing, self.inverted = self.factors.invert()
        self.is_estimated, self.root = self.factors.inverse > 0, np.sqrt(self.factors.inverse)
        is_dropped = ~is_held & (diagonal < np.inf) & ~self.is_estimated
        self._mark_dependences(is_dropped)

        self.is_doubted = not (at.are_finite and size < np.inf)
        self.answer, cost = at.x, at.cost
        if not is_solved:
            self.is_doubted |= bool((is_dropped & ~(is_on_bound.any() & (diagonal == 0))).any())
            if curve.loss == "poisson":
                inward = (curve.upper - at.x) - (at.x - curve.lower)
                self.is_doubted |= bool((is_on_bound & (at.gradient * inward < 0)).any())
            step, gain = self.factors.solve(at.gradient)
            self.answer, cost = curve.within_bounds(at.x - step), cost - gain
        self.cost = greater(cost, 0.0)
        rounding = 2.0**-104 * size / curve.points
        self.variance = (
            1.0 if curve.has_known_errors else greater(curve.scatter(self.cost), rounding)
        )
        self.deviation = np.sqrt(self.variance)

    def mark(self, where: Mask, defect: int) -> None:
        """Give a defect to these parameters, unless they have one."""
        self.defects[where & (self.defects == 0)] = defect

    def _mark_dependences(self, is_dropped: Mask) -> None:
        diagonal = self.at.curvature.diagonal()
        for k in np.flatnonzero(is_dropped):
            self.mark((np.arange(diagonal.size) == k) & (diagonal == 0), UNDETERMINED)
            shares = self.unmixing[k]
            least = (LEAST_SHARE * LEAST_SHARE) * diagonal[k]
            self.mark((diagonal * shares) * shares > least, DEPENDENT)

    def covariance(self) -> Array:
        """Finish the analysis, and return the covariance with NaN for each defect."""
        if not self.curve.has_known_errors and (self.curve.dof == 0 or self.variance == 0):
            self.variance = np.nan
            self.mark(self.is_free, NO_VARIANCE)
        factors = np.where(self.defects == 0, 1.0, np.nan)
        scaled = np.where(self.inverted != 0, self.inverted * self.variance, 0.0)
        return np.asarray(scaled * np.outer(factors, factors))
