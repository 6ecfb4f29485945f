"""Fits with a robust loss: the scale of the residuals, and the order of the rounds.

The loss works in units of the known errors, or else of the scatter. The scatter is estimated by the
median absolute residual, and the fit and that estimate are repeated in turn until they agree. These
rounds use "soft_l1", which has no false minima of its own. They also lead a fit with known errors
to its answer, since at a poor start every point would count as an outlier.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Array
from ..status import SUCCESSES
from .block import Block, Counts, Estimates, Settings, unsolved
from .model import Model
from .robust_errors import correct_errors

Solve: TypeAlias = Callable[[Block, Settings, Counts | None, Estimates, bool], None]
"""Fits a block within these budgets. The last argument says whether the errors are needed."""

MEDIAN_DEVIATION = 0.6744897501960817  # the median of |r| for a standard normal r
SETTLED = 0.03  # the rounds end when the scale changes by less than this share
MOST_ROUNDS = 12
MOST_TIES = 0.25  # if a larger share of the values are repeats, the data have been rounded
LEAST_SCALE = 1e-10  # times the size of the data; an exact fit has only rounding for its scatter


def solve_robustly(
    model: Model, solve: Solve, block: Block, settings: Settings, estimates: Estimates
) -> None:
    """Fill in `estimates` for a robust loss."""
    count, n = estimates.params.shape
    in_units = settings._replace(has_known_errors=True)
    free = np.broadcast_to(np.count_nonzero(block.lower < block.upper, axis=1), count)
    block, scale, used = _settle_scale(model, solve, block, settings, free)
    block, found = _in_units(block, scale), unsolved(count, n)
    budgets = None if settings.max_evals is None else settings.max_evals - used
    solve(block, in_units, budgets, found, True)
    correct_errors(model, block, settings, free, found)
    found.nfev[:] += used
    found.scale[:] = scale
    found.chi2[:] *= scale * scale
    found.variance[:] *= scale * scale
    estimates.put(slice(None), found)


def _settle_scale(
    model: Model, solve: Solve, block: Block, settings: Settings, free: Counts
) -> tuple[Block, Array, Counts]:
    """Return the block with better starts, the unit of the loss, and the evaluations used."""
    count, n = len(block.y), block.lower.shape[1]
    smooth = settings._replace(loss="soft_l1", has_known_errors=True)
    least = np.ones(count) if settings.has_known_errors else _rounding(block)
    if block.start is None:
        starts = np.full((count, n), np.nan)
        middle = np.count_nonzero(block.y == block.y, axis=1, keepdims=True) // 2
        values = np.take_along_axis(np.sort(block.y, axis=1), middle, 1)  # the median
    else:
        starts = np.broadcast_to(block.start, (count, n)).copy()
        values = _values(model, block, starts)
    scale, used = np.maximum(_scale(block, values, free), least), np.zeros(count, np.int64)

    rows = np.arange(count)
    for _ in range(MOST_ROUNDS):
        budgets = None
        if settings.max_evals is not None:  # each round may use half of what is left
            rows = rows[settings.max_evals - used[rows] > 1]
            budgets = (settings.max_evals - used[rows]) // 2
        if not rows.size:
            break
        found = unsolved(rows.size, n)
        solve(_in_units(block.rows(rows), scale[rows]), smooth, budgets, found, False)
        used[rows] += found.nfev
        is_solved = np.isin(found.status, [*SUCCESSES])
        is_kept = is_solved | (block.start is None)  # any point of a global search is a start
        starts[rows[is_kept]] = found.params[is_kept]
        block, rows = block._replace(start=starts), rows[is_solved]

        part, before = block.rows(rows), scale[rows]
        scale[rows] = np.maximum(
            _scale(part, _values(model, part, starts[rows]), free[rows]), least[rows]
        )
        rows = rows[np.abs(scale[rows] - before) > SETTLED * before]
    return block, np.ones(count) if settings.has_known_errors else scale, used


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


def _rounding(block: Block) -> Array:
    """The standard deviation that rounding gives to each curve's weighted values, or 0.

    Where the noise is below the rounding, most residuals are the same. Their median size would then
    fall to zero, and every other point would count as an outlier.
    """
    with np.errstate(all="ignore"):
        gaps = np.diff(np.sort(block.y, axis=1), axis=1)
        is_rounded = (gaps == 0).sum(axis=1) > MOST_TIES * (gaps >= 0).sum(axis=1)
        step = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
    if block.weights is not None:
        step *= np.where(block.y == block.y, block.weights, np.inf).min(axis=1)
    return np.where(is_rounded & (step < np.inf), step / 12**0.5, 0.0)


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
