"""A quadratic model of chi-squared, in a basis of steps."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from .._types import Array
from .differences import Differences, Estimate


@dataclass(frozen=True)
class Quadratic:
    """At x + basis @ u, chi-squared is higher by gradient @ u + u @ curvature @ u.

    The basis is scaled to give `curvature` a unit diagonal, up to signs. `steps` has the same
    directions, at the lengths that were differenced.
    """

    steps: Array
    basis: Array
    gradient: Array
    curvature: Array
    error: Array

    @cached_property
    def eigen(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.curvature)
        return values, vectors

    @cached_property
    def whitener(self) -> Array:
        """Columns in u of one standard error each, or as long as the error lets us know."""
        values, vectors = self.eigen
        return np.asarray(vectors / np.sqrt(np.maximum(np.abs(values), self.error_along(vectors))))

    def error_along(self, directions: Array) -> Array:
        """The error of the curvature along each column, if the entries err independently."""
        squares = directions**2
        return np.asarray(np.sqrt(((self.error**2 @ squares) * squares).sum(axis=0)))

    def newton_step(self) -> Array:
        return -self.whitener @ (np.sign(self.eigen[0]) * (self.gradient @ self.whitener)) / 2


def assemble(
    differences: Differences, centre: Array, at_centre: Array, columns: list[Estimate]
) -> Quadratic:
    """For residuals, the curvature is Gauss and Newton's, which needs no more evaluations."""
    cost = differences.cost
    steps = np.column_stack([column.step for column in columns])
    sizes = np.array([column.size for column in columns])
    errors = np.array([column.error for column in columns])
    if cost.has_residuals:
        jacobian = np.array([column.value for column in columns])
        gradient = 2 * jacobian @ (cost.at_x / cost.unit + at_centre)
        curvature = jacobian @ jacobian.T
        error = np.outer(sizes, errors) + np.outer(errors, sizes)
    else:
        gradient = np.array([column.slope[0] for column in columns])
        curvature, error = np.diag([column.value[0] for column in columns]), np.diag(errors)
        for i, j in combinations(range(len(columns)), 2):
            both = differences.at(centre, at_centre, steps[:, i] + steps[:, j])
            shared = (both.value[0] - curvature[i, i] - curvature[j, j]) / 2
            curvature[i, j] = curvature[j, i] = shared
            error[i, j] = error[j, i] = np.linalg.norm([both.error, errors[i], errors[j]]) / 2
    lengths = sizes ** (1 / cost.order)
    areas = np.outer(lengths, lengths)
    return Quadratic(steps, steps / lengths, gradient / lengths, curvature / areas, error / areas)


def measure(differences: Differences, centre: Array, steps: Array) -> Quadratic:
    """The model at another point, or with other steps."""
    at_centre = differences.cost(centre)
    columns = [differences.at(centre, at_centre, differences.snap(step)) for step in steps.T]
    return assemble(differences, centre, at_centre, columns)
