"""Fits with a robust loss: the scale of the residuals, and the errors of the estimates.

The loss works in units of the known errors, or else of the scatter. The scatter is estimated by the
median absolute residual, and the fit and that estimate are repeated in turn until they agree. These
rounds use "soft_l1", which has no false minima of its own. They also lead a fit with known errors
to its answer, since at a poor start every point would count as an outlier.

For the residuals r in those units, and psi(r) half the slope of the loss, the covariance is

    K^2  sum(psi^2) / (m - n) / mean(psi')^2  (J'J)^-1,   K = 1 + n var(psi') / (m mean(psi')^2)

(Huber 1981). In J'J each point has the weight psi / r, divided by the mean of those, so that an
outlier does not count as information.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Array
from ..status import SUCCESSES
from .block import Block, Counts, Defect, Estimates, Settings, unsolved
from .losses import residuals, robust_derivatives
from .model import Model

Solve: TypeAlias = Callable[[Block, Settings, Counts | None, Estimates, bool], None]
"""Fits a block within these budgets. The last argument says whether the errors are needed."""

MEDIAN_DEVIATION = 0.6744897501960817  # the median of |r| for a standard normal r
SETTLED = 0.03  # the rounds end when the scale changes by less than this share
MOST_ROUNDS = 12
LEAST_SCALE = 1e-10  # times the size of the data; an exact fit has only rounding for its scatter


def solve_robustly(
    model: Model, solve: Solve, block: Block, settings: Settings, estimates: Estimates
) -> None:
    """Fill in `estimates` for a robust loss."""
    count, n = estimates.params.shape
    settings_in_units = settings._replace(has_known_errors=True)
    free = np.broadcast_to(np.count_nonzero(block.lower < block.upper, axis=1), count)
    used = np.zeros(count, np.int64)

    def budgets(rows: slice | Counts, share: int) -> Counts | None:
        return None if settings.max_evals is None else (settings.max_evals - used[rows]) // share

    def scale_at(part: Block, values: Array, rows: slice | Counts) -> Array:
        scale = _scale(part, values, free[rows])
        return np.maximum(scale, 1.0) if settings.has_known_errors else scale

    if block.start is None:
        starts = np.full((count, n), np.nan)
        middle = np.count_nonzero(block.y == block.y, axis=1, keepdims=True) // 2
        level = np.take_along_axis(np.sort(block.y, axis=1), middle, 1)  # the median
        scale = scale_at(block, level, slice(None))
    else:
        starts = np.array(np.broadcast_to(block.start, (count, n)))
        scale = scale_at(block, _values(model, block, starts), slice(None))

    rows, part = np.arange(count), block
    for _ in range(MOST_ROUNDS):
        found = unsolved(rows.size, n)
        smooth = settings_in_units._replace(loss="soft_l1")
        solve(_in_units(part, scale[rows]), smooth, budgets(rows, 2), found, False)
        used[rows] += found.nfev
        is_solved = np.isin(found.status, [*SUCCESSES])
        is_unstarted = np.isnan(starts[rows, 0])  # any point of a global search is a start
        starts[rows[is_solved | is_unstarted]] = found.params[is_solved | is_unstarted]
        rows = rows[is_solved]
        if not rows.size:
            break
        part = block.rows(rows)._replace(start=starts[rows])
        before, scale[rows] = scale[rows], scale_at(part, _values(model, part, starts[rows]), rows)
        is_open = np.abs(scale[rows] - before) > SETTLED * before
        rows, part = rows[is_open], part.rows(is_open)
        if not rows.size:
            break

    if settings.has_known_errors:
        scale[:] = 1.0
    block, found = _in_units(block._replace(start=starts), scale), unsolved(count, n)
    solve(block, settings_in_units, budgets(slice(None), 1), found, True)
    _correct_errors(model, block, settings, free, found)
    found.nfev[:] += used
    found.scale[:] = scale
    found.chi2[:] *= scale * scale
    found.variance[:] *= scale * scale
    estimates.put(slice(None), found)


def _values(model: Model, block: Block, params: Array) -> Array:
    """The model's values at each row of `params`, with no call for a row that is NaN."""
    values = np.full(block.y.shape, np.nan)
    if (is_finite := np.isfinite(params).all(axis=1)).any():
        part = block.rows(is_finite)
        values[is_finite] = model.values(params[is_finite], part.fixed, part.x)
    return values


def _in_units(block: Block, scale: Array) -> Block:
    weights = np.ones((1, block.y.shape[1])) if block.weights is None else block.weights
    return block._replace(weights=weights / scale[:, None])


def _scale(block: Block, values: Array, free: Counts) -> Array:
    """The standard deviation of each curve's weighted residuals, from their median size.

    A fit can make as many residuals zero as it has parameters, so all but one of that number of the
    smallest are left out (Hill and Holland 1977).
    """
    weights = 1.0 if block.weights is None else block.weights
    with np.errstate(all="ignore"):
        sizes = np.sort(np.abs((values - block.y) * weights), axis=1)  # NaN comes last
        data = np.fmax.reduce(np.abs(block.y * weights), axis=1)
    last = np.count_nonzero(np.isfinite(sizes), axis=1) - 1
    twice_middle = np.maximum(last + np.clip(free - 1, 0, last), 0)[:, None]
    ends = (np.take_along_axis(sizes, k // 2, 1)[:, 0] for k in (twice_middle, twice_middle + 1))
    scale = np.maximum(sum(ends) / (2 * MEDIAN_DEVIATION), LEAST_SCALE * data)
    scale = np.where(np.isfinite(scale), scale, data)  # the model is not finite at the start
    return np.where(np.isfinite(scale) & (scale > 0), scale, 1.0)


def _correct_errors(
    model: Model, block: Block, settings: Settings, free: Counts, found: Estimates
) -> None:
    """Turn the inverse of the reweighted J'J into the covariance. `block` has the loss's units."""
    counts, points = block.y == block.y, found.points
    has_errors = np.isfinite(found.variance)
    params = np.where(has_errors[:, None], found.params, np.nan)
    with np.errstate(all="ignore"):
        r = residuals("squares", _values(model, block, params), block.y, block.weights)
        weight, bend = (np.where(counts, a, 0.0) for a in robust_derivatives(settings.loss, r))
        mean_weight, mean_bend = weight.sum(axis=1) / points, bend.sum(axis=1) / points
        spread = (bend * bend).sum(axis=1) / points / mean_bend**2 - 1
        correction = 1 + free * spread / points
        factor = correction**2 * np.square(weight * r).sum(axis=1) / (points - free) / mean_bend**2
        factor = np.where((mean_bend > 0) & (points > free), factor, np.nan)
        if settings.has_known_errors:  # no estimate is more precise than that of least squares
            factor = np.fmax(factor, np.where(mean_bend > 0, 1.0, np.nan))
        found.covariance[:] *= (factor * mean_weight)[:, None, None]
        found.stderr[:] *= np.sqrt(factor * mean_weight)[:, None]
        found.variance[:] = factor * mean_bend
    found.drop_errors(has_errors & ~(factor > 0), Defect.NO_VARIANCE)
