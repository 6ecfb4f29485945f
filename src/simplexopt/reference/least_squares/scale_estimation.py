"""Finds each variable's scale and difference step, and the noise of the residuals.

Two points at x + h and x - h on an axis give the norms of the first and second differences,

    first = ||r(x + h) - r(x - h)|| / 2,    second = ||r(x + h) - 2 r(x) + r(x - h)||.

Their ratio is the relative error of a forward difference. Each axis looks for a step h at which it
is small: a shorter one if the second difference comes from curvature, and a longer one if it comes
from rounding or noise. The scale of a variable is its size, but at most h first / second, the
length over which its slopes change by their own size.

Noise stays rough however closely one looks, and an exact function becomes smooth. So one much
closer point tells them apart. The noise is then second / sqrt(6), as in the difference table of
Moré and Wild (2011). Each residual is a sample of it, so three points do the work of that table.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..base.algebra import div, root
from ..base.search import Steps
from .columns import norm
from .differences import LEAST_STEP, moved
from .model import Evaluated, LinearModel, evaluate, is_significant

SWEEPS = 8  # over the axes; enough for a start of 0 and a scale twelve decades either side of 1

# Ratios of the second difference to the first.
TARGET = 1e-5  # a new step aims at this
GOOD = 1e-4  # a step is kept without asking where its second difference comes from
FAIR = 0.02  # a step is kept once that is known
NONLINEAR = 0.3  # above this, the first difference says nothing about the slope

# Steps, in units.
FIRST_STEP = 1e-6  # curvature and rounding then both leave about six digits
LINEAR_STEP = 1e-4  # where no curvature shows, for the digits that a narrow valley needs
NOISY_STEP = 0.02  # a step that noise has drowned goes straight to this, and then grows slowly

FAST_FACTOR, SLOW_FACTOR = 1e3, 10.0  # the most by which a step changes in one sweep
LEAST_FACTOR = 2.0  # a smaller change of a step is not worth another sweep
SATURATED = 0.1  # a much shorter step that keeps this share of a difference is still too long
PROBE = 1e-4  # the closer point's distance over the step
PROBE_SLACK = 3.0  # a change at that point of this many times the predicted one is noise
LARGE = 0.01  # a second difference above this share of the residuals may be a fast oscillation
ROOT_SIX = 2.45  # the noise of a second difference over that of one value
NOISES = 4.0  # a second difference within this many times its noise shows no curvature
# A variable at 0 has no size. It gets this share of the move that would explain the residuals.
EXPLAINED = 0.1


@dataclass
class Axis:
    unit: float
    step: float
    side: float = 0.0  # 1 or -1 if only that side has finite values
    first: float = 0.0  # the norms of the differences
    second: float = 0.0
    last_first: float = 0.0  # the same at the step before
    last_second: float = 0.0
    rounding: float = 0.0  # of the residuals that the variable changes
    length: float = inf  # over which the slopes change by their own size
    is_pending: bool = True  # it needs another sweep
    has_failed: bool = False  # the last step gave no differences
    has_shrunk: bool = False
    has_grown: bool = False


def estimate_scales(model: LinearModel) -> Steps[None]:
    """Sets the scales, and the model's Jacobian, spacing and noise."""
    x, axes = model.centre.x, []
    for i in range(model.n):
        unit = model.unit_at(x, i)
        axes.append(Axis(unit, max(FIRST_STEP * unit, LEAST_STEP * abs(x[i]))))
    model.noise, model.jacobian = 0.0, [np.zeros(model.count + model.m)] * model.n
    for sweep in range(1, SWEEPS + 1):
        for i, axis in enumerate(axes):
            reopen_if_drowned(model, i, axis)
        pending = [i for i, axis in enumerate(axes) if axis.is_pending]
        if not pending:
            break
        points = model.search.each(
            [moved(model, x, i, d) for i in pending for d in offsets(model, i, axes[i])]
        )
        for i in pending:
            near = yield from evaluate(next(points))
            take_pair(model, i, axes[i], near, (yield from evaluate(next(points))))
        errors = model.estimate_rounding()
        for i in pending:
            axes[i].rounding = model.rounding_along(i, errors)
        for i in pending:
            if (step := probe_step(model, i, axes[i])) != 0:
                take_probe(model, axes[i], (yield from evaluate(moved(model, x, i, step))))
            choose_step(model, i, axes[i], sweep == SWEEPS)
    for i, axis in enumerate(axes):
        set_scale(model, i, axis)
    model.is_measured, model.needs_scales = True, False


def reopen_if_drowned(model: LinearModel, i: int, axis: Axis) -> None:
    """Lengthen a first step that was kept before another axis showed noise that drowns it."""
    is_first_step = not (axis.is_pending or axis.has_failed or axis.has_grown or axis.has_shrunk)
    if is_first_step and model.is_noisy() and FAIR * axis.first < model.noise:
        axis.second = max(axis.second, model.noise)
        choose_step(model, i, axis, False)


def offsets(model: LinearModel, i: int, axis: Axis) -> tuple[float, float]:
    """The offsets of an axis's two points: one to each side if possible, and else both to one."""
    v, step, side = model.centre.x[i], axis.step, axis.side
    above, below = model.scaling.upper[i] - v, v - model.scaling.lower[i]
    if side == 0 and step <= min(above, below):
        return step, -step
    if side == 0:
        side = 1.0 if above >= below else -1.0
    step = side * min(step, 0.5 * (above if side > 0 else below))
    return step, 2.0 * step


def take_pair(
    model: LinearModel, i: int, axis: Axis, near: Evaluated | None, far: Evaluated | None
) -> None:
    """Set column i and the differences, from the parabola through two points and the centre."""
    centre, (a, b) = model.centre, offsets(model, i, axis)
    axis.has_failed = True
    if near is None or far is None:
        if axis.has_grown:
            axis.is_pending = False
        elif a == -b and (near is not None or far is not None):
            axis.side = -1.0 if near is None else 1.0
        else:
            axis.step, axis.side, axis.has_shrunk = axis.step / FAST_FACTOR, 0.0, True
        return
    axis.step, a, b = abs(a), near.x[i] - centre.x[i], far.x[i] - centre.x[i]
    if a == 0 or b == 0 or a == b:  # the step is below the spacing of floating-point numbers
        axis.is_pending = False
        return
    slope = (near.values - centre.values) * (1.0 / a)
    curvature = ((far.values - centre.values) * (1.0 / b) - slope) * (axis.step / (b - a))
    model.jacobian[i] = slope + -(a / axis.step) * curvature
    axis.has_failed, axis.last_first, axis.last_second = False, axis.first, axis.second
    axis.first = norm(model.jacobian[i][: model.count]) * axis.step
    axis.second = 2.0 * norm(curvature[: model.count]) * axis.step


def is_linear(model: LinearModel, axis: Axis) -> bool:
    """Whether rounding or noise explains the second difference."""
    return axis.second <= NOISES * ROOT_SIX * max(model.noise, axis.rounding)


def has_slope(model: LinearModel, axis: Axis) -> bool:
    return is_significant(axis.first, axis.rounding, model.noise)


def is_even(axis: Axis) -> bool:
    """Whether both sides are alike, as at a turning point, or beyond both ends of a peak."""
    return axis.first <= GOOD * axis.second


def is_at_kink(model: LinearModel, axis: Axis) -> bool:
    """Whether a shorter step has reduced the differences, but not their ratio."""
    is_smaller = axis.second < SATURATED * axis.last_second
    keeps_ratio = LEAST_FACTOR * axis.second * axis.last_first > axis.last_second * axis.first
    return is_smaller and keeps_ratio and not model.is_noisy()


def probe_step(model: LinearModel, i: int, axis: Axis) -> float:
    """The much shorter step that tells noise from curvature, or 0 if that is not in question."""
    if axis.has_failed or axis.second <= GOOD * axis.first or is_linear(model, axis):
        return 0.0
    if axis.has_shrunk or (axis.has_grown and model.is_noisy()):
        return 0.0
    step = PROBE * offsets(model, i, axis)[0]
    least = LEAST_STEP * abs(model.centre.x[i])
    if abs(step) < least:
        return 0.0
    may_oscillate = axis.second > max(NONLINEAR * axis.first, LARGE * root(model.centre.value))
    return step * max(1.0 / FAST_FACTOR, least / abs(step)) if may_oscillate else step


def take_probe(model: LinearModel, axis: Axis, point: Evaluated | None) -> None:
    """Record noise if the closer point differs too much, and rounding if it does not differ."""
    if point is None:
        return
    change = norm((point.values - model.centre.values)[: model.count])
    is_nonlinear = axis.second > NONLINEAR * axis.first
    smooth = SATURATED * axis.second if is_nonlinear else PROBE_SLACK * PROBE * axis.first
    if change > smooth or (change == 0 and not is_even(axis)):
        model.noise = max(model.noise, axis.second / ROOT_SIX)


def choose_step(model: LinearModel, i: int, axis: Axis, is_last: bool) -> None:
    """Keep an axis's step, or choose that of the next sweep.

    A kink has no length of its own, and must not become the scale. A step across it shows one,
    so a later step that shows less curvature corrects the length.
    """
    if axis.has_failed:
        return
    ratio, step = div(axis.second, axis.first), axis.step
    if not is_linear(model, axis):
        is_kink = is_at_kink(model, axis)
        axis.length = inf if is_even(axis) or is_kink else div(step, ratio)
        if not (ratio <= FAIR or is_kink):
            factor = max(TARGET / ratio, 1.0 / FAST_FACTOR)
            factor = 1.0 / SLOW_FACTOR if model.is_noisy() else factor
            step = max(factor * step, LEAST_STEP * abs(model.centre.x[i]))
            axis.has_shrunk = True
    elif ratio <= GOOD or axis.has_shrunk:
        axis.length = max(axis.length, div(step, ratio))
    else:
        width = model.scaling.upper[i] - model.scaling.lower[i]
        step, axis.has_grown = min(longer_step(model, i, axis, ratio), width), True
    has_changed = step > LEAST_FACTOR * axis.step or LEAST_FACTOR * step < axis.step
    axis.is_pending = has_changed and not is_last
    if axis.is_pending:
        axis.step = step


def longer_step(model: LinearModel, i: int, axis: Axis, ratio: float) -> float:
    """The step to try after one that rounding or noise has drowned.

    If the variable has no effect at all, its start may be far too small. The step then grows to 1
    or to the unit, and no further: the variable may really be idle. But a start of 0 says nothing
    about the scale, and noise can hide the effect of a step of 1.
    """
    step, wide, is_noisy = axis.step, NOISY_STEP * axis.unit, model.is_noisy()
    factor = ratio / TARGET if ratio <= NONLINEAR else inf if is_noisy else FAST_FACTOR
    if LEAST_FACTOR * step < wide:
        return min(factor * step, wide)
    if is_noisy and ratio <= FAIR:
        return step
    factor = min(factor, SLOW_FACTOR if is_noisy or step < axis.unit else FAST_FACTOR)
    if has_slope(model, axis):
        return factor * step
    if is_noisy and model.centre.x[i] == 0:
        return FAST_FACTOR * step
    return max(factor * step, FIRST_STEP) if factor * step <= max(axis.unit, 1.0) else step


def set_scale(model: LinearModel, i: int, axis: Axis) -> None:
    """Set the scale of variable i, and the spacing of its forward differences."""
    scaling, x = model.scaling, model.centre.x
    model.is_idle[i] = not has_slope(model, axis)
    model.has_failed[i] = model.is_idle[i] and axis.has_failed and not axis.has_grown
    if model.is_idle[i]:
        model.clear_column(i)
    slope = norm(model.jacobian[i][: model.count])
    if not 0 < slope < inf or is_even(axis):
        scaling.set_scale(i, axis.unit, x[i])
        model.spacing[i] = NOISY_STEP if model.is_noisy() else FIRST_STEP
        return
    explaining = EXPLAINED * root(model.centre.value) / slope
    size = abs(x[i]) if x[i] != 0 else max(axis.unit, explaining)
    scaling.set_scale(i, min(max(size, axis.step), axis.length), x[i])
    unit, step = model.unit_at(x, i), axis.step
    if axis.length == inf:
        step = max(step, LINEAR_STEP * unit)
    elif not is_linear(model, axis):  # balance the two errors (Nocedal and Wright 2006)
        balanced = 2.0 * root(max(model.noise, axis.rounding) / axis.second)
        step *= min(1.0, max(balanced, TARGET * axis.first / axis.second))
    model.spacing[i] = div(step, unit)
