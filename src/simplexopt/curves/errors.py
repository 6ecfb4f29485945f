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
    if traced is None:
        differences = Differences(model, block, settings, solved.chi2)
        find_errors(differences, block, settings, found, outcomes)
        is_noisy = is_noisy | differences.is_rough(found)
    else:
        traced.verify(block, 0, solved.params[0])
        traced.fit(block, settings, found, outcomes, True, check)
    for curve in np.flatnonzero(is_noisy | (outcomes < Outcome.WEAK)).tolist():
        check()
        one = slice(curve, curve + 1)
        _analyse_thoroughly(model, block.rows(one), settings, found.rows(one))
    return found


def _analyse_thoroughly(model: Model, block: Block, settings: Settings, found: Estimates) -> None:
    """Give one curve the errors of `so.uncertainty`."""
    assert block.start is not None
    answer, lower, upper = block.start[0], block.lower[0], block.upper[0]
    counts = block.y[0] == block.y[0]

    def function(params: Array) -> Array:
        values = model.values_by_row(params[None], block.fixed, block.x)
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
