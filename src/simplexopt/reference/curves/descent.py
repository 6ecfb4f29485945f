"""Levenberg-Marquardt steps within bounds."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .ldl import LEAST_PIVOT, Factors, greater, lesser, total
from .sums import Curve, Sums

FIRST_DAMPING = 0.1
FASTEST_FALL = 0.03
LEAST_DAMPING = 1e-14
MOST_DAMPING = 1e12
GAIN_TOLERANCE = 1e-7
SUM_ROUNDING = 1e-13
TERM_ROUNDING = 8 * 2.0**-52


class Descent(NamedTuple):
    """How a descent ended."""

    best: Sums
    size: float  # see `Curve.size_of_terms`
    evaluations: int
    has_converged: bool


def descend(curve: Curve, start: Array, budget: int) -> Descent:
    best, evaluations = curve.evaluate(start), 1
    data_size = curve.data_size or best.cost
    damping, growth = FIRST_DAMPING if best.are_finite else np.inf, 4.0
    scale = np.fmax(best.curvature.diagonal(), 0.0)
    while True:
        floor, size = _hold_at_bounds(curve, best), curve.size_of_terms(best, data_size)
        _, promised = Factors(best.curvature, floor).substitute_forward(best.gradient)
        has_stalled = damping > MOST_DAMPING
        has_converged = promised <= _tolerance(curve, best, size) and not has_stalled
        if has_converged or has_stalled or evaluations >= budget:
            return Descent(best, size, evaluations, bool(has_converged))

        point, predicted = _propose(curve, best, floor, damping * scale)
        trial, evaluations = curve.evaluate(point), evaluations + 1
        if trial.are_finite and trial.cost < best.cost:
            quality = lesser(greater(2 * (best.cost - trial.cost) / predicted - 1, -1.0), 1.0)
            damping *= greater(1 - quality * quality * quality, FASTEST_FALL)
            best, growth = trial, 4.0
            scale = np.fmax(best.curvature.diagonal(), scale)
        else:
            damping, growth = damping * growth, 2 * growth
        damping = greater(damping, LEAST_DAMPING)


def _hold_at_bounds(curve: Curve, at: Sums) -> Array:
    """The floors of the pivots, which hold each parameter that is pressed against a bound."""
    is_held = (at.x <= curve.lower) & (at.gradient >= 0) | (at.x >= curve.upper) & (
        at.gradient <= 0
    )
    return np.where(is_held, np.inf, LEAST_PIVOT * at.curvature.diagonal())


def _tolerance(curve: Curve, at: Sums, size: float) -> float:
    """The largest gain that counts as none."""
    cost = greater(at.cost, 0.0)
    rounded = size if curve.loss == "poisson" else np.sqrt(cost) * np.sqrt(size)
    return GAIN_TOLERANCE * curve.scatter(cost) + SUM_ROUNDING * cost + TERM_ROUNDING * rounded


def _propose(curve: Curve, at: Sums, floor: Array, extra: Array) -> tuple[Array, float]:
    """The next trial point, and the gain that the quadratic model predicts for it."""
    x, gradient, curvature = at.x, at.gradient, at.curvature
    step, predicted = Factors(curvature, floor, extra).solve(gradient)
    point = curve.within_bounds(x - step)
    if not (is_cut := point != x - step).any():
        return point, total((extra * step) * step, predicted)

    # Leave the parameters that crossed a bound on it, and solve for the others.
    to_bound, floor = np.where(is_cut, point - x, 0.0), np.where(is_cut, np.inf, floor)
    slopes = [total(row * to_bound, slope) for row, slope in zip(curvature, gradient, strict=True)]
    step, _ = Factors(curvature, floor, extra).solve(np.array(slopes))
    point = np.where(floor < np.inf, curve.within_bounds(x - step), point)
    step = point - x
    slopes = [total(row * step, 2 * slope) for row, slope in zip(curvature, gradient, strict=True)]
    return point, total(-(np.array(slopes) * step))
