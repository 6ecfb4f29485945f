"""The curvature of chi-squared, differenced in a basis in which parameters are uncorrelated.

Along the axes, strong correlation leaves the largest variance in the last digits of the matrix.
So each pass differences along the eigenvectors of the one before.
"""

import math

import numpy as np

from .._types import Array
from . import defects
from .cost import norm
from .defects import Defect
from .differences import ACCURATE, USABLE, Differences, Estimate
from .quadratic import Quadratic, assemble, measure

PASSES = 6
"""A pass gains six decades of condition in double precision, and two or three in single."""
WHITE = 0.3
"""With no smaller eigenvalue, inverting the matrix hardly enlarges its errors."""
MOST_STRETCH = 1e11
"""A standard error this many times a parameter's scale comes from the rounding of the model."""
DEPENDENT_STRETCH = 10.0
"""A direction is flat, rather than rough, if it is this much longer than its parameters' scales."""
SHARE = (1e-6, 0.05)
"""The limits on the share of a flat direction from which a parameter is named."""
SHORTENINGS = 4
"""Tries for steps whose sums, too, end where the function is finite."""


def whitened_model(differences: Differences, active: list[int]) -> Quadratic:
    scales = differences.scales
    directions = np.diag(scales)[:, active]
    for _ in range(PASSES):
        model = _model(differences, [_column(differences, step) for step in directions.T])
        values, vectors = model.eigen
        is_accurate = (model.error_along(vectors) < 10 * ACCURATE * np.abs(values)).all()
        directions = model.basis @ model.whitener
        longest = max(directions.T, key=lambda step: norm(_in_scales(step, scales)))
        if norm(_in_scales(longest, scales)) > MOST_STRETCH:
            break
        if is_accurate or np.abs(values).min() >= WHITE:
            return model
    raise unresolved(differences, longest)


def _column(differences: Differences, direction: Array) -> Estimate:
    column = differences.best(direction)
    if column.relative_error <= USABLE:
        return column
    cost = differences.cost
    shortest = differences.snap(column.step)
    ends = [cost.rise(cost.x + sign * shortest) for sign in (1, -1)]
    if not all(map(math.isfinite, [column.error, *ends])):
        raise Defect(defects.UNDEFINED, _involved(differences, direction))
    if column.step.any():
        direction = column.step / (column.size + column.error) ** (1 / cost.order)
    raise unresolved(differences, direction)


def _model(differences: Differences, columns: list[Estimate]) -> Quadratic:
    cost = differences.cost
    model = assemble(differences, cost.x, np.zeros(cost.size), columns)
    for _ in range(SHORTENINGS):
        if np.isfinite(model.error).all():
            return model
        culprits = model.steps[:, ~np.isfinite(model.error).all(axis=0)]
        model = measure(differences, cost.x, model.steps / 4)
    raise Defect(defects.UNDEFINED, np.flatnonzero(culprits.any(axis=1)))


def unresolved(differences: Differences, direction: Array) -> Defect:
    """Why there is no curvature along `direction`, whose length is the least standard error."""
    cost, scales = differences.cost, differences.scales
    involved = _involved(differences, direction)
    parts = np.abs(_in_scales(direction, scales))
    # The room that a curvature needs, in scales, to stand out from the noise.
    needed = 2 * (differences.noise_error / USABLE) ** (1 / cost.order)
    room = cost.room(cost.x)
    if cramped := [i for i in involved if room[i] < 2 * needed * scales[i]]:
        return Defect(defects.ON_BOUND, cramped, cramped)
    if norm(parts) < DEPENDENT_STRETCH:
        return Defect(defects.ROUGH, involved)
    text = defects.DEPENDENT if len(involved) > 1 else defects.NO_CURVATURE
    # Holding one parameter of a flat direction leaves the errors of those outside it unchanged.
    return Defect(text, involved, [int(parts.argmax())])


def _involved(differences: Differences, direction: Array) -> list[int]:
    parts = np.abs(_in_scales(direction, differences.scales))
    largest = parts.max()
    least = np.clip(DEPENDENT_STRETCH, SHARE[0] * largest, SHARE[1] * largest)
    return [int(i) for i in np.flatnonzero(parts >= least)]


def _in_scales(step: Array, scales: Array) -> Array:
    return np.asarray(np.divide(step, scales, out=np.zeros(step.size), where=step != 0))
