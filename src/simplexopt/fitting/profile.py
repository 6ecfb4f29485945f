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
GROWTH = 3.0
"""The most that the distance grows at a time, so that each fit starts near its answer."""
FARTHEST = 1e6
"""An interval that is still open at this many times its expected width is taken never to close."""
FITS = 80
"""Enough to go out to `FARTHEST`, or as far in, and then bisect to `ACCURACY`."""
EVALS_PER_PARAMETER = 1000
"""For one fit. It starts near its answer, so only noise or a valley without end needs more."""


class LowerPoint(Exception):
    def __init__(self, x: Array) -> None:
        self.x = x


class Profile:
    def __init__(self, cost: Cost, analysis: Analysis, i: int) -> None:
        assert analysis.scales is not None
        self.cost, self.analysis, self.i = cost, analysis, i
        self.others = cost.free[cost.free != i]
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
        inner, outer = 0.0, math.inf
        point, tangent = cost.x, self.tangent
        distance, last = quantile * self.width, (0.0, 0.0)
        for fit in range(FITS):
            distance = min(distance, room)
            value = limit if distance == room else centre + side * distance
            found, rise = self._fit(value, point, tangent)
            root = math.sqrt(max(rise - self.analysis.least, 0.0))
            if root < quantile:
                if distance == room:
                    return limit
                if distance > FARTHEST * quantile * self.width and room == math.inf:
                    return limit
                if value != point[i]:
                    tangent = (found - point) / (value - point[i])
                inner, point = distance, found
            else:
                outer = distance
            slope = (root - last[1]) / (distance - last[0]) if distance != last[0] else math.nan
            guess = distance + (quantile - root) / slope if 0 < slope < math.inf else math.inf
            if abs(root - quantile) < ACCURACY * quantile:
                return value
            if outer - inner < max(ACCURACY * inner, math.ulp(value)):
                break
            last = distance, root
            if outer == math.inf:
                distance = min(guess, GROWTH * distance)
            elif inner < guess < outer and (fit < 6 or fit % 2):  # bisection bounds the slow cases
                distance = guess
            else:
                distance = (inner + outer) / 2
        return limit if outer == math.inf else centre + side * inner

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
        # Whatever the status, the value is the lowest found: noise need not let a fit converge.
        result = minimize(
            lambda u: self._rise(place(u)),
            start,
            bounds=box,
            method=Local(step=steps.tolist()),
            max_evals=EVALS_PER_PARAMETER * start.size,
        )
        return place(result.x), result.fun

    def _rise(self, x: Array) -> float:
        rise = self.cost.rise(x)
        return math.inf if math.isnan(rise) else rise
