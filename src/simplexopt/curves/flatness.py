"""Tells curves of pure noise from curves with a signal.

A model often has no minimum on pure noise, and the careful search needs thousands of evaluations to
say so. The background of an image would then take far longer than its subject. So a curve that the
lean solver could not finish is left alone if its data look like a constant plus independent noise.
Any one of these findings counts as a signal:

- The fit is clearly better than a constant, or is still worse than one.
- The deviations from the constant are larger than their known errors allow.
- One point stands out from the others.
- The deviations of neighbouring points are correlated (von Neumann 1941).
"""

import math

import numpy as np

from .._types import Array, Indices, Mask
from .block import Block, Settings
from .losses import residuals
from .model import Model

SIGNIFICANT = 3.3  # standard deviations; pure noise exceeds this in about one curve in a thousand
STRONG_CORRELATION = 0.5  # this counts as a signal even in a curve too short to make it significant
FEWEST_POINTS = 8  # a shorter curve cannot show that it is noise


def is_flat(model: Model, block: Block, settings: Settings, chi2: Array) -> Mask:
    """Which curves look like pure noise. `chi2` is the least cost that the lean solver reached."""
    counts = block.y == block.y
    points = np.count_nonzero(counts, axis=1)
    weights = np.where(counts, 1.0 if block.weights is None else block.weights**2, 0.0)
    with np.errstate(all="ignore"):
        level = np.where(counts, weights * block.y, 0.0).sum(axis=1) / weights.sum(axis=1)
        deviations = residuals(settings.loss, level[:, None], block.y, block.weights)
        squares = deviations * deviations
        total = squares.sum(axis=1)

        n = len(model.names)
        is_like_constant = (chi2 <= 2 * total) & _is_chance(total, chi2, n - 1, points - n)
        rest = total - squares.max(axis=1)
        has_no_spike = _is_chance(total, rest, 1, points - 2, tries=points)
        is_like_noise = is_like_constant & has_no_spike
        if settings.has_known_errors:
            is_like_noise &= total <= _upper_limit(points - 1)

        first, second = _neighbours(model, block)
        products = np.take_along_axis(deviations, first, 1) * np.take_along_axis(
            deviations, second, 1
        )
        pairs = np.count_nonzero(products, axis=1)
        correlation = (products.sum(axis=1) / pairs) / (total / points) + 1 / points
        limit = np.minimum(SIGNIFICANT / np.sqrt(pairs), STRONG_CORRELATION)
        is_like_noise &= (correlation <= limit) & (-correlation <= SIGNIFICANT / np.sqrt(pairs))
    return np.asarray((is_like_noise | (total == 0)) & (points >= FEWEST_POINTS))


def _upper_limit(dof: Array | Indices | int) -> Array:
    """The chi-squared that chance seldom exceeds, after Wilson and Hilferty (1931)."""
    spread = 2 / (9 * np.maximum(dof, 1))
    return np.asarray(np.maximum(dof, 1) * (1 - spread + SIGNIFICANT * np.sqrt(spread)) ** 3)


def _is_chance(
    before: Array, after: Array, used: int, left: Indices, tries: Indices | int = 1
) -> Mask:
    """Whether chance explains a fall of the cost, by a test of the ratio of likelihoods.

    The fall has `used` degrees of freedom, `left` remain, and it is the best of so many `tries`.
    """
    return np.asarray(left * np.log(before / after) <= _upper_limit(used) + 2 * np.log(tries))


def _neighbours(model: Model, block: Block) -> tuple[Indices, Indices]:
    """The pairs of values that are neighbours, as two arrays with a row for all curves or for each.

    They are neighbours on the grid of the points, or in the order of x if the points form a list.
    """
    points = math.prod(model.shape)
    grid = np.arange(points).reshape(1, *model.shape)
    if len(model.shape) == 1 and (variables := [*model.x, *block.x]):
        keys = np.broadcast_arrays(*[np.atleast_2d(variable) for variable in variables])
        grid = np.lexsort(keys[::-1])
    sides = []
    for chosen in (slice(None, -1), slice(1, None)):
        parts = [grid[(slice(None),) * axis + (chosen,)] for axis in range(1, grid.ndim)]
        side = np.hstack([part.reshape(len(grid), -1) for part in parts])
        sides.append(np.hstack([side, side + points]) if model.is_complex else side)
    return sides[0], sides[1]
