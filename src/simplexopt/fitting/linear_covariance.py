"""The inverse of J'J after a fit, which `curve_fit` reports even at a bound or an exact fit.

`so.uncertainty` is the careful one, which withholds what cannot be trusted.
"""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..result import Result

FIRST_STEP = 1e-5  # of |x|: about the best for a central difference of a well-scaled function
TRIES = 8  # at a step for each parameter
GOOD_BEND = 1e-3  # the second difference over the first; a central slope is off by its square
WORST_BEND = 0.3
LEAP = 100.0  # the factor between one step and the next
LAST_DIGITS = 1e-14  # of |x|: no step can be shorter
NOISE_CLEARANCE = 100.0  # times the residuals' noise, for slopes good to 1%
ROUNDING_CLEARANCE = 1e-9  # of the norm of their terms
LEAST_SINGULAR = 1e-10  # of unit columns: below it, the differences' own errors make up the rank


class _Slopes:
    def __init__(
        self,
        residuals: Callable[[Array], Array],
        result: Result,
        lower: Array,
        upper: Array,
        terms: float,
    ) -> None:
        assert result.residuals is not None
        self.residuals, self.x, self.at_x = residuals, result.x, result.residuals
        self.lower, self.upper, self.calls = lower, upper, 0
        size = math.sqrt(result.fun)
        noise = result.noise * math.sqrt(self.at_x.size) / (2 * size) if size else 0.0
        self.least_change = max(NOISE_CLEARANCE * noise, ROUNDING_CLEARANCE * max(size, terms))

    def slope(self, i: int, step: float) -> tuple[Array, float]:
        x = self.x.copy()
        x[i] = min(max(x[i] + step, self.lower[i]), self.upper[i])
        self.calls += 1
        return (self.residuals(x) - self.at_x) / (step := x[i] - self.x[i]), step

    def parabola(self, i: int, step: float) -> tuple[Array, float, float]:
        """Its slopes at x, and the norms of its first and second differences."""
        above, below = self.upper[i] - self.x[i], self.x[i] - self.lower[i]
        steps = step, -step
        if step > min(above, below):
            step = min(step, max(above, below) / 2)
            steps = (step, 2 * step) if above > below else (-step, -2 * step)
        (near, a), (far, b) = self.slope(i, steps[0]), self.slope(i, steps[1])
        bend = (far - near) / (b - a)
        slopes = near - a * bend
        return slopes, step * math.sqrt(slopes @ slopes), 2 * step * step * math.sqrt(bend @ bend)

    def column(self, i: int) -> Array | None:
        """From the step, among those tried, over which the residuals are straightest."""
        step, best, least = FIRST_STEP * (abs(self.x[i]) or 1.0), None, WORST_BEND
        short, long = 0.0, math.inf  # steps that are known to be so
        for _ in range(TRIES):
            slopes, first, second = self.parabola(i, step)
            if first > self.least_change and second < least * first:
                best, least = slopes, second / first
            if least <= GOOD_BEND:
                break
            is_drowned = first + second <= self.least_change
            if is_drowned or step <= LAST_DIGITS * abs(self.x[i]):
                # A parameter that has ended near zero tells nothing of its scale.
                short, step = step, max(LEAP * step, FIRST_STEP if long == math.inf else 0.0)
            else:
                long, step = step, step / LEAP
            if not short < step < long or step > 10 * max(abs(self.x[i]), 1.0):
                if long == math.inf:
                    break
                step = math.sqrt(short * long)
        return best


def linear_covariance(
    residuals: Callable[[Array], Array], result: Result, lower: Array, upper: Array, terms: float
) -> tuple[Array | None, int]:
    """None if the slopes have no full rank; and the number of calls. Fixed parameters get zeros.

    `terms` is the norm of the data, which sets the rounding of the residuals.
    """
    slopes, free = _Slopes(residuals, result, lower, upper, terms), np.flatnonzero(lower < upper)
    covariance = np.zeros((lower.size, lower.size))
    with np.errstate(all="ignore"):
        columns = [slopes.column(i) for i in free.tolist()]
    if any(column is None for column in columns) or slopes.at_x.size < free.size:
        return None, slopes.calls
    if free.size:
        jacobian = np.array(columns).T
        norms = np.linalg.norm(jacobian, axis=0)
        _, singular, rows = np.linalg.svd(jacobian / norms, full_matrices=False)
        if not singular[-1] > LEAST_SINGULAR:
            return None, slopes.calls
        factor = rows / singular[:, None] / norms
        covariance[np.ix_(free, free)] = factor.T @ factor
    return covariance, slopes.calls
