"""Profile likelihood intervals, which stay right where chi-squared is no parabola.

The profile of parameter i is P(v), the least chi-squared over the other parameters with x[i] held
at v. An interval ends where sqrt(P(v) - min P) equals the quantile of its level. That square root
is the profile t function of Bates and Watts (1988), "Nonlinear regression analysis and its
applications". It is linear in v for a linear model, so the secant method finds an end in few fits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array, Mask
from ..engine.minimize import minimize
from ..methods.local import Local
from .analysis import Analysis
from .cost import Cost, norm
from .least_squares import least_squares

ACCURACY = 1e-5
"""The accuracy of an interval's end, relative to its distance from x."""
PARABOLIC = 0.8
"""If the first fit rises by less than this share of a parabola's root, it may have crossed a ridge.
The search then starts again from x, in short steps."""
PARABOLIC_ACROSS_ZERO = 1e-3
"""Ridges are most common near zero, so a first fit beyond it must match the parabola this well."""
NEAR_ZERO = 0.01
"""The short steps come within this share of a parameter's size before they cross zero."""
SECANT_FITS = 12
"""After this many fits, every other step is a bisection, which bounds the cost at a jump."""
NEARER = 4
"""A fit from a distant start can miss the minimum, and so seem to be outside the interval. If the
profile inside does not lead up to it, it is repeated from a start this many times nearer."""
FARTHEST = 1e6
"""An interval that is still open at this many standard errors or scales is taken never to close."""
FITS = 100
"""The most fits for one end: enough to double out to `FARTHEST`, and then to bisect to `ACCURACY`
with some fits repeated."""
SHRUNK = 1e-4
"""A parameter that falls below this share of its size at x, and of its scale, needs new
steps. An amplitude does so when it multiplies an exponential that grows along the profile."""
EVALS_PER_PARAMETER = 1000
"""The budget of one fit. It starts near its answer, so only noise or an endless valley needs
more."""


class LowerPoint(Exception):
    """A fit has found the point `x`, where chi-squared is clearly below the supposed minimum."""

    def __init__(self, x: Array) -> None:
        self.x = x


class Profile:
    """The profile of parameter i.

    `width` is its standard error, or else its scale. `tangent` is how all the parameters are
    expected to move along the profile when parameter i grows by 1.
    """

    def __init__(self, cost: Cost, analysis: Analysis, i: int) -> None:
        assert analysis.scales is not None
        self.cost, self.analysis, self.i = cost, analysis, i
        self.others = np.array([j for j in cost.free if j != i], dtype=int)
        self.scales = np.where(np.isinf(analysis.scales), 1 + np.abs(cost.x), analysis.scales)
        self.width = float(self.scales[i])
        self.tangent = cost.axis(i, 1.0)
        self.basis: Array | None = None  # uncorrelated steps that leave parameter i alone
        if analysis.reliable:
            factor = analysis.factor
            self.width = norm(factor[i])
            along = factor[i] / self.width
            self.tangent = factor @ along / self.width
            self.basis = factor @ np.linalg.svd(along[None])[2][1:].T
            self.basis[i] = 0

    def end(self, side: int, quantile: float) -> float:
        """The interval's upper end if `side` is 1, and its lower end if it is -1.

        The end lies between the distances `inner` and `outer` from x, which each fit narrows.
        """
        cost, i = self.cost, self.i
        limit = float(cost.upper[i] if side > 0 else cost.lower[i])
        centre = float(cost.x[i])
        room = abs(limit - centre)
        accuracy = max(ACCURACY, self.analysis.noise / quantile**2)
        inner, outer = 0.0, math.inf
        stride = math.inf  # how far from its start the fit at `outer` was
        path, last = [cost.x], (0.0, 0.0)  # the path holds the best points inside the interval
        is_leap = self.analysis.reliable  # the first fit goes where a parabola has its end
        distance = quantile * self.width if is_leap else self._next_out(side, 0.0)
        for fit in range(FITS):
            distance = min(distance, room)
            value = limit if distance == room else centre + side * distance
            found, rise = self._fit(value, path)
            root = math.sqrt(max(rise - self.analysis.least, 0.0))
            if is_leap and fit == 0 and not self._is_parabolic(value, root):
                distance = self._next_out(side, 0.0)
                continue
            if abs(root - quantile) < accuracy * quantile:
                return value
            if root > quantile:
                outer, stride = distance, distance - inner
            elif distance == room or distance > FARTHEST * self.width:
                return limit
            else:
                inner, outer = distance, outer if distance < outer else math.inf
                if value != path[-1][i]:
                    path.append(found)
            if outer - inner < max(accuracy * inner, math.ulp(value)):
                break
            slope = (root - last[1]) / (distance - last[0]) if distance != last[0] else math.nan
            guess = distance + (quantile - root) / slope if 0 < slope < math.inf else math.inf
            last = distance, root
            if outer == math.inf:
                distance = min(guess, self._next_out(side, distance))
            elif guess >= outer and NEARER * (outer - inner) < stride:
                distance = outer
            elif inner < guess < outer and (fit < SECANT_FITS or fit % 2):
                distance = guess
            else:
                distance = (inner + outer) / 2
        return limit if outer >= room else centre + side * inner

    def is_level(self, least_rise: float) -> bool:
        """Whether the profile rises by under `least_rise`, one standard error to some side."""
        cost = self.cost
        for side in (-1, 1):
            value = cost.clip(cost.x + side * self.width * self.tangent)[self.i]
            share = ((value - cost.x[self.i]) / self.width) ** 2
            try:
                if self._fit(value, [cost.x])[1] < least_rise * share:
                    return True
            except LowerPoint:
                return True
        return False

    def _is_parabolic(self, value: float, root: float) -> bool:
        """Whether the `root` of the rise at `value` makes a ridge between there and x unlikely."""
        centre = float(self.cost.x[self.i])
        expected = abs(value - centre) / self.width
        if min(value, centre) < 0 < max(value, centre):
            return abs(root - expected) <= PARABOLIC_ACROSS_ZERO * expected
        return root >= PARABOLIC * expected

    def _next_out(self, side: int, distance: float) -> float:
        """The farthest to go from `distance`, so as not to step over a ridge or a lower basin."""
        farthest = distance + max(distance, self.width)
        # Models often have a pole at zero, and a mirror image beyond it.
        to_zero = -side * float(self.cost.x[self.i])
        if to_zero - distance > NEAR_ZERO * to_zero > 0:
            return min(farthest, to_zero - (to_zero - distance) / 2)
        return farthest

    def _starts(self, value: float, path: list[Array]) -> list[Array]:
        """Guesses of the best point with parameter i at `value`, from the earlier ones in `path`.

        The other parameters go on along a straight line, or stay, or change at the same
        exponential rate as before.
        """
        i, near = self.i, path[-1]
        if len(path) == 1:
            guesses = [near + self.tangent * (value - near[i]), near]
        else:
            before = path[-2]
            share = (value - near[i]) / (near[i] - before[i])
            growth = np.abs(near / before) ** share
            exponential = np.where(np.isfinite(growth), near * growth, near)
            guesses = [near + (near - before) * share, near, exponential]
        starts = [self.cost.clip(guess) for guess in guesses]
        for start in starts:
            start[i] = value
        return starts

    def _fit(self, value: float, path: list[Array]) -> tuple[Array, float]:
        """The best point with parameter i at `value`, and its rise. `path` has earlier ones."""
        cost, others = self.cost, self.others
        starts = self._starts(value, path)
        rise, point = min(((self._rise(x), x) for x in starts), key=lambda pair: pair[0])
        basis = None if self._shrunk(point).any() else self.basis
        if others.size and basis is not None:
            start = point
            point, rise = self._descend(
                lambda u: cost.clip(start + basis @ u), np.zeros(others.size), np.ones(others.size)
            )
        # Bounds are no box in the whitened basis, so a fit that meets one goes on along the axes.
        is_shrunk = self._shrunk(point)
        if others.size and (basis is None or is_shrunk.any() or not cost.room(point)[others].all()):
            template = point

            def place(values: Array) -> Array:
                x = template.copy()
                x[others] = values
                return x

            box = list(zip(cost.lower[others], cost.upper[others], strict=True))
            steps = self.scales[others]
            steps[is_shrunk] = [self._step_at(point, j) for j in others[is_shrunk]]
            steps = np.maximum(steps, 4 * np.spacing(np.abs(point[others])))
            point, rise = self._descend(place, point[others], steps, box)
        if rise < -self.analysis.fall + self.analysis.least:
            raise LowerPoint(point)
        return point, rise

    def _shrunk(self, point: Array) -> Mask:
        """For each of the other parameters, whether it is too small for the steps that suit x.

        The whitened basis mixes the parameters, so its rounding would swamp such a one.
        """
        sizes = np.abs(point[self.others])
        usual = np.minimum(np.abs(self.cost.x), self.scales)[self.others]
        return np.asarray(sizes < SHRUNK * usual)

    def _step_at(self, point: Array, j: int) -> float:
        """A step for the shrunk parameter j: its size, or its scale at `point` if that is larger.

        The scale comes from the effect of one old step, as if the model were linear in j.
        """
        cost, scale = self.cost, float(self.scales[j])
        step = scale if cost.upper[j] - point[j] >= point[j] - cost.lower[j] else -scale
        effect = norm(cost(cost.clip(point + cost.axis(j, step))) - cost(point)) ** (1 / cost.order)
        measured = scale / max(effect, 1.0) if math.isfinite(effect) else 0.0
        return max(abs(float(point[j])), measured) or scale

    def _descend(
        self,
        place: Callable[[Array], Array],
        start: Array,
        steps: Array,
        box: list[tuple[float, float]] | None = None,
    ) -> tuple[Array, float]:
        """Minimise the rise at `place(u)` over u, and return the best point and its rise."""
        cost, method = self.cost, Local(step=steps.tolist())
        options: Any = {
            "bounds": box,
            "method": method,
            "max_evals": EVALS_PER_PARAMETER * start.size,
        }
        # Whatever the status, the value is the lowest found: noise need not let a fit converge.
        if cost.has_residuals:
            at_x = cost.at_x / cost.unit
            point = place(least_squares(lambda u: cost(place(u)) + at_x, start, **options).x)
            return point, self._rise(point)
        result = minimize(lambda u: self._rise(place(u)), start, **options)
        return place(result.x), result.fun

    def _rise(self, x: Array) -> float:
        """The rise of chi-squared at x, with infinity in place of NaN."""
        rise = self.cost.rise(x)
        return math.inf if math.isnan(rise) else rise
