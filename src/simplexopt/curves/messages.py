"""What happened in a fit and what to do about it, in the words that the user reads."""

import math
from typing import Any

import numpy as np

from .._text import printable
from ..fitting.defects import listed
from ..status import BY_NUMBER, MESSAGES, SUCCESSES, Status
from .arrays import filled
from .block import Defect
from .losses import ROBUST
from .predictions import degrees_of_freedom
from .record import Record

NEAR_BOUND = 2.0  # standard errors; a 95% interval from `stderr` would reach past a nearer bound
UNLIKELY_SCATTER = 3.3  # normal deviates, which honest errors exceed in one fit in a thousand
# The deviance of a few counts follows no chi-squared distribution, but its mean stays below this.
MOST_DEVIANCE = 1.3

ENDINGS = MESSAGES | {
    Status.CONVERGED: "Converged.",
    Status.COMPLETED: "The global search converged at the best point that it found.",
    Status.NOISE_LIMIT: "Converged as far as the model's own noise or rounding allows.",
    Status.MAX_EVALS: "Ran out of evaluations. Raise max_evals, or give a better start.",
    Status.PRECISION_LIMIT: (
        "Floating point cannot resolve the minimum. Centre and scale x, or check the model for "
        "jumps."
    ),
    Status.UNBOUNDED: (
        "The fit has no minimum: it keeps improving as a parameter runs off. Try another start, "
        "add bounds, or fix a parameter."
    ),
    Status.NOT_FINITE: (
        "Found only NaN or infinity. Check that y and the start are finite, and that the model is "
        "finite at the start."
    ),
    Status.FLAT: (
        "The fit found no minimum, and no signal above the noise of the data. If there is one, "
        "give a start that is nearer to it."
    ),
    Status.INTERRUPTED: "An exception or Ctrl-C came before this curve was finished.",
}
DEFECTS = {
    Defect.ON_BOUND: (
        "A bound is at {}: use interval(). Any other standard errors are for the fit with that "
        "held."
    ),
    Defect.UNDETERMINED: "The data do not determine {}.",
    Defect.DEPENDENT: (
        "The data cannot tell {} apart: a change in one is made up for by the rest. Fix one."
    ),
    Defect.ROUGH: "The model is noisy, not smooth or not finite near the fitted {}.",
    Defect.NO_VARIANCE: (
        "The residuals show no scatter from which to estimate errors. If the errors of y are "
        "known, give them as sigma."
    ),
    Defect.INTERRUPTED: "An exception or Ctrl-C came before the errors were found.",
    Defect.NO_COUNTS: (
        "The best model reaches 0 where there are no counts, and standard errors do not hold at "
        "that limit. Bound the background at 0 or fix it, or use interval()."
    ),
    Defect.OUTLIERS: (
        "The loss takes most of the points that decide {} for outliers. Check the model, and give "
        "each point its true sigma. For counts, use loss='poisson'."
    ),
}
# The same for a count of curves.
SHORT_DEFECTS = {
    Defect.ON_BOUND: "on a bound",
    Defect.UNDETERMINED: "not determined",
    Defect.DEPENDENT: "dependent on other parameters",
    Defect.ROUGH: "where the model is not smooth",
    Defect.NO_VARIANCE: "without a scatter to give its error",
    Defect.INTERRUPTED: "without an error, because of an exception,",
    Defect.NO_COUNTS: "without an error, since the model reaches 0 counts,",
    Defect.OUTLIERS: "decided by points that the loss takes for outliers",
}


def sentences(record: Record) -> list[str]:
    """The sentences of `Fit.message`."""
    found = _about_many(record) if record.data.shape else _about_one(record)
    if record.obstacle:
        found.append(f"The model was not compiled: {printable(record.obstacle).rstrip('.')}.")
    return found


def _names(record: Record, mask: Any) -> str:
    return listed([printable(record.parameters.free[j]) for j in np.flatnonzero(mask)])


def _about_one(record: Record) -> list[str]:
    estimates, parameters = record.estimates, record.parameters
    status, defects = BY_NUMBER[estimates.status[0]], estimates.defects[0]
    found = [ENDINGS[status]]
    if status is Status.NOT_FINITE and _has_missing_x(record):
        found.append(
            "x holds NaN, and the model gets it too. If the model combines its points, as in "
            "x.max() or a convolution, keep x finite and mark the missing points in y."
        )
    if status not in SUCCESSES:
        return found
    for defect, text in DEFECTS.items():
        if (defects == defect).any():
            found.append(text.format(_names(record, defects == defect)))
    if not defects.any():
        found.append("The data determine every free parameter.")
    params = estimates.params[0]
    room = np.minimum(params - parameters.lower, parameters.upper - params)
    if (is_near := room < NEAR_BOUND * estimates.stderr[0]).any():
        names = _names(record, is_near)
        found.append(f"A bound is within two standard errors of {names}: prefer interval().")
    if (deviate := _scatter_deviates(record)[0]) > UNLIKELY_SCATTER:
        advice = "Check the model and sigma, or pass absolute_sigma=False."
        if record.settings.loss == "poisson":
            advice = "Check the model, and that y holds counts: divide it by any gain."
        found.append(f"{_too_much_scatter(record)}, so the errors are too small. {advice}")
    elif deviate < -UNLIKELY_SCATTER:
        found.append("The scatter is smaller than sigma implies, so the errors may be too large.")
    return found


def _has_missing_x(record: Record) -> bool:
    arrays = [*record.data.variables.items, *record.data.x]
    floats = (a for a in arrays if isinstance(a, np.ndarray) and a.dtype.kind == "f")
    return any(np.isnan(filled(array)).any() for array in floats)


def _too_much_scatter(record: Record) -> str:
    source = "Poisson noise" if record.settings.loss == "poisson" else "sigma"
    return f"The scatter is larger than {source} allows"


def _scatter_deviates(record: Record) -> Any:
    """Each chi2 as a normal deviate (Wilson and Hilferty, 1931), or NaN if it says nothing."""
    settings, chi2 = record.settings, record.estimates.chi2
    if settings.loss in ROBUST or not settings.has_known_errors:
        return np.full(len(chi2), math.nan)
    dof = degrees_of_freedom(record, slice(None))
    dof = np.where(dof > 0, dof, math.nan)
    variance = 2 / (9 * dof)
    deviates = (np.cbrt(chi2 / dof) - 1 + variance) / np.sqrt(variance)
    if settings.loss == "poisson":
        return np.where(chi2 > MOST_DEVIANCE * dof, deviates, math.nan)
    return deviates


def _about_many(record: Record) -> list[str]:
    estimates = record.estimates
    total, counts = len(estimates.status), np.bincount(estimates.status).tolist()
    if not total:
        return ["There are no curves."]
    ranked = sorted(zip(counts, BY_NUMBER, strict=False), key=lambda pair: -pair[0])
    is_success, reliable = record.are_successes(), np.count_nonzero(record.are_reliable())
    found = [
        f"Status: {', '.join(f'{count:,} {status.name}' for count, status in ranked if count)}.",
        f"Reliable: {reliable:,} of {total:,}.",
    ]
    for name, defects in zip(record.parameters.free, estimates.defects.T, strict=True):
        counts = np.bincount(defects, minlength=len(Defect)).tolist()
        parts = [f"{text} in {counts[d]:,}" for d, text in SHORT_DEFECTS.items() if counts[d]]
        if parts:
            found.append(f"{printable(name)} is {listed(parts)}.")
    # Honest errors give a few such curves by chance, and twenty times as many are no chance.
    misfits = np.count_nonzero(is_success & (_scatter_deviates(record) > UNLIKELY_SCATTER))
    if misfits > total / 100:
        found.append(f"{_too_much_scatter(record)} in {misfits:,}.")
    return found
