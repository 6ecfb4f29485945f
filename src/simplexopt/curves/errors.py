"""The standard errors of curves that the careful search has solved.

They come from the lean solver's own error analysis, with slopes from the tape or from differences.
A curve that this cannot judge, such as one whose model is noisy, goes to `so.uncertainty`.
"""

from collections.abc import Callable

import numpy as np

from .._core.curves.lean import find_errors
from .._types import Array, Mask
from ..fitting.uncertainty import uncertainty
from .block import Block, Defect, Estimates, Outcome, Settings
from .differences import Differences
from .losses import cost_of, residuals
from .model import Model
from .traced import TracedModel

EXACT = 1e-14  # a fit is exact if its residuals are below this share of the data
SINGULAR = 1e-13  # a smaller singular value of the scaled slopes is rounding


def with_errors(
    model: Model,
    traced: TracedModel | None,
    block: Block,
    settings: Settings,
    solved: Estimates,
    is_noisy: Mask,
    check: Callable[[], object],
) -> Estimates:
    """Return a copy of the `solved` estimates, with the errors filled in."""
    block = block._replace(start=solved.params)
    found = solved.rows(np.arange(len(block.y)))  # a copy
    outcomes = np.zeros(len(block.y), np.int8)
    if is_noisy.any():  # in an exact fit, the search takes rounding for noise
        sizes = np.nansum(
            np.square(block.y * (1 if block.weights is None else block.weights)), axis=1
        )
        is_noisy = is_noisy & (solved.chi2 > EXACT**2 * sizes)
    if traced is None:
        differences = Differences(model, block, settings, solved.chi2)
        find_errors(differences, block, settings, found, outcomes)
        is_noisy = is_noisy | differences.is_rough(found)
    else:
        traced.verify(block, 0, solved.params[0])
        traced.fit(block, settings, found, outcomes, True, check)

    is_open = is_noisy | (outcomes < Outcome.WEAK)
    is_dependent = (found.defects == Defect.DEPENDENT).any(axis=1)
    for curve in np.flatnonzero(is_open | is_dependent).tolist():
        check()
        one, own = block.rows(slice(curve, curve + 1)), found.rows([curve])
        if is_open[curve] or traced is None or not _is_singular(traced, one):
            _analyse_thoroughly(model, one, settings, own)
            if is_open[curve] or not own.defects.any():
                found.put([curve], own)
    return found


def _is_singular(traced: TracedModel, block: Block) -> bool:
    """Whether one curve's slopes are dependent to all their digits.

    J'J holds only half of those digits, so it also seems singular for a parabola in timestamps.
    """
    assert block.start is not None
    _, *vectors = traced.evaluate(block, 0, block.start[0])[: block.start.size + 1]
    is_used = block.y[0] == block.y[0]
    slopes = np.array([v[is_used] if v.size else np.ones(is_used.sum()) for v in vectors])
    slopes = slopes[block.lower[0] < block.upper[0]]
    with np.errstate(all="ignore"):
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    return not np.isfinite(slopes).all() or np.linalg.svd(slopes, compute_uv=False)[-1] < SINGULAR


def _analyse_thoroughly(model: Model, block: Block, settings: Settings, found: Estimates) -> None:
    """Give one curve the errors of `so.uncertainty`."""
    assert block.start is not None
    answer, lower, upper = block.start[0], block.lower[0], block.upper[0]
    counts = block.y[0] == block.y[0]

    def function(params: Array) -> Array:
        values = model.values_or_nan(params[None], block.fixed, block.x)
        return np.asarray(residuals(settings.loss, values, block.y, block.weights)[0, counts])

    dof = np.count_nonzero(counts) - np.count_nonzero(lower < upper)
    found.params[0], found.chi2[0] = (
        answer,
        cost_of(settings.loss, np.square(function(answer)).sum(), block.y[0]),
    )
    if not (dof or settings.has_known_errors):
        found.drop_errors(0, Defect.NO_VARIANCE)
        return
    kind = "chi2" if settings.has_known_errors else "residuals"
    errors = uncertainty(function, answer, kind=kind, bounds=np.column_stack([lower, upper]))  # type: ignore[arg-type]
    found.stderr[0], found.covariance[0] = errors.stderr, errors.covariance
    found.variance[0] = 1.0 if settings.has_known_errors else found.chi2[0] / dof
    reasons = np.where((answer == lower) | (answer == upper), Defect.ON_BOUND, Defect.ROUGH)
    found.defects[0] = np.where(np.isnan(errors.stderr), reasons, Defect.NONE)
