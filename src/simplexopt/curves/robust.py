"""Fits with a robust loss: the scale of the residuals, and the order of the rounds.

The loss works in units of the known errors, or else of the scatter. The scatter is estimated by the
median absolute residual, and the fit and that estimate are repeated in turn until they agree. These
rounds use "soft_l1", which has no false minima of its own. They also lead a fit with known errors
to its answer, since at a poor start every point would count as an outlier.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Array, Indices, Mask
from ..status import SUCCESSES, Status
from .block import Block, Counts, Defect, Estimates, Loss, Settings, unsolved
from .losses import residuals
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
    rounds = _Rounds(model, solve, block, settings)
    is_cut_short = rounds.settle_scale()
    if settings.has_known_errors:
        rounds.scale[:] = 1.0
    if block.start is None:
        rounds.search_again()

    scale, every = rounds.scale, np.arange(len(block.y))
    found = rounds.fit(every, settings.loss, is_last=True)
    correct_errors(model, rounds.in_units(every), settings, rounds.free, found)
    if not settings.has_known_errors:
        is_unsettled = is_cut_short & np.isin(found.status, [*SUCCESSES])
        found.status[is_unsettled] = Status.MAX_EVALS
        found.drop_errors(is_unsettled, Defect.NO_MINIMUM)
    found.nfev[:], found.scale[:] = rounds.used, scale
    found.chi2[:] *= scale * scale
    found.variance[:] *= scale * scale
    estimates.put(slice(None), found)


class _Rounds:
    """The repeated fits of a block, with each curve's start, scale and evaluations so far."""

    def __init__(self, model: Model, solve: Solve, block: Block, settings: Settings) -> None:
        self.model, self.solve, self.block, self.settings = model, solve, block, settings
        count, n = len(block.y), block.lower.shape[1]
        self.free = np.broadcast_to(np.count_nonzero(block.lower < block.upper, axis=1), count)
        self.least = np.ones(count) if settings.has_known_errors else _rounding(block)
        self.used = np.zeros(count, np.int64)
        if block.start is None:
            self.starts = np.full((count, n), np.nan)
            middle = np.count_nonzero(block.y == block.y, axis=1, keepdims=True) // 2
            values = np.take_along_axis(np.sort(block.y, axis=1), middle, 1)  # the median
        else:
            self.starts = np.broadcast_to(block.start, (count, n)).copy()
            values = _values(model, block, self.starts)
        self.scale = np.maximum(_scale(block, values, self.free), self.least)

    def in_units(self, rows: Indices) -> Block:
        """These curves with their current starts, and weights in the units of the loss."""
        part = self.block.rows(rows)
        weights = np.ones((1, part.y.shape[1])) if part.weights is None else part.weights
        return part._replace(weights=weights / self.scale[rows, None], start=self.starts[rows])

    def fit(
        self, rows: Indices, loss: Loss, is_global: bool = False, is_last: bool = False
    ) -> Estimates:
        """Fit these curves. Any fit but the last may use half of the budget that is left."""
        found, limit = unsolved(rows.size, self.starts.shape[1]), self.settings.max_evals
        budgets = None if limit is None else (limit - self.used[rows]) // (1 if is_last else 2)
        block = self.in_units(rows)
        if is_global or (self.block.start is None and not self.used.any()):
            block = block._replace(start=None)
        settings = self.settings._replace(loss=loss, has_known_errors=True)
        self.solve(block, settings, budgets, found, is_last)
        self.used[rows] += found.nfev
        return found

    def _with_budget(self, rows: Indices) -> Indices:
        limit = self.settings.max_evals
        return rows if limit is None else np.compress(limit - self.used[rows] > 1, rows)

    def settle_scale(self) -> Mask:
        """Fit and estimate the scale in turn. Return the curves whose budget ended that early."""
        rows, is_global = np.arange(len(self.used)), self.block.start is None
        is_cut_short = np.ones(rows.size, bool)
        for _ in range(MOST_ROUNDS):
            if not (rows := self._with_budget(rows)).size:
                return is_cut_short
            found = self.fit(rows, "soft_l1")
            # The best point of a global search is a good start, even if it is not yet a minimum.
            is_kept = np.isin(found.status, [*SUCCESSES]) | (is_global & np.isfinite(found.chi2))
            is_cut_short[rows[~is_kept]] = found.status[~is_kept] == Status.MAX_EVALS
            rows, is_global = rows[is_kept], False
            self.starts[rows] = found.params[is_kept]

            part, before = self.block.rows(rows), self.scale[rows]
            scale = _scale(part, _values(self.model, part, self.starts[rows]), self.free[rows])
            self.scale[rows] = np.maximum(scale, self.least[rows])
            is_settled = np.abs(self.scale[rows] - before) <= SETTLED * before
            is_cut_short[rows[is_settled]], rows = False, rows[~is_settled]
        is_cut_short[rows] = False  # the scale of an exact fit goes on falling
        return is_cut_short

    def search_again(self) -> None:
        """Search globally with the true loss and scale, whose lowest minimum may be another one."""
        if not (rows := self._with_budget(np.arange(len(self.used)))).size:
            return
        part, loss = self.in_units(rows), self.settings.loss
        values = _values(self.model, part, self.starts[rows])
        before = np.square(residuals(loss, values, part.y, part.weights)).sum(axis=1)
        found = self.fit(rows, loss, is_global=True)
        is_lower = np.isfinite(found.chi2) & ~(before <= found.chi2)
        self.starts[rows[is_lower]] = found.params[is_lower]


def _values(model: Model, block: Block, params: Array) -> Array:
    """The model's values at each row of `params`, with no call for a row that is NaN."""
    values = np.full(block.y.shape, np.nan)
    if (is_finite := np.isfinite(params).all(axis=1)).any():
        part = block.rows(is_finite)
        values[is_finite] = model.values(params[is_finite], part.fixed, part.x)
    return values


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
