"""Checks that a quadratic model describes a minimum, and that its curvature can be trusted."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .._types import Array
from . import defects
from .axes import ON_BOUND, tolerated_fall
from .cost import Cost, norm
from .defects import Defect
from .differences import USABLE, Differences
from .quadratic import Quadratic, measure
from .whitening import unresolved

OTHER_STEPS = 0.87
"""A second measurement shortens the steps by this factor, so that it shares no rounding errors."""
STEADY = 0.15
"""The most that a variance may change in the second measurement, which has errors of its own."""
NAMED = 0.3
"""A message names the parameters that move at least this share of the most, in standard errors."""
LEAST_RISE = 0.05
"""One standard error should raise chi-squared by 1. Below this, the function has levelled off."""
SADDLE_STEP = 0.2
"""In standard errors: a saddle is sought just beyond the distance by which x may miss a minimum."""


class Evidence(NamedTuple):
    rises: Array  # one standard error to each side of each parameter, the others following
    error: float  # of the least accurate standard error, relative to it


def check_minimum(differences: Differences, model: Quadratic, active: list[int]) -> Evidence:
    """Raises any defect."""
    cost, fall = differences.cost, tolerated_fall(differences.cost, differences.noise)
    factor = model.basis @ model.whitener
    stderr = np.array([norm(row) for row in factor])
    # For each parameter, the step in u that moves it by one standard error at the least cost.
    profiles = model.whitener @ (factor[active] / stderr[active, None]).T

    def moving(step: Array) -> list[int]:
        shifts = np.abs(step[active]) / stderr[active]
        return [i for i, shift in zip(active, shifts, strict=True) if shift >= NAMED * max(shifts)]

    newton = model.basis @ model.newton_step()
    is_far = norm(model.gradient @ model.whitener / 2) ** 2 > fall
    if is_far and _falls_along(cost, newton, fall / 2):
        raise Defect(defects.NO_MINIMUM, moving(newton))

    # On the floor of a curved valley, or towards an asymptote, the curvature at x comes from the
    # slope that the solver has left. Newton's step removes most of that, and the curvature too.
    room = cost.room(cost.x)
    reach = float(np.min(room[active] / np.abs(2 * newton[active])))
    doubt = model.error_along(profiles) / USABLE
    change = _change(differences, model, min(reach, 1.0) * newton)
    doubt = np.maximum(doubt, np.abs(((change @ profiles) * profiles).sum(axis=0)) / STEADY)
    if not doubt.max() <= 1:
        raise unresolved(differences, model.basis @ profiles[:, doubt.argmax()])

    if model.eigen[0][0] < 0:
        raise Defect(defects.NO_MINIMUM, moving(factor[:, 0]))
    beyond = np.minimum(room, cost.room(cost.x + newton)) <= ON_BOUND * stderr
    if bound := [i for i in active if beyond[i]]:
        raise Defect(defects.ON_BOUND, bound, bound)
    if is_far:
        raise Defect(defects.NO_MINIMUM, moving(newton))
    if cost.has_residuals and (descent := _negative_curvature(cost, factor, fall)) is not None:
        raise Defect(defects.NO_MINIMUM, moving(descent))

    reach = max(1.0, 3 * math.sqrt(fall))  # in noise, far enough for the rise to show
    steps = reach * (model.basis @ profiles).T
    rises = np.array([[cost.rise(cost.x + step), cost.rise(cost.x - step)] for step in steps])
    rises /= reach**2
    if level := [i for i, pair in zip(active, rises, strict=True) if (pair < LEAST_RISE).any()]:
        raise Defect(defects.NO_MINIMUM if (rises < -fall).any() else defects.LEVELS_OFF, level)
    return Evidence(rises, float(doubt.max()) * STEADY / 2)


def _falls_along(cost: Cost, step: Array, fall: float) -> bool:
    return any(cost.rise(cost.clip(cost.x + step / 4**k)) < -fall for k in range(4))


def _change(differences: Differences, model: Quadratic, shift: Array) -> Array:
    """How the curvature differs at x + shift, in the model's basis."""
    cost = differences.cost
    centre = cost.x + shift
    moves = model.steps.any(axis=1)
    shortening = min(1.0, float((cost.room(centre)[moves] / cost.room(cost.x)[moves]).min()))
    other = measure(differences, centre, OTHER_STEPS * shortening * model.steps)
    if not np.isfinite(other.curvature).all():
        return np.full_like(model.curvature, math.inf)
    scales = differences.scales[moves, None]
    to_other = np.linalg.solve(other.basis[moves] / scales, model.basis[moves] / scales)
    return np.asarray(to_other.T @ other.curvature @ to_other - model.curvature)


def _negative_curvature(cost: Cost, factor: Array, fall: float) -> Array | None:
    """A step along which the sum of squares curves down, which the Jacobian cannot show."""

    def bend(step: Array) -> float:
        return (cost.rise(cost.x + step) + cost.rise(cost.x - step)) / 2

    steps = factor.T * max(SADDLE_STEP, 2 * math.sqrt(fall))
    moves = steps.any(axis=0)
    steps *= min(1.0, (cost.room(cost.x) / np.hypot.reduce(abs(steps)))[moves].min() / 2)
    sums = np.zeros((len(steps), len(steps)))
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        sums[i, j] = sums[j, i] = bend(steps[i] if i == j else steps[i] + steps[j])
    alone = sums.diagonal()
    curvature = (sums - alone - alone[:, None]) / 2
    np.fill_diagonal(curvature, alone)
    values, vectors = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, 0.0))
    step: Array = vectors[:, 0] @ steps
    return step if values[0] < 0 and bend(step) < 0 else None
