"""Notices a minimum that fits poorly, where another search may find a better one."""

import numpy as np

from .ldl import greater, lesser, total
from .sums import Curve

LEAST_UNEXPLAINED = 0.05
CHANCE = 4.5
LEAST_MISFIT = 0.2
MOST_MISFIT = 0.5


def fits_poorly(curve: Curve, cost: float) -> bool:
    limit = lesser(greater(CHANCE / np.sqrt(curve.points), LEAST_MISFIT), MOST_MISFIT)
    is_much = cost > LEAST_UNEXPLAINED * _variation(curve)
    return is_much and (1 - limit) * cost > _noise(curve) * curve.points


def _variation(curve: Curve) -> float:
    """The cost of fitting a constant."""
    first, weights = curve.y[0], curve.weights
    deviations = (curve.y - first) * weights
    weighted = total(deviations * weights)
    shift = weighted / total(weights * weights)
    variation = total(deviations * deviations) - shift * weighted
    return variation / (first + shift) if curve.loss == "poisson" else variation


def _noise(curve: Curve) -> float:
    """The variance of the noise, as a multiple of the one that the weights or the counts imply."""
    y, weights, is_count = curve.y[curve.order], curve.weights[curve.order], curve.loss == "poisson"
    variance = (np.maximum(y, 1) if is_count else 1) / (weights * weights)
    differences = (y[:-2] - y[1:-1]) - (y[1:-1] - y[2:])
    expected = variance[:-2] + 4 * variance[1:-1] + variance[2:]
    noise = total(differences * differences / expected) / np.count_nonzero(expected < np.inf)
    return greater(noise, 1.0) if is_count else noise
