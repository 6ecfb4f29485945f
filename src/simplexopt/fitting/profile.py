"""Profile intervals: where the minimum over the other parameters has risen by a given amount."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..engine.minimize import minimize
from ..methods.local import Local
from .analysis import Analysis
from .cost import Cost, norm

ACCURACY = 1e-5
"""Of an end, relative to its distance from x."""
PARABOLIC = 0.8
"""If the first fit has less than this share of a parabola's root, the way out is walked instead."""
NEAR = 3.0
"""Standard errors within which that walk takes about one at a time."""
NEAR_ZERO = 0.01
"""The walk comes within this share of a parameter's size before it crosses zero."""
SECANT_FITS = 12
"""After this many, every other step is a bisection, which bounds the cost at a jump."""
GROWTH = 3.0
"""The most that the distance grows at a time, so that each fit starts near its answer."""
FARTHEST = 1e6
"""An interval that is still open at this many standard errors or scales is taken never to close."""
FITS = 80
"""Enough to go out to `FARTHEST`, or as far in, and then bisect to `ACCURACY`."""
FIT_XTOL, FIT_FTOL = 1e-4, 1e-6
"""They leave a fit's rise good to `ACCURACY`, in half the evaluations of the defaults."""
EVALS_PER_PARAMETER = 1000
"""For one fit. It starts near its answer, so only noise or a valley without end needs more."""


class LowerPoint(Exception):
    def __init__(self, x: Array) -> None:
        self.x = x


class Profile:
    def __init__(self, cost: Cost, analysis: Analysis, i: int) -> None:
        assert analysis.scales is not None
        self.cost, self.analysis, self.i = cost, analysis, i
        self.others = np.array([j for j in cost.free if j != i], dtype=int)
        self.scales = np.where(np.isinf(analysis.scales), 1 + np.abs(cost.x), analysis.scales)
        self.width = float(self.scales[i])
        self.tangent = cost.axis(i, 1.0)
        self.basis: Array | None = None  # whitens the others, with this parameter held
        if analysis.reliable:
            factor = analysis.factor
            self.width = norm(factor[i])
            along = factor[i] / self.width
            self.tangent = factor @ along / self.width
            self.basis = factor @ np.linalg.svd(along[None])[2][1:].T
            self.basis[i] = 0

    def end(self, side: int, quantile: float) -> float:
        """Secant steps on the root of the rise, which is nearly linear in the distance."""
        cost, i = self.cost, self.i
        limit = float(cost.upper[i] if side > 0 else cost.lower[i])
        centre = float(cost.x[i])
        room = abs(limit - centre)
        accuracy = max(ACCURACY, self.analysis.noise / quantile**2)
        inner, outer = 0.0, math.inf
        point, tangent, last = cost.x, self.tangent, (0.0, 0.0)
        is_leap = self.analysis.reliable  # to where a parabola would have the end
        distance = quantile * self.width if is_leap else self._next_out(side, 0.0)
        for fit in range(FITS):
            distance = min(distance, room)
            value = limit if distance == room else centre + side * distance
            found, rise = self._fit(value, point, tangent)
            root = math.sqrt(max(rise - self.analysis.least, 0.0))
            if is_leap and fit == 0 and root < PARABOLIC * distance / self.width:
                distance = self._next_out(side, 0.0)
                continue
            if abs(root - quantile) < accuracy * quantile:
                return value
            if root > quantile:
                outer = distance
            elif distance == room or distance > FARTHEST * self.width:
                return limit
            else:
                if value != point[i]:
                    tangent = (found - point) / (value - point[i])
                inner, point = distance, found
            if outer - inner < max(accuracy * inner, math.ulp(value)):
                break
            slope = (root - last[1]) / (distance - last[0]) if distance != last[0] else math.nan
            guess = distance + (quantile - root) / slope if 0 < slope < math.inf else math.inf
            last = distance, root
            if outer == math.inf:
                distance = min(guess, self._next_out(side, distance))
            elif inner < guess < outer and (fit < SECANT_FITS or fit % 2):
                distance = guess
            else:
                distance = (inner + outer) / 2
        return limit if outer >= room else centre + side * inner

    def is_level(self, least_rise: float) -> bool:
        """Whether it rises by less than this, one standard error away on some side."""
        cost = self.cost
        for side in (-1, 1):
            value = cost.clip(cost.x + side * self.width * self.tangent)[self.i]
            share = ((value - cost.x[self.i]) / self.width) ** 2
            try:
                if self._fit(value, cost.x, self.tangent)[1] < least_rise * share:
                    return True
            except LowerPoint:
                return True
        return False

    def _next_out(self, side: int, distance: float) -> float:
        """The farthest to go from `distance`, so as not to step over a ridge or a lower basin."""
        stride = min(self.width + distance * (distance / self.width) / NEAR**2, GROWTH * distance)
        farthest = distance + max(stride, self.width)
        # Models often have a pole at zero, and a mirror image beyond it.
        to_zero = -side * float(self.cost.x[self.i])
        if to_zero - distance > NEAR_ZERO * to_zero > 0:
            return min(farthest, to_zero - (to_zero - distance) / (1 + GROWTH))
        return farthest

    def _fit(self, value: float, near: Array, tangent: Array) -> tuple[Array, float]:
        """The best point with this parameter at `value`, and its rise: infinite in place of NaN."""
        cost, others = self.cost, self.others
        starts = [cost.clip(near + tangent * (value - near[self.i])), near.copy()]
        for start in starts:
            start[self.i] = value
        rise, point = min(((self._rise(x), x) for x in starts), key=lambda pair: pair[0])
        if others.size and (basis := self.basis) is not None:
            start = point
            point, rise = self._descend(
                lambda u: cost.clip(start + basis @ u), np.zeros(others.size), np.ones(others.size)
            )
        # Bounds are no box in the whitened basis, so a fit that meets one goes on along the axes.
        if others.size and (basis is None or not cost.room(point)[others].all()):
            template = point

            def place(values: Array) -> Array:
                x = template.copy()
                x[others] = values
                return x

            box = list(zip(cost.lower[others], cost.upper[others], strict=True))
            steps = np.maximum(self.scales[others], 4 * np.spacing(np.abs(point[others])))
            point, rise = self._descend(place, point[others], steps, box)
        if rise < -self.analysis.fall + self.analysis.least:
            raise LowerPoint(point)
        return point, rise

    def _descend(
        self,
        place: Callable[[Array], Array],
        start: Array,
        steps: Array,
        box: list[tuple[float, float]] | None = None,
    ) -> tuple[Array, float]:
        # In a whitened basis the scales are right, so a miss of xtol costs about its square.
        tolerances = {} if box else {"xtol": FIT_XTOL, "ftol": FIT_FTOL}
        # Whatever the status, the value is the lowest found: noise need not let a fit converge.
        result = minimize(
            lambda u: self._rise(place(u)),
            start,
            bounds=box,
            method=Local(step=steps.tolist(), **tolerances),
            max_evals=EVALS_PER_PARAMETER * start.size,
        )
        return place(result.x), result.fun

    def _rise(self, x: Array) -> float:
        rise = self.cost.rise(x)
        return math.inf if math.isnan(rise) else rise
