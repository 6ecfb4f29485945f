"""Measures the Jacobian at the model's centre by forward differences.

Column i is (r(x + h_i e_i) - r(x)) / h_i, with the spacing that the scale estimation chose. A
difference that rounding explains gives a column of zeros, so that it cannot move its variable. So
does a point without finite values.
"""

import numpy as np

from ..base.search import Steps
from ..base.vector import Point, clip
from .columns import norm
from .model import EPSILON, LinearModel, evaluate, is_significant

LEAST_STEP = 16 * EPSILON  # the least step over |x|, which is several floating-point numbers


def moved(model: LinearModel, x: Point, i: int, step: float) -> Point:
    """The point x with a step along axis i, kept in the box."""
    v = clip(x[i] + step, model.scaling.lower[i], model.scaling.upper[i])
    return [*x[:i], v, *x[i + 1 :]]


def forward_step(model: LinearModel, x: Point, i: int) -> float:
    """The step h_i, toward a side on which the box has room for it."""
    step = max(model.spacing[i] * model.unit_at(x, i), LEAST_STEP * abs(x[i]))
    above, below = model.scaling.upper[i] - x[i], x[i] - model.scaling.lower[i]
    return step if above >= min(step, below) else -step


def stencil(model: LinearModel, x: Point) -> list[Point]:
    """The n points that measure the Jacobian at x."""
    return [moved(model, x, i, forward_step(model, x, i)) for i in range(model.n)]


def measure_jacobian(model: LinearModel) -> Steps[None]:
    for i, x in enumerate(model.search.each(stencil(model, model.centre.x))):
        yield from take_difference(model, x, i)
    model.is_measured = True


def take_difference(model: LinearModel, x: Point, i: int) -> Steps[None]:
    """Set column i. If an idle variable now has an effect, ask for new scales."""
    point = yield from evaluate(x)
    model.has_failed[i] = point is None
    if point is None or x[i] == model.centre.x[i]:
        model.jacobian[i] = np.zeros(model.count + model.m)
        return
    change = point.values - model.centre.values
    model.jacobian[i] = change * (1.0 / (x[i] - model.centre.x[i]))
    size = norm(change[: model.count])
    rounding, noise = model.rounding, model.noise if model.is_idle[i] else 0.0
    if not is_significant(size, rounding, noise):  # perhaps only other residuals are that coarse
        rounding = model.rounding_along(i, model.estimate_rounding())
    if not is_significant(size, rounding, noise):
        model.clear_column(i)
    elif model.is_idle[i]:
        model.needs_scales = True
