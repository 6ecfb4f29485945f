"""A curve, and its cost, gradient and curvature at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array, Indices
from .ldl import greater, lesser, total

LEAST_COUNT = 1e-150
SOFTNESS = 1e-5
LONGEST_IN_ONE_LANE = 512  # a longer curve has PARTIAL_SUMS sums
PARTIAL_SUMS = 8
BLOCK = 32  # the terms that each partial sum adds from zero, before they join its total


class Sums(NamedTuple):
    """Near the point `x`, the cost at a step d is cost + 2 gradient' d + d' curvature d."""

    x: Array
    cost: float
    gradient: Array
    curvature: Array
    is_negative: bool  # the model of some count is below 0

    @property
    def are_finite(self) -> bool:
        return bool(total(self.curvature.diagonal(), abs(self.cost)) < np.inf)


@dataclass
class Curve:
    """One curve's data and model. A point that is left out has y = weight = 0.

    `model(x)` gives the values, a row for each parameter, and the scalars that turn those rows into
    slopes. `log` and `log1p` must round as those of `csrc/lanes` do.
    """

    model: Callable[[Array], tuple[Array, Array, Array]]
    y: Array
    weights: Array
    lower: Array
    upper: Array
    loss: str
    has_known_errors: bool
    log: Callable[[Array], Array]
    log1p: Callable[[Array], Array]
    order: Indices | slice  # of the points along x

    @cached_property
    def points(self) -> int:
        return int(np.count_nonzero(self.weights))

    @cached_property
    def dof(self) -> int:
        return self.points - int(np.count_nonzero(self.lower < self.upper))

    @cached_property
    def data_size(self) -> float:
        return total(np.square(self.y * self.weights))

    def within_bounds(self, x: Array) -> Array:
        x = np.where(x > self.lower, x, self.lower)
        return np.where(x < self.upper, x, self.upper)

    def evaluate(self, x: Array) -> Sums:
        values, rows, scalars = self.model(x)
        is_count = self.loss == "poisson"
        c, u, v = self._poisson_terms(values) if is_count else self._residual_terms(values)
        rows = np.where(v != 0, rows, 0.0)
        curvature = _over_points((v * rows)[:, None] * rows) * np.outer(scalars, scalars)
        curvature = np.tril(curvature) + np.tril(curvature, -1).T
        is_negative = is_count and bool((values[self.weights > 0] < 0).any())
        return Sums(
            x, np.float64(_over_points(c)), _over_points(u * rows) * scalars, curvature, is_negative
        )

    def size_of_terms(self, sums: Sums, data_size: float) -> float:
        """The squared size of the terms whose rounding limits the residuals."""
        size = np.sqrt(data_size * self.points) if self.loss == "poisson" else data_size
        return total((sums.curvature.diagonal() * sums.x) * sums.x, size)

    def scatter(self, cost: float) -> float:
        """The variance of one residual as the cost shows it, but no more than a known one."""
        scatter = cost / np.float64(greater(self.dof, 1))
        return lesser(scatter, 1.0) if self.has_known_errors else scatter

    def _poisson_terms(self, values: Array) -> tuple[Array, Array, Array]:
        y, is_used = self.y, self.weights > 0
        model, least = np.where(is_used, values, 0.0), np.where(y > 0, LEAST_COUNT, SOFTNESS)
        inverse = 1 / np.maximum(least, model)
        ratio, penalty = y * inverse, np.where(model < 0, model, 0.0) * inverse
        c = np.where((y > 0) & (model < least), np.inf, 2 * (model - y) + penalty * model)
        c = c + (2 * y) * self.log(np.where(y > 0, ratio, 1.0))
        return c, np.where(is_used, (1 - ratio) + penalty, 0.0), np.where(is_used, inverse, 0.0)

    def _residual_terms(self, values: Array) -> tuple[Array, Array, Array]:
        weights = self.weights
        r = np.where(weights > 0, (values - self.y) * weights, 0.0)
        c, slope = r * r, np.ones(r.size)
        if self.loss == "huber":
            c, slope = np.where(c <= 1, c, 2 * abs(r) - 1), 1 / np.fmax(abs(r), 1)
        elif self.loss == "soft_l1":
            c, slope = 2 * c / (1 + np.sqrt(1 + c)), 1 / np.sqrt(1 + c)
        elif self.loss == "cauchy":
            c, slope = self.log1p(c), 1 / (1 + c)
        return c, (slope * weights) * r, (slope * weights) * weights


def _over_points(terms: Array) -> Array:
    """Sum over the last axis in the solver's order: within blocks, over them, and over lanes."""
    *shape, m = terms.shape
    lanes = PARTIAL_SUMS if m > LONGEST_IN_ONE_LANE else 1
    padded = np.concatenate([terms, np.zeros((*shape, -m % (BLOCK * lanes)))], axis=-1)
    sums = padded.reshape(*shape, -1, BLOCK, lanes)
    for axis in (-2, -2, -1):
        sums = np.add.accumulate(sums, axis).take(-1, axis)
    return np.asarray(sums)
