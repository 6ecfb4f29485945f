"""From a cost to a covariance, or to the reasons why there is none."""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from . import defects
from .axes import check_axes, tolerated_fall
from .cost import Cost, norm
from .defects import Defect, sentence
from .differences import Differences
from .minimum import check_minimum
from .scales import scales_and_noise
from .whitening import whitened_model

EXACT_NOISE = 0.2
"""Residuals are the function's own noise, if that is this share of them."""
EXACT_SCALE = 1e-6
"""Residuals that so small a relative change of x can double may be all that a solver has left."""
NEAR_BOUND = 2.0
"""Standard errors from a bound within which the usual 95% interval would cross it."""


@dataclass
class Analysis:
    """The covariance is factor @ factor.T. A row of `factor` is NaN if it cannot be trusted."""

    factor: Array
    dof: int
    reliable: bool = False
    message: str = ""
    scales: Array | None = None  # None if there can be no intervals either
    least: float = 0.0  # the minimum of the cost's rise
    fall: float = 0.0  # a rise below minus this shows that x is no minimum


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
    if not cost.free.size:
        analysis.reliable, analysis.message = True, defects.ALL_FIXED
        return
    if cost.has_residuals and cost.dof < 1:
        raise Defect(defects.NO_FREEDOM.format(cost.size, cost.free.size))
    if cost.unit == 0:
        raise Defect(defects.EXACT_FIT)
    scales, noise = scales_and_noise(cost)
    if cost.has_residuals and noise > EXACT_NOISE * math.sqrt(cost.dof):
        raise Defect(defects.EXACT_FIT)
    analysis.scales, analysis.fall = scales, tolerated_fall(cost, noise)
    found += check_axes(cost, scales, noise)

    differences = Differences(cost, scales, noise)
    while True:
        held = {i for defect in found for i in defect.hold}
        active = [int(i) for i in cost.free if i not in held]
        if not active:
            return
        try:
            model = whitened_model(differences, active)
            skewed = check_minimum(differences, model, active)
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
        room = cost.room(cost.x)
        near = [i for i in active if room[i] < NEAR_BOUND * norm(analysis.factor[i])]
        notes = [(defects.NEAR_BOUND, near), (defects.SKEWED, skewed)]
        words = [defects.RELIABLE, *(sentence(text, named) for text, named in notes if named)]
        analysis.reliable, analysis.message = True, " ".join(words)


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
