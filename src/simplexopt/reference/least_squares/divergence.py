"""Recognises a fit that has no minimum, because some variables grow without limit.

The sum of squares then only approaches its least value. There are two common forms:

- A valley. In a exp(-kt) + c, fitted to a straight line, a and -c grow as k falls to zero.
- A plateau. In the same model, fitted to one outlier at t = 0, k grows until it has no effect.

In both, a variable grows by a large factor over steps that make no progress. A step makes none if
it gains little, or if it only enlarges terms of the model that cancel. The terms of the residuals r
have the size ||(|J| |x| + |r|)||, to which `LinearModel.rounding` is proportional. Between two
points the model's values differ by at most the two norms of r, so terms that grow by much more
than that cancel.

Parameters that the model cannot tell apart, as in a / b, can grow in the same way, but they gain
nothing by it. So a valley does not count if two attempts have already ended at the centre's value.

A few long steps can also carry the variables to the far end of a valley, where rounding looks like
noise and hides all further growth. So the centre is compared with the first point too. Let d_i be
x_i for a variable that is far larger than it began, -x_i for one that is far smaller, and else 0.
The variables have run off if J d is negligible, although the largest of them still have effects.

A column of J that is zero because an evaluation failed shows neither small terms nor a plateau.

This evidence costs no evaluation. It never overrules a minimum that the first attempt confirms.
"""

from math import inf, isfinite

import numpy as np

from ...status import Status
from ..base.algebra import root
from ..base.vector import Point
from .columns import norm
from .model import SIGNIFICANCE, SIX_DIGITS, UNIT_FLOOR, LinearModel

SMALL_GAIN = 1e-3  # a step that gains less than this share of the value makes no progress
CANCELLING = 10.0  # terms cancel once they are this many times their least size in the run
GROWN = 3.0  # a diverging variable has grown by this factor; errors in J move one less
SAME_VALUE = 1e-7  # two descents to one singular minimum agree to this share of the value
FAR = 30.0  # a variable is far larger or smaller than it began, beyond this factor
FAR_OFF = 1e3  # a variable that has run off has grown by this factor since the first point
FLAT = 1e-4  # the far end of a valley changes the value by less than this share


def effect(model: LinearModel, i: int) -> float:
    """The change of the residuals if variable i doubles, by the linear model."""
    return abs(model.centre.x[i]) * norm(model.jacobian[i][: model.count])


class Divergence:
    def __init__(self, first_point: Point) -> None:
        self.first_point, n = first_point, len(first_point)
        self.first_value = inf  # at the start of the run
        self.least_rounding = inf
        self.sizes = [0.0] * n  # of the variables, after the last step that made progress
        self.best_value, self.best_sizes = inf, [0.0] * n  # at the end of the best attempt
        self.has_seen_valley = False  # some descent was slow while a variable grew
        self.second_value = inf  # at the end of the second best attempt
        self.run_off_value = inf  # the least at the end of an attempt that ran off

    def begin_attempt(self, model: LinearModel, resumes_best: bool) -> None:
        if self.first_value == inf:
            self.first_value = model.centre.value
        self.sizes = list(map(abs, self.best_sizes if resumes_best else model.centre.x))

    def end_attempt(self, model: LinearModel) -> None:
        if self.any_has_run_off(model):
            self.run_off_value = min(self.run_off_value, model.centre.value)
        self.second_value = min(self.second_value, max(self.best_value, model.centre.value))
        if model.centre.value < self.best_value:
            self.best_value, self.best_sizes = model.centre.value, self.sizes.copy()

    def terms_cancel(self, model: LinearModel) -> bool:
        return model.rounding > CANCELLING * self.least_rounding

    def note_step(self, model: LinearModel, gain: float) -> None:
        """Record a step to the centre.

        A large constant residual makes every gain a small share of the value. So the gain is also
        compared with all that the run has gained.
        """
        value = model.centre.value
        if not any(model.has_failed):
            self.least_rounding = min(self.least_rounding, model.rounding)
        is_large = gain > SMALL_GAIN * min(value, self.first_value - value)
        if is_large and not self.terms_cancel(model):
            self.sizes = list(map(abs, model.centre.x))

    def has_grown(self, model: LinearModel, i: int) -> bool:
        """Whether variable i has grown since the last progress. In noise it may only wander."""
        size = max(self.sizes[i], UNIT_FLOOR * model.scaling.first_scale[i])
        return abs(model.centre.x[i]) > GROWN * size and not model.is_noisy()

    def any_has_grown(self, model: LinearModel) -> bool:
        return any(self.has_grown(model, i) for i in range(model.n))

    def first_size(self, model: LinearModel, i: int) -> float:
        return abs(self.first_point[i]) or model.scaling.first_scale[i]

    def is_far_off(self, model: LinearModel, i: int) -> bool:
        return abs(model.centre.x[i]) > FAR_OFF * self.first_size(model, i)

    def any_is_far_off(self, model: LinearModel) -> bool:
        return any(self.is_far_off(model, i) for i in range(model.n))

    def has_run_off(self, model: LinearModel, i: int) -> bool:
        """Whether variable i is far off, along a direction that has no effect any more.

        Rounding can spoil J there. An earlier attempt that ran off to this value then decides.
        """
        value = model.centre.value
        if not self.is_far_off(model, i):
            return False
        change = np.zeros(model.count)
        for k, v in enumerate(model.centre.x):
            is_larger = abs(v) > FAR * self.first_size(model, k)
            if is_larger or FAR * abs(v) < abs(self.first_point[k]):
                if v != 0 and model.is_on_bound(k):  # the bound ends the valley
                    return False
                change = change + (v if is_larger else -v) * model.jacobian[k][: model.count]
        if abs(value - self.run_off_value) <= FLAT * value:
            return True
        return norm(change) <= root(FLAT * value) < effect(model, i)

    def any_has_run_off(self, model: LinearModel) -> bool:
        return any(self.has_run_off(model, i) for i in range(model.n))

    def is_diverging(self, model: LinearModel, i: int) -> bool:
        """Whether variable i has run off, or has grown in a valley or onto a plateau."""
        value = model.centre.value
        margin = max(SAME_VALUE * value, SIGNIFICANCE * model.value_error)
        is_in_valley = self.has_seen_valley and value + margin < self.second_value
        is_on_plateau = not model.has_failed[i] and effect(model, i) <= root(SIX_DIGITS * value)
        return self.has_run_off(model, i) or (
            self.has_grown(model, i) and (is_in_valley or is_on_plateau)
        )

    def status(self, model: LinearModel) -> Status:
        """UNBOUNDED if a variable diverges, and RUNNING if none does or a bound has stopped one.

        If a bound lies ahead, there is a minimum that rounding keeps the descent from reaching.
        The status is then PRECISION_LIMIT.
        """
        status = Status.RUNNING
        for i, v in enumerate(model.centre.x):
            if model.is_on_bound(i) and self.has_grown(model, i):
                return Status.RUNNING
            if status != Status.PRECISION_LIMIT and self.is_diverging(model, i):
                bound = model.scaling.upper[i] if v > 0 else model.scaling.lower[i]
                status = Status.PRECISION_LIMIT if isfinite(bound) else Status.UNBOUNDED
        return status
