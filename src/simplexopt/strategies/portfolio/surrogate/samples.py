"""The points that the surrogate has evaluated, in coordinates that make the box [-1, 1]^n."""

import math
from typing import cast

import numpy as np

from ...._backends import Backend
from ...._types import Array, Mask
from ....problem import Problem
from ...linalg.dense import apply, squared_lengths, total
from .boundary import Boundary, boundary

SAME_POINT = 1e-10  # a point this close to an earlier one is not worth an evaluation


def squared_distances(points: Array, others: Array) -> Array:
    """A row for each of `points`, and a column for each of `others`."""
    gaps = points.T[:, :, None] - others.T[:, None, :]
    return total(gaps * gaps)


def compressed(outputs: Array, limit: float) -> tuple[Array, float]:
    """Outputs that a model can fit, however large some of them are, and the unit of the values.

    The values become heights above the lowest. Each column is then divided by its median size, and
    each entry e becomes e / (1 + |e| / limit), which keeps its sign and the order.
    """
    outputs = 0.5 * outputs  # so that no difference overflows
    outputs[:, 0] -= outputs[:, 0].min()
    sizes = np.sort(abs(outputs), axis=0)
    median, largest = sizes[len(sizes) // 2], sizes[-1]
    units = np.where(median > 0, median, np.where(largest > 0, largest, 1.0))
    ratios = np.clip(outputs / units, -1e100, 1e100)
    return ratios / (1.0 + abs(ratios) / limit), 2.0 * float(units[0])


class Samples:
    """The points so far. A point has failed if one of its outputs is NaN or infinite.

    Attributes:
        points, outputs: A row for each point that has not failed. The outputs are its value and
            the excess of each side of the constraints.
        best: The row of the point with the least violation, and then the least value.
        isolation: For each row, the squared distance to the nearest better point.
        failed: The points that have failed.
        asked: All points, with those that still wait for their values.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sides = problem, problem.upper - problem.lower
        self.diagonal = 2.0 * math.sqrt(problem.n)
        self.points = self.failed = self.asked = np.empty((0, problem.n))
        self.outputs = np.empty((0, 0))
        self.violations = self.isolation = np.empty(0)
        self.best = -1

    def scaled(self, x: Array) -> Array:
        return 2.0 * ((x - self.problem.lower) / self.sides) - 1.0

    def unscaled(self, points: Array) -> Array:
        return self.problem.clip(self.problem.lower + 0.5 * (points + 1.0) * self.sides)

    def admissible(self, points: Array) -> Array:
        """The nearest points of the box that have whole numbers where the problem asks for them."""
        problem, points = self.problem, np.minimum(np.maximum(points, -1.0), 1.0)
        if problem.is_whole is None:
            return points
        # The box of whole variables is half a step wider than their bounds.
        whole = np.clip(np.rint(self.unscaled(points)), problem.lower + 0.5, problem.upper - 0.5)
        return np.where(problem.is_whole, self.scaled(whole), points)

    def reflected(self, centre: Array, moves: Array) -> Array:
        """The admissible points after these moves, each reversed where it would leave the box."""
        return self.admissible(centre + np.where(abs(centre + moves) > 1.0, -moves, moves))

    def is_new(self, point: Array, gap: float = SAME_POINT) -> bool:
        """Whether the point differs from each earlier one by more than `gap` in some coordinate."""
        return bool((abs(self.asked - point).max(axis=1) > gap).all())

    def key(self, row: int) -> tuple[float, float]:
        """The row's violation and value, by which the rows are ordered."""
        return self.violations[row], self.outputs[row, 0]

    def boundary_near(self, core: Backend, centre: Array, count: int) -> Boundary | None:
        """The edge between the `count` nearest successes and the `count` nearest failures."""
        if not len(self.failed):
            return None
        working, failed = (
            points[np.argsort(squared_lengths(points - centre), kind="stable")[:count]]
            for points in (self.points, self.failed)
        )
        return boundary(core, centre, working, failed)

    def may_fail(self, points: Array, edge: Boundary | None) -> Mask:
        """For each point, whether it is beyond the edge, or its nearest sample has failed."""
        if not len(self.failed):
            return np.zeros(len(points), dtype=bool)
        nearest = squared_distances(points, self.points).min(axis=1)
        is_risky = squared_distances(points, self.failed).min(axis=1) < nearest
        if edge is not None:
            is_risky |= apply(points - edge.centre, edge.normal) > edge.limit
        return cast(Mask, is_risky)

    def add(self, point: Array, row: Array) -> int | None:
        """Enter a point with its violation and outputs. Gives its row, or None if it has failed."""
        if not np.isfinite(row).all():
            self.failed = np.vstack([self.failed, point])
            return None
        self.points = np.vstack([self.points, point])
        self.outputs = np.vstack([self.outputs.reshape(-1, len(row) - 1), row[1:]])
        violations, values = self.violations, self.outputs[:-1, 0]
        is_worse = (violations > row[0]) | ((violations == row[0]) & (values > row[1]))
        distances = squared_lengths(self.points[:-1] - point)
        isolation = np.where(is_worse, np.minimum(self.isolation, distances), self.isolation)
        self.isolation = np.append(isolation, distances[~is_worse].min(initial=np.inf))
        self.violations = np.append(violations, row[0])
        if is_worse.all():
            self.best = len(violations)
        return len(violations)
