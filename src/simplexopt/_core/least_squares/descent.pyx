"""The trust-region iteration of Levenberg and Marquardt, as in MINPACK (Moré 1978).

Each iteration takes the `Step` for the current radius, and computes

    ratio = (actual reduction of the merit) / (predicted reduction).

A step with a positive ratio is accepted. The radius grows after a ratio above 0.75, and shrinks
after one below 0.25. Three additions save evaluations:

- While steps gain much, Broyden's (1965) update replaces the n differences for a new Jacobian.
- A poor step is corrected by its own error, which follows a curved valley: see `Step.correct`.
- If the residuals stay large, the steps use an estimate of the rest of the Hessian whenever that
  predicted the last step better, as in NL2SOL (Dennis, Gay and Welsch 1981).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from ..base.search cimport is_same_point
from ..base.vector cimport greater
from .check cimport FINAL_GAIN
from .differences cimport add_stencil
from .divergence cimport SMALL_GAIN
from .model cimport SIGNIFICANCE

cdef enum:
    STEPS = 60  # a descent takes at most this many times n + 1, enough for a long curved valley
    CORRECTIONS = 2  # the most corrections of one step; a third seldom adds anything
    SLOW_STEPS = 4  # the descent ends after this many slow steps in a row

# Thresholds of the ratio, as in MINPACK.
cdef double POOR = 0.25, FAIR = 0.5, GOOD = 0.75
# The next radius over the length of a good step, a poor one, and one that gained nothing.
cdef double GROWTH = 2.0, POOR_SHRINK = 0.5, FAILED_SHRINK = 0.3

# A step that gains less than this share of the merit shows large residuals (Fletcher and Xu 1987).
# The gradient J'r then needs a measured Jacobian.
cdef double LARGE_GAIN = 0.2
# A ratio this near 1, on a damped step, shows that the Jacobian still holds.
cdef double AS_PREDICTED = 0.05
# The second-order term is used if it cuts the prediction's error this much.
cdef double BETTER_PREDICTION = 0.5

# The check ends with a Newton step, so the descent stops once little is left for that step to do.
# The last step's length over the root of xtol, so that its Jacobian still holds.
cdef double LAST_LENGTH = 30.0

# A step that gains this many times the last is leaving a plateau, and not slow.
cdef double SPEEDING_UP = 1.5


cdef bint has_step(Descent self) noexcept nogil:
    """Solve for a step, and tell whether it is worth an evaluation."""
    if self.model.centre.violation == 0.0 and self.model.is_at_root():
        return False
    self.predicted = self.step.solve(self.radius)
    self.merit = self.step.merit(self.model.centre.value, self.model.centre.values)
    self.model.point_after(self.step.planned)
    return (self.predicted > DBL_EPSILON * self.merit
            and not is_same_point(self.model.n, self.model.point, self.model.centre.x))


cdef bint next_step(Descent self) noexcept nogil:
    if self.steps_left == 0 or self.model.needs_scales:
        self.ending = CUT_OFF
        return False
    self.steps_left -= 1
    if has_step(self):
        self.phase = STEPPING
        return True
    return not self.model.is_measured and measure(self, REMEASURING)


cdef bint measure(Descent self, Phase phase) noexcept nogil:
    self.phase = phase
    self.differences.begin()
    return True


cdef double ratio_at(Descent self, const Trial *trial) noexcept nogil:
    if not self.model.read(self.model.point, trial):
        return -INFINITY
    return (self.merit - self.step.merit(self.model.latest.value, self.model.latest.values)
            ) / self.predicted


cdef bint second_order_helps(Descent self) noexcept nogil:
    """Whether the step's gain was predicted clearly better with the second-order term."""
    cdef double gain = self.ratio * self.predicted, term = self.step.second_order_term
    cdef double plain = self.predicted + term if self.step.is_augmented else self.predicted
    return fabs(plain - term - gain) < BETTER_PREDICTION * fabs(plain - gain)


cdef bint is_worth_correcting(Descent self) noexcept nogil:
    """Whether a correction should raise a poor ratio. If so, it is in `step.program`."""
    if self.ratio >= FAIR or self.predicted <= SIGNIFICANCE * self.model.value_error:
        return False
    cdef double hoped = (self.merit - self.step.correct(&self.model.kept)) / self.predicted
    return hoped > greater(self.ratio, 0.0) + POOR


cdef bint take_trial(Descent self, const Trial *trial) noexcept nogil:
    """Take the trial of a step or of its correction, and keep the better of them."""
    cdef double ratio = ratio_at(self, trial)
    if self.phase == STEPPING or ratio > self.ratio:
        if ratio > -INFINITY:
            self.model.keep_latest()
        self.ratio = ratio
        if self.phase == STEPPING:
            if not (ratio > -INFINITY and self.model.is_measured):
                return accept_or_reject(self)
            self.phase, self.corrections, self.augments = CORRECTING, 0, second_order_helps(self)
        if self.corrections < CORRECTIONS and is_worth_correcting(self):
            self.corrections += 1
            self.model.point_after(self.step.program.step)
            return True
    self.step.is_augmented = self.augments
    return accept_or_reject(self)


cdef double next_radius(double radius, double length, double ratio,
                        bint is_measured) noexcept nogil:
    """The radius after a step. If the Jacobian was only updated, a poor step is blamed on that."""
    if ratio >= GOOD:
        return greater(radius, GROWTH * length)
    if ratio >= POOR or not is_measured:
        return radius
    return (POOR_SHRINK if ratio > 0.0 else FAILED_SHRINK) * length


cdef bint accept_or_reject(Descent self) noexcept nogil:
    self.radius = next_radius(self.radius, self.step.length, self.ratio, self.model.is_measured)
    if self.ratio > 0.0:
        return advance(self)
    if not self.model.is_measured:
        return measure(self, REMEASURING)
    if is_last(self, 0.0) or self.predicted <= SIGNIFICANCE * self.model.value_error:
        return False
    return next_step(self)


cdef bint is_last(Descent self, double ratio) noexcept nogil:
    """Whether the check's Newton step can finish after this step.

    Undamped steps converge linearly at the rate |1 - ratio|, which tells the gain that is left.
    """
    cdef double left = self.predicted * ((1.0 - ratio) * (1.0 - ratio))
    return (self.model.is_measured and not self.step.is_damped
            and left <= FINAL_GAIN * self.model.scaling.ftol * self.merit
            and self.step.length <= LAST_LENGTH * sqrt(self.model.scaling.xtol))


cdef bint is_negligible(Descent self, double gain) noexcept nogil:
    return gain <= greater(self.model.scaling.ftol * self.merit, self.model.value_error)


cdef bint advance(Descent self) noexcept nogil:
    """Move to an accepted point, and renew the Jacobian. False if the descent is over."""
    cdef Py_ssize_t i
    cdef double gain = self.ratio * self.predicted
    if is_last(self, self.ratio):
        self.model.move_to(&self.model.kept)
        return False
    cdef bint is_linear = self.step.is_damped and fabs(1.0 - self.ratio) <= AS_PREDICTED
    cdef bint cancels = self.divergence.terms_cancel() and not is_linear
    cdef bint is_in_valley = self.step.is_damped and (gain <= SMALL_GAIN * self.merit or cancels)
    cdef bint is_slow = is_negligible(self, gain) or (is_in_valley and not self.allows_slow_steps)
    self.slow_steps = self.slow_steps + 1 if is_slow and gain <= SPEEDING_UP * self.last_gain else 0
    self.last_gain = gain
    cdef bint is_large = self.ratio >= FAIR and gain >= LARGE_GAIN * self.merit
    if (is_linear or is_large) and not self.guesses_jacobian:
        self.model.update_jacobian(&self.model.kept)
        self.model.move_to(&self.model.kept)
        return use_jacobian(self, True)
    self.was_measured = self.model.is_measured
    if self.was_measured:
        for i in range(self.model.n):
            self.move[i] = self.model.kept.x[i] - self.model.centre.x[i]
        self.step.lagrangian_gradient(self.model.centre.values, self.old)
        self.step.lagrangian_gradient(self.model.kept.values, self.mixed)
    self.model.move_to(&self.model.kept)
    return measure(self, ADVANCING)


cdef void update_second_order(Descent self) noexcept nogil:
    cdef Py_ssize_t i
    cdef double *slopes = self.step.spare
    self.step.lagrangian_gradient(self.model.centre.values, slopes)
    for i in range(self.model.n):
        self.mixed[i], self.old[i] = slopes[i] - self.mixed[i], slopes[i] - self.old[i]
    self.step.second_order.update(self.move, self.mixed, self.old)


cdef bint use_jacobian(Descent self, bint has_moved) noexcept nogil:
    """Factorise a new Jacobian, and go on to the next step unless the steps are slow."""
    self.model.factorise(NULL)
    if has_moved:
        self.divergence.note_step(self.last_gain)
    if self.slow_steps >= SLOW_STEPS:
        self.ending = SETTLED if is_negligible(self, self.last_gain) else SLOW
        return False
    return next_step(self)


@cython.final
cdef class Descent:
    def __cinit__(self, LinearModel model not None, Step step not None,
                  Divergence divergence not None):
        self.divergence = divergence
        self.model, self.step, self.differences = model, step, Differences(model)
        self.guesses_jacobian = model.scaling.batch > model.n
        self.move = model.arena.doubles(model.n)
        self.old, self.mixed = model.arena.doubles(model.n), model.arena.doubles(model.n)

    cdef bint begin(self, bint allows_slow_steps, bint measures) noexcept nogil:
        self.allows_slow_steps, self.ending = allows_slow_steps, SETTLED
        self.radius, self.last_gain, self.slow_steps = 1.0, INFINITY, 0
        self.steps_left = STEPS * (self.model.n + 1)
        if measures:
            return measure(self, REMEASURING)
        return use_jacobian(self, False)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        if self.phase in (STEPPING, CORRECTING):
            return take_trial(self, trial)
        if self.differences.accept(trial):
            return True
        if self.phase == ADVANCING and self.was_measured:
            update_second_order(self)
        return use_jacobian(self, self.phase == ADVANCING)

    cdef void foresee(self, Rows *rows) noexcept nogil:
        if self.phase in (REMEASURING, ADVANCING):
            self.differences.foresee(rows)
        elif self.phase == STEPPING and self.guesses_jacobian:
            add_stencil(rows, self.model, self.model.point, 0)
