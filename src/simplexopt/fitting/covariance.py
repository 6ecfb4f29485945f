"""From a cost to a covariance, or to the reasons why there is none."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from .._types import Array
from . import defects
from .analysis import Analysis
from .axes import check_axes, tolerated_fall
from .cost import Cost, norm
from .defects import Defect, sentence
from .differences import Differences
from .minimum import LEAST_RISE, Evidence, check_minimum
from .profile import Profile
from .scales import scales_and_noise
from .whitening import whitened_model

EXACT_NOISE = 0.2
"""Residuals are the function's own noise, if that is this share of them."""
EXACT_SCALE = 1e-6
"""Residuals that so small a relative change of x can double may be all that a solver has left."""
SKEW = 3.0
"""A rise that is off by this factor, one standard error away, earns a caution."""
CURVED = 30.0
"""A rise this large, one standard error away on both sides, shows a valley that curves."""
NOTABLE_ERROR = 1e-3
"""A relative error in a standard error that shows in the digits of the table."""
NEAR_BOUND = 2.0
"""Standard errors from a bound within which the usual 95% interval would cross it."""


def analyse(cost: Cost) -> Analysis:
    factor = np.zeros((cost.x.size, 1))
    factor[cost.free] = math.nan
    analysis = Analysis(factor, cost.dof)
    found: list[Defect] = []
    try:
        _measure(cost, analysis, found)
    except Defect as defect:
        found.append(defect)
        if defect.text == defects.NO_MINIMUM:
            if _is_nearly_exact(cost, analysis.scales):
                defect.text += " " + defects.NEARLY_EXACT
            analysis.scales = None
    if found:
        analysis.message = " ".join(_sentences(found))
    return analysis


def _measure(cost: Cost, analysis: Analysis, found: list[Defect]) -> None:
    if not np.isfinite(cost.at_x).all():
        raise Defect(defects.NOT_FINITE)
    if not cost.free:
        analysis.reliable, analysis.message = True, defects.ALL_FIXED
        return
    if cost.has_residuals and cost.dof < 1:
        raise Defect(defects.NO_FREEDOM.format(cost.size, len(cost.free)))
    if cost.unit == 0:
        raise Defect(defects.EXACT_FIT)
    scales, noise = scales_and_noise(cost)
    if cost.has_residuals and noise > EXACT_NOISE * math.sqrt(cost.dof):
        raise Defect(defects.EXACT_FIT)
    analysis.scales, analysis.fall = scales, tolerated_fall(cost, noise)
    analysis.noise = cost.rise_noise(noise)
    found += check_axes(cost, scales, noise)

    differences = Differences(cost, scales, noise)
    while True:
        held = {i for defect in found for i in defect.hold}
        active = [i for i in cost.free if i not in held]
        if not active:
            return
        try:
            model = whitened_model(differences, active)
            evidence = check_minimum(differences, model, active)
            break
        except Defect as defect:
            if not defect.hold:
                raise
            found.append(defect)

    analysis.factor = model.basis @ model.whitener
    analysis.least = float(model.gradient @ model.newton_step()) / 2
    if cost.has_residuals:  # a parameter that is held uses up no degree of freedom
        analysis.dof += len(held)
        analysis.factor *= math.sqrt(cost.dof / analysis.dof)
    for reason in found:
        analysis.factor[list(reason.parameters)] = math.nan
    if not found:
        analysis.reliable = True
        _check_valleys(cost, analysis, evidence)
        analysis.message = " ".join([defects.RELIABLE, *_cautions(cost, analysis, evidence)])


def _check_valleys(cost: Cost, analysis: Analysis, evidence: Evidence) -> None:
    """Noise hides how far x is from the floor of a curved valley, whose side lends it a curvature.

    Only a profile shows whether the floor is level. A Jacobian's rank is not misled in this way.
    """
    if cost.has_residuals or evidence.error < NOTABLE_ERROR:
        return
    for k, i in enumerate(cost.free):
        if evidence.rises[k].min() > CURVED and Profile(cost, analysis, i).is_level(LEAST_RISE):
            curved = compress(cost.free, evidence.rises.min(axis=1) > CURVED)
            analysis.reliable = False
            analysis.factor[cost.free] = math.nan
            raise Defect(defects.LEVELS_OFF, curved)


def _cautions(cost: Cost, analysis: Analysis, evidence: Evidence) -> Iterator[str]:
    room = cost.room(cost.x)
    if near := [i for i in cost.free if room[i] < NEAR_BOUND * norm(analysis.factor[i])]:
        yield sentence(defects.NEAR_BOUND, near)
    skewed = [((pair > SKEW) | (pair < 1 / SKEW)).any() for pair in evidence.rises]
    if any(skewed):
        yield sentence(defects.SKEWED, compress(cost.free, skewed))
    if evidence.error > NOTABLE_ERROR:
        yield defects.IMPRECISE.format(100 * evidence.error)


def _is_nearly_exact(cost: Cost, scales: Array | None) -> bool:
    if not cost.has_residuals or scales is None:
        return False
    return bool(np.median((scales / np.abs(cost.x))[cost.free]) < EXACT_SCALE)


def _sentences(found: list[Defect]) -> list[str]:
    """One for each kind of defect."""
    named: dict[str, set[int]] = {}
    for defect in found:
        named.setdefault(defect.text, set()).update(defect.parameters)
    return [sentence(text, parameters) for text, parameters in named.items()]
