"""The covariance of a fit with a robust loss.

For the residuals r in the loss's units, and psi(r) half the slope of the loss, the covariance is

    K sum(psi^2) / (m - n) / mean(psi')^2  C (sum_j K_j J_j J_j') C,   C = (J'J)^-1.

K = 1 + (n / m) var(psi') / mean(psi')^2 corrects for a small sample (Huber 1981). K_j has the
leverage of point j in place of its mean n / m, since a point that decides much is less certain. In
J each point has the weight psi / r over the mean of those, so an outlier gives no information.

The formula assumes that all points have the same noise. If the points that decide the parameters
are clearly noisier than the rest, the sum and the mean are taken over those points. If most of the
points that decide a parameter count as outliers, it gets no error.
"""

import numpy as np

from .._types import Array
from .block import Block, Counts, Defect, Estimates, Settings
from .differences import central_slopes
from .losses import residuals, robust_derivatives
from .model import Model

CLEARLY_NOISIER = 4.0  # the ratio of the two estimates of the variance
LEAST_WEIGHT = 0.25
"""A parameter has no error if the points that decide it have a lower mean weight. In normal noise
that mean is 0.66 or more."""


def correct_errors(
    model: Model, block: Block, settings: Settings, free: Counts, found: Estimates
) -> None:
    """Turn the inverse of the reweighted J'J into the covariance. `block` has the loss's units."""
    if not (rows := np.flatnonzero(np.isfinite(found.variance))).size:
        return
    block, free, own = block.rows(rows), free[rows], found.rows(rows)
    counts, points = block.y == block.y, own.points
    assert block.weights is not None
    with np.errstate(all="ignore"):
        values = model.values(own.params, block.fixed, block.x)
        r = residuals("squares", values, block.y, block.weights)
        weight, second = robust_derivatives(settings.loss, r)
        terms = weight, second, second * second, np.square(weight * r)
        mean_weight, mean_second, mean_square, mean_psi = (_mean(term, counts) for term in terms)
        spread = np.maximum(mean_square / mean_second**2 - 1, 0)
        correction = 1 + spread * free / points
        factor = correction * mean_psi / mean_second**2 * points / (points - free)
        if settings.has_known_errors:  # no estimate is more precise than that of least squares
            factor = np.fmax(np.where(points > free, factor, 0.0), 1 / correction)

        sizes, box = own.stderr * np.sqrt(factor)[:, None], (block.lower, block.upper)
        slopes = central_slopes(model, own.params, sizes, block.fixed, *box, block.x)
        slopes = np.where(counts[:, None] & np.isfinite(slopes), slopes * block.weights[:, None], 0)
        shares = np.nan_to_num(slopes * slopes / (slopes * slopes).sum(axis=2, keepdims=True))
        inverse = np.nan_to_num(own.covariance) * mean_weight[:, None, None]
        slopes *= np.sqrt(weight / mean_weight[:, None])[:, None]
        influence = inverse @ slopes
        leverage = (influence * slopes).sum(axis=1).clip(0, 1)
        influence *= np.sqrt(spread[:, None] * leverage)[:, None]

        # How much each point decides each parameter. The fit passes through a point of full
        # leverage, so its residual says nothing about the noise.
        shares *= 1 - leverage[:, None]
        is_outlying = _mean(weight[:, None], shares) < LEAST_WEIGHT
        own_weight, own_second, _, own_psi = (_mean(term, shares.sum(axis=1)) for term in terms)
        own_factor = own_psi / own_second**2 * own_weight / mean_weight
        factor = np.where(own_factor > CLEARLY_NOISIER * factor, own_factor, factor)
        covariance = (inverse + influence @ influence.swapaxes(1, 2)) * factor[:, None, None]

    is_lost = np.isnan(own.covariance) | is_outlying[:, None] | is_outlying[:, :, None]
    found.covariance[rows] = np.where(is_lost, np.nan, covariance)
    found.stderr[rows] = np.sqrt(found.covariance[rows].diagonal(axis1=1, axis2=2))
    found.variance[rows] = factor * correction * mean_second
    found.defects[rows] = np.where(is_outlying, Defect.OUTLIERS, own.defects)
    found.drop_errors(rows[~((factor > 0) & (factor < np.inf))], Defect.NO_VARIANCE)
    found.drop_errors(rows[mean_second <= 0], Defect.OUTLIERS)


def _mean(values: Array, shares: Array) -> Array:
    """The weighted mean along the last axis."""
    return np.asarray((values * shares).sum(axis=-1) / shares.sum(axis=-1))
