"""Central differences along one direction, with a step that balances truncation and noise."""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from .cost import Cost, norm
from .scales import step_for_change

ACCURATE = 1e-6
"""A relative error that leaves four digits after the matrix is inverted."""
USABLE = 0.1
"""The largest relative error in a curvature, which is 5% in a standard error."""
SIGNAL_TO_NOISE = 1e8
"""The first step changes the function by this many times its noise, which allows `ACCURATE`..."""
LEAST_CHANGE = 1e-2
"""...but by this at least, in case the noise is underestimated..."""
MOST_CHANGE = 1e3
"""...and by this at most, times the noise if that is above `HEAVY_NOISE`, so as to stay near x."""
HEAVY_NOISE = 0.1
NOISE_GAIN = {1: 16.0, 2: 53.0}
"""By order: two standard deviations of the extrapolated curvature, for a noise of 1."""
HALVINGS = 30
"""Nine decades of steps: beyond them, a curvature is lost in rounding."""
DISAGREEMENT = 5.0
"""A long step is refuted by a shorter one that differs by this many times their errors."""
FRACTIONS = (1.0, 0.5, 0.25)
"""The steps of one estimate: two to extrapolate from, and one more to show the error."""


@dataclass(frozen=True)
class Estimate:
    """Derivatives of the cost, per `step`.

    `value` is the derivative whose order is the cost's, over the order's factorial: a column of
    the Jacobian, or half the second derivative of chi-squared. `error` is a norm.
    """

    step: Array
    slope: Array
    value: Array
    error: float
    size: float

    @property
    def relative_error(self) -> float:
        return self.error / self.size if self.size > 0 and self.error < math.inf else math.inf


class Differences:
    def __init__(self, cost: Cost, scales: Array, noise: float) -> None:
        self.cost, self.scales, self.noise = cost, scales, noise
        self.noise_error = NOISE_GAIN[cost.order] * noise

    def best(self, direction: Array) -> Estimate:
        """Halve a long step until the error is small, or until noise rules out a smaller one.

        `direction` is about one standard error long.
        """
        cost, order = self.cost, self.cost.order
        step = self._first_step(direction)
        lead, at_x = np.abs(step).argmax(), np.zeros(cost.size)
        pairs = [self._pair(cost.x, at_x, fraction * step) for fraction in FRACTIONS]
        best = latest = self._extrapolate(step, pairs)
        shrinkage = 1.0  # of the derivative, from the best step to the latest
        is_refutable = True
        for _ in range(HALVINGS):
            # A step of many standard errors can miss what happens at x, so it is never the last.
            expected = float(np.abs(step[lead] / direction[lead])) ** order
            is_near = max(latest.size, expected) <= max(1.0, self.noise_error / USABLE)
            goal = min(best.relative_error, 1.0) * latest.size
            if is_near and (best.relative_error < ACCURATE or self.noise_error > goal / 2**order):
                break
            if best is latest:
                is_refutable = not is_near
            half, step = step / 2, self.snap(step / 2)
            if not step.any():
                break
            pairs = pairs[1:] if np.array_equal(half, step) else []
            pairs += [self._pair(cost.x, at_x, part * step) for part in FRACTIONS[len(pairs) :]]
            latest = self._extrapolate(step, pairs)
            shrinkage /= 2**order
            gap = norm(latest.value - shrinkage * best.value)
            refutes = is_refutable and gap > DISAGREEMENT * (latest.error + shrinkage * best.error)
            if latest.relative_error <= max(best.relative_error, USABLE if refutes else 0.0):
                best, shrinkage = latest, 1.0
        return best

    def at(self, centre: Array, at_centre: Array, step: Array) -> Estimate:
        pairs = [self._pair(centre, at_centre, fraction * step) for fraction in FRACTIONS]
        return self._extrapolate(step, pairs)

    def snap(self, step: Array, multiple: Array | float = 1 / FRACTIONS[-1]) -> Array:
        """The nearest shorter step whose fractions are added to x without rounding."""
        grid = multiple * np.spacing(np.maximum(np.abs(self.cost.x), np.abs(step)))
        return np.asarray(step - np.fmod(step, grid))

    def _first_step(self, direction: Array) -> Array:
        cost = self.cost
        most = MOST_CHANGE * max(1.0, self.noise / HEAVY_NOISE)
        change = min(max(SIGNAL_TO_NOISE * self.noise, LEAST_CHANGE), most)
        step = direction * change ** (1 / cost.order)
        multiple = step_for_change(cost, step, change)
        moves = step != 0
        # Half the room, so that the sum of two steps stays within the bounds.
        allowed = float((cost.room(cost.x)[moves] / np.abs(2 * step[moves])).min())
        step = step * min(multiple if multiple < math.inf else 1.0, allowed)
        # Where it costs no accuracy, a coarser grid lets the next halvings reuse their points.
        spare = np.floor(np.log2(ACCURATE * self.scales / np.spacing(np.abs(cost.x) + abs(step))))
        return self.snap(step, 2 ** np.clip(np.nan_to_num(spare), 2, 12))

    def _pair(self, centre: Array, at_centre: Array, step: Array) -> tuple[Array, Array]:
        """The odd part of the change, and the part that has the cost's order."""
        ahead, behind = self.cost(centre + step), self.cost(centre - step)
        odd = (ahead - behind) / 2
        return odd, odd if self.cost.has_residuals else (ahead + behind) / 2 - at_centre

    def _extrapolate(self, step: Array, pairs: list[tuple[Array, Array]]) -> Estimate:
        """Richardson's extrapolation, from the two shorter steps."""
        (_, long), (middle_odd, middle), (short_odd, short) = pairs
        gain = 2**self.cost.order
        coarse = (4 * gain * middle - long) / 3
        value = (4 * gain * short - middle) * (gain / 3)
        slope = value if self.cost.has_residuals else (8 * short_odd - middle_odd) * (2 / 3)
        # Truncation in `value` is a fifteenth of the gap; half allows for a less smooth function.
        gap = norm(value - coarse) / 2
        error = max(gap, self.noise_error) if math.isfinite(gap) else math.inf
        return Estimate(step, slope, value, error, norm(value))
