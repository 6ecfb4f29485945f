"""The slopes of a model that cannot be traced, by differences, for many curves at once.

Each parameter's step changes the weighted curve by about a hundredth of a residual's deviation. It
is then far above rounding, and far below the error bar. The slopes at the answer come from a
parabola through three points, and those at the probes of the error analysis from two points.
"""

from collections.abc import Sequence

import numpy as np

from .._types import Array, Indices, Mask
from .block import Block, Estimates, Settings
from .model import Model

FIRST_STEP = 1e-5  # times the parameter's size; most steps need no second attempt
CHANGE = 0.01  # the change that a step should make, in deviations of a residual
LEAST_CHANGE = 1e-7  # times the norm of the data, which leaves nine digits in the slope
MOST_CHANGE = 1e-3  # times the variation of the data; it limits the above beside a large offset
USABLE = (0.01, 3.0)  # a step is kept if its change is between these multiples of the wanted one
STRAIGHT = 1e-3  # and if its two secants differ by less than this share
MOST_GROWTH = 1e4  # of a step in one attempt
ATTEMPTS = 5
ROUGH = 0.02
"""A model is rough if the secants of a good step differ by more than this share. Noise in a slope
also hides a correlation, so the share times the error's inflation by correlation must be small."""
MOST_INFLATED = 0.1

# The steps once the errors are known.
SLOPE_STEP = 1e-3  # in standard errors, over which a model with honest errors is nearly linear
LEAST_STEP = 256  # in units of the parameter's last place, for a fit that is almost exact


class Differences:
    """Gives the values and slopes near the answers `block.start`, in the form of `find_errors`."""

    def __init__(self, model: Model, block: Block, settings: Settings, chi2: Array) -> None:
        assert block.start is not None
        self.model, self.block, self.settings, self.answers = model, block, settings, block.start
        counted = np.count_nonzero(block.y == block.y, axis=1)
        self.deviation = np.sqrt(chi2 / np.maximum(counted - self.answers.shape[1], 1))
        if settings.has_known_errors:
            self.deviation = np.minimum(self.deviation, 1.0)
        # These have an entry for each curve and parameter, which the first call for a curve sets.
        self.steps = np.full(self.answers.shape, np.nan)
        self.effects = np.zeros(self.answers.shape)  # the norm of the weighted slopes
        self.bends = np.zeros(self.answers.shape)  # the share by which the two secants differ

    def __call__(self, curves: Indices, params: Array, out: Array) -> None:
        part = self.block.rows(curves)
        with np.errstate(all="ignore"):
            values = out[:, 0] = self.model.values_or_nan(params, part.fixed, part.x)
            if np.isnan(self.steps[curves[0], 0]):
                self._first_slopes(part, curves, params, out)
                return
            for i in range(params.shape[1]):
                step, _ = _offsets(part, params, i, self.steps[curves, i])
                out[:, 1 + i] = self._secant(part, params, i, step, values)[0]

    def is_rough(self, estimates: Estimates) -> Mask:
        """Which curves have errors that rest on slopes that are not good enough."""
        with np.errstate(all="ignore"):
            inflation = estimates.stderr * self.effects / np.sqrt(estimates.variance)[:, None]
            is_rough = (self.bends > ROUGH) | (self.bends * inflation > MOST_INFLATED)
        return np.asarray((is_rough & (estimates.stderr > 0)).any(axis=1))

    def _first_slopes(self, block: Block, curves: Indices, params: Array, out: Array) -> None:
        """Choose the steps of these curves, and write their slopes after the values in `out`."""
        weights = 1.0 if block.weights is None else block.weights
        if self.settings.loss == "poisson":
            weights = 1 / np.sqrt(np.maximum(out[:, 0], 1.0))
        weights = np.where(block.y == block.y, weights, 0.0)
        size = _norms(block.y, weights)
        variation = _norms(block.y - np.fmin.reduce(block.y, axis=1, keepdims=True), weights)
        least = np.minimum(
            LEAST_CHANGE * size, MOST_CHANGE * np.where(variation > 0, variation, size)
        )
        wanted = np.maximum(CHANGE * self.deviation[curves], least)

        for i in range(params.shape[1]):
            size = np.abs(params[:, i])
            steps, longest = FIRST_STEP * np.where(size > 0, size, 1.0), np.maximum(size, 1.0) / 10
            rows = np.arange(len(params))
            for attempt in range(ATTEMPTS):
                part, at, values = block.rows(rows), params[rows], out[rows, 0]
                offsets = _offsets(part, at, i, steps[rows])
                (first, p), (second, q) = (self._secant(part, at, i, d, values) for d in offsets)
                shares = np.where(p == q, 0.5, q / (q - p))[:, None]
                slopes = out[rows, 1 + i] = second + shares * (first - second)
                effects = self.effects[curves[rows], i] = _norms(slopes, weights[rows])
                bends = self.bends[curves[rows], i] = (
                    _norms(first - second, weights[rows]) / effects
                )
                self.steps[curves[rows], i] = steps[rows]

                # A step across a whole peak changes the curve on each side, but has no slope.
                changes = np.fmax(*[_norms(secant, weights[rows]) for secant in (first, second)])
                ratio = changes * steps[rows] / wanted[rows]
                is_usable = (ratio >= USABLE[0]) & (ratio <= USABLE[1])
                is_kept = is_usable & ((bends < STRAIGHT) | (ratio > 0.5) | (attempt > 1))
                growth = np.clip(
                    np.where(ratio == ratio, 1 / ratio, 0), 1 / MOST_GROWTH, MOST_GROWTH
                )
                better = np.minimum(steps[rows] * growth, longest[rows])
                is_open = ~is_kept & (better != steps[rows]) & (wanted[rows] > 0)
                is_open &= np.broadcast_to(part.lower[:, i] < part.upper[:, i], rows.shape)
                steps[rows], rows = better, rows[is_open]
                if not rows.size:
                    break

    def _secant(
        self, block: Block, params: Array, i: int, offset: Array, values: Array
    ) -> tuple[Array, Array]:
        """The slopes of the chords to an offset of parameter i, and that offset after rounding."""
        moved = params.copy()
        moved[:, i] = np.clip(params[:, i] + offset, block.lower[:, i], block.upper[:, i])
        offset = moved[:, i] - params[:, i]
        change = self.model.values_or_nan(moved, block.fixed, block.x) - values
        return change / np.where(offset == 0, 1.0, offset)[:, None], offset


def central_slopes(
    model: Model,
    params: Array,
    stderr: Array,
    fixed: Array,
    lower: Array,
    upper: Array,
    x: Sequence[Array],
) -> Array:
    """The slopes of finished fits, with shape (curves, n, m). They are 0 where `stderr` is."""
    steps = np.maximum(SLOPE_STEP * stderr, LEAST_STEP * np.spacing(np.abs(params)))
    steps = np.where((stderr > 0) & np.isfinite(stderr), steps, 0.0)
    ends = np.maximum(params - steps, lower), np.minimum(params + steps, upper)
    slopes = np.empty((*params.shape, model.size))
    for j, is_moved in enumerate(np.eye(params.shape[1], dtype=bool)):
        low, high = (model.values_or_nan(np.where(is_moved, end, params), fixed, x) for end in ends)
        width = (ends[1] - ends[0])[:, j, None]
        with np.errstate(all="ignore"):
            slopes[:, j] = (high - low) / np.where(width > 0, width, 1.0)
    return slopes


def _offsets(block: Block, params: Array, i: int, steps: Array) -> tuple[Array, Array]:
    """Two offsets of parameter i within its bounds: one on each side if there is room."""
    below, above = params[:, i] - block.lower[:, i], block.upper[:, i] - params[:, i]
    is_central = np.minimum(below, above) >= steps
    inward = np.where(above >= below, 1, -1) * np.minimum(steps, np.maximum(below, above) / 2)
    return np.where(is_central, steps, inward), np.where(is_central, -steps, 2 * inward)


def _norms(rows: Array, weights: Array) -> Array:
    """The weighted norm of each row. The model need not be finite where the weight is 0."""
    weighted = np.where(weights > 0, rows * weights, 0.0)
    return np.asarray(np.sqrt((weighted * weighted).sum(axis=1)))
