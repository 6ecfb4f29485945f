"""Each loss of `so.fit` as residuals whose sum of squares is the cost.

In that form the careful search and the profile intervals serve every loss. The functions use only
operations that can be traced. `csrc/fit/sums.h` has the same costs for the lean solver.

    poisson   2 (model - y + y log(y / model)), the deviance
    huber     r^2 for |r| <= 1, and 2 |r| - 1 beyond
    soft_l1   2 (sqrt(1 + r^2) - 1)
    cauchy    log(1 + r^2)

Here r is the weighted residual, in units of the scale.
"""

from typing import Any

import numpy as np

from .._types import Array
from .block import Loss

ROBUST = ("huber", "soft_l1", "cauchy")
SOFTNESS = 1e-5
"""Where a count is 0, a negative model adds model^2 / SOFTNESS to the deviance. The limit of the
model at 0 is then smooth. The square of that count's residual also holds SOFTNESS itself, so that
it cannot be negative."""


def residuals(loss: Loss, values: Any, y: Any, weights: Any = None, scale: Any = 1.0) -> Any:
    """The residuals of the model's `values`, with the sign of model - y, and 0 where y is NaN.

    `scale` is the unit of a robust loss, as a multiple of sigma. The arguments broadcast.
    """
    with np.errstate(all="ignore"):
        r = values - y
        if loss == "poisson":
            r = np.where(y > 0, np.copysign(np.sqrt(_deviance(values, y)), r), _at_zero(values))
        elif weights is not None:
            r = r * weights
        if loss in ROBUST:
            r = scale * np.copysign(np.sqrt(_robust_cost(loss, np.abs(r / scale))), r)
        return np.where(y == y, r, 0.0)


def _deviance(model: Any, y: Any) -> Any:
    """The deviance of counts above 0. It is NaN for a negative model."""
    excess = (model - y) / y
    # log1p keeps the digits of a small excess, and log those of a small model.
    logarithm = np.where(excess > -0.5, np.log1p(excess), np.log(model / y))
    return 2 * y * (excess - logarithm)


def _at_zero(model: Any) -> Any:
    """The residual of a count of 0."""
    return np.where(model < 0, (model + SOFTNESS) / SOFTNESS**0.5, np.sqrt(2 * model + SOFTNESS))


def cost_of(loss: Loss, squares: Any, y: Array) -> Any:
    """The cost of each curve in `y`, given the sum of the squares of its residuals."""
    if loss != "poisson":
        return squares
    return np.maximum(squares - SOFTNESS * np.count_nonzero(y == 0, axis=-1), 0.0)


def _robust_cost(loss: Loss, size: Any) -> Any:
    square = size * size
    if loss == "huber":
        return np.where(size <= 1, square, 2 * size - 1)
    return np.log1p(square) if loss == "cauchy" else 2 * square / (1 + np.sqrt(1 + square))


def robust_derivatives(loss: Loss, r: Array) -> tuple[Array, Array]:
    """Half the cost's slope divided by r, and half its second derivative: psi / r and psi'."""
    square = r * r
    if loss == "huber":
        return 1 / np.maximum(np.abs(r), 1), (square <= 1).astype(float)
    if loss == "cauchy":
        weight = 1 / (1 + square)
        return weight, weight * (2 * weight - 1)
    weight = 1 / np.sqrt(1 + square)
    return weight, weight * weight * weight
