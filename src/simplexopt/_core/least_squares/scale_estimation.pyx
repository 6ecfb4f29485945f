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

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..base.algebra cimport fill
from ..base.search cimport add_row
from ..base.vector cimport greater, lesser
from .columns cimport sxo_parabolas
from .differences cimport LEAST_STEP, move
from .model cimport is_significant

cdef enum:
    SWEEPS = 8  # over the axes; enough for a start of 0 and a scale twelve decades either side of 1

# Ratios of the second difference to the first.
cdef double TARGET = 1e-5  # a new step aims at this
cdef double GOOD = 1e-4  # a step is kept without asking where its second difference comes from
cdef double FAIR = 0.02  # a step is kept once that is known
cdef double NONLINEAR = 0.3  # above this, the first difference says nothing about the slope

# Steps, in units.
cdef double FIRST_STEP = 1e-6  # curvature and rounding then both leave about six digits
# Where no curvature shows, for the digits that a narrow valley needs.
cdef double LINEAR_STEP = 1e-4
# A step that noise has drowned goes straight to this, and then grows slowly.
cdef double NOISY_STEP = 0.02

cdef double FAST_FACTOR = 1e3, SLOW_FACTOR = 10.0  # the most by which a step changes in one sweep
cdef double LEAST_FACTOR = 2.0  # a smaller change of a step is not worth another sweep
# A much shorter step that keeps this share of a difference is still too long.
cdef double SATURATED = 0.1
cdef double PROBE = 1e-4  # the closer point's distance over the step
# A change at that point of this many times the predicted one is noise.
cdef double PROBE_SLACK = 3.0
# A second difference above this share of the residuals may be a fast oscillation.
cdef double LARGE = 0.01
cdef double ROOT_SIX = 2.45  # the noise of a second difference over that of one value
cdef double NOISES = 4.0  # a second difference within this many times its noise shows no curvature
# A variable at 0 has no size. It gets this share of the move that would explain the residuals.
cdef double EXPLAINED = 0.1


cdef void reopen_if_drowned(LinearModel model, Py_ssize_t i, Axis *axis) noexcept nogil:
    """Lengthen a first step that was kept before another axis showed noise that drowns it."""
    cdef bint is_first_step = not (axis.is_pending or axis.has_failed or axis.has_grown
                                   or axis.has_shrunk)
    if is_first_step and model.is_noisy() and FAIR * axis.first < model.noise:
        axis.second = greater(axis.second, model.noise)
        choose_step(model, i, axis, False)


cdef double offset(LinearModel model, Py_ssize_t i, const Axis *axis, bint is_far) noexcept nogil:
    """The offset of one of an axis's two points. They lie on both sides, if that is possible."""
    cdef double v = model.centre.x[i], step = axis.step, side = axis.side
    cdef double above = model.scaling.upper[i] - v, below = v - model.scaling.lower[i]
    if side == 0.0 and step <= lesser(above, below):
        return -step if is_far else step
    if side == 0.0:
        side = 1.0 if above >= below else -1.0
    step = side * lesser(step, 0.5 * (above if side > 0.0 else below))
    return 2.0 * step if is_far else step


cdef void take_failure(LinearModel model, Py_ssize_t i, Axis *axis, bint has_near,
                       bint has_far) noexcept nogil:
    axis.has_failed = True
    if axis.has_grown:
        axis.is_pending = False
    elif offset(model, i, axis, False) == -offset(model, i, axis, True) and (has_near or has_far):
        axis.side = 1.0 if has_near else -1.0
    else:
        axis.step, axis.side, axis.has_shrunk = axis.step / FAST_FACTOR, 0.0, True


cdef void take_pair(LinearModel model, Py_ssize_t i, Axis *axis) noexcept nogil:
    """Set column i and the differences, from the parabola through two points and the centre."""
    cdef Py_ssize_t count = model.count
    cdef double squares[2]
    cdef double a = model.kept.x[i] - model.centre.x[i], b = model.latest.x[i] - model.centre.x[i]
    axis.step, axis.has_failed = fabs(offset(model, i, axis, False)), True
    if a == 0.0 or b == 0.0 or a == b:  # the step is below the spacing of floating-point numbers
        axis.is_pending = False
        return
    cdef double *column = model.column(i)
    if model.m:  # the sides, which do not count in the norms
        sxo_parabolas(model.wide, model.m, model.centre.values + count, a,
                      model.kept.values + count, b, model.latest.values + count, axis.step,
                      column + count, squares)
    sxo_parabolas(model.wide, count, model.centre.values, a, model.kept.values, b,
                  model.latest.values, axis.step, column, squares)
    axis.has_failed, axis.last_first, axis.last_second = False, axis.first, axis.second
    axis.first = sqrt(squares[0]) * axis.step
    axis.second = 2.0 * sqrt(squares[1]) * axis.step


cdef inline bint is_linear(LinearModel model, const Axis *axis) noexcept nogil:
    """Whether rounding or noise explains the second difference."""
    return axis.second <= NOISES * ROOT_SIX * greater(model.noise, axis.rounding)


cdef inline bint has_slope(LinearModel model, const Axis *axis) noexcept nogil:
    return is_significant(axis.first, axis.rounding, model.noise)


cdef inline bint is_even(const Axis *axis) noexcept nogil:
    """Whether both sides are alike, as at a turning point, or beyond both ends of a peak."""
    return axis.first <= GOOD * axis.second


cdef bint is_at_kink(LinearModel model, const Axis *axis) noexcept nogil:
    """Whether a shorter step has reduced the differences, but not their ratio."""
    return (axis.second < SATURATED * axis.last_second and not model.is_noisy()
            and LEAST_FACTOR * axis.second * axis.last_first > axis.last_second * axis.first)


cdef double probe_step(LinearModel model, Py_ssize_t i, const Axis *axis) noexcept nogil:
    """The much shorter step that tells noise from curvature, or 0 if that is not in question."""
    if axis.has_failed or axis.second <= GOOD * axis.first or is_linear(model, axis):
        return 0.0
    if axis.has_shrunk or (axis.has_grown and model.is_noisy()):
        return 0.0
    cdef double step = PROBE * offset(model, i, axis, False)
    cdef double least = LEAST_STEP * fabs(model.centre.x[i])
    if fabs(step) < least:
        return 0.0
    cdef bint may_oscillate = axis.second > greater(NONLINEAR * axis.first,
                                                    LARGE * sqrt(model.centre.value))
    return step * greater(1.0 / FAST_FACTOR, least / fabs(step)) if may_oscillate else step


cdef void take_probe(LinearModel model, const Axis *axis) noexcept nogil:
    """Record noise if the closer point differs too much, and rounding if it does not differ."""
    cdef double change = model.change(&model.latest, 1.0, model.error)
    cdef bint is_nonlinear = axis.second > NONLINEAR * axis.first
    cdef double smooth = (SATURATED * axis.second if is_nonlinear
                          else PROBE_SLACK * PROBE * axis.first)
    if change > smooth or (change == 0.0 and not is_even(axis)):
        model.noise = greater(model.noise, axis.second / ROOT_SIX)


cdef void choose_step(LinearModel model, Py_ssize_t i, Axis *axis, bint is_last) noexcept nogil:
    """Keep an axis's step, or choose that of the next sweep.

    A kink has no length of its own, and must not become the scale. A step across it shows one,
    so a later step that shows less curvature corrects the length.
    """
    cdef double factor, ratio = axis.second / axis.first, step = axis.step
    cdef bint is_kink
    if axis.has_failed:
        return
    if not is_linear(model, axis):
        is_kink = is_at_kink(model, axis)
        axis.length = INFINITY if is_even(axis) or is_kink else step / ratio
        if not (ratio <= FAIR or is_kink):
            factor = greater(TARGET / ratio, 1.0 / FAST_FACTOR)
            factor = 1.0 / SLOW_FACTOR if model.is_noisy() else factor
            step = greater(factor * step, LEAST_STEP * fabs(model.centre.x[i]))
            axis.has_shrunk = True
    elif ratio <= GOOD or axis.has_shrunk:
        axis.length = greater(axis.length, step / ratio)
    else:
        step = lesser(longer_step(model, i, axis, ratio),
                      model.scaling.upper[i] - model.scaling.lower[i])
        axis.has_grown = True
    cdef bint has_changed = step > LEAST_FACTOR * axis.step or LEAST_FACTOR * step < axis.step
    axis.is_pending = has_changed and not is_last
    if axis.is_pending:
        axis.step = step


cdef double longer_step(LinearModel model, Py_ssize_t i, const Axis *axis,
                        double ratio) noexcept nogil:
    """The step to try after one that rounding or noise has drowned.

    If the variable has no effect at all, its start may be far too small. The step then grows to 1
    or to the unit, and no further: the variable may really be idle. But a start of 0 says nothing
    about the scale, and noise can hide the effect of a step of 1.
    """
    cdef double step = axis.step, wide = NOISY_STEP * axis.unit
    cdef bint is_noisy = model.is_noisy()
    cdef double factor = (ratio / TARGET if ratio <= NONLINEAR
                          else INFINITY if is_noisy else FAST_FACTOR)
    if LEAST_FACTOR * step < wide:
        return lesser(factor * step, wide)
    if is_noisy and ratio <= FAIR:
        return step
    factor = lesser(factor, SLOW_FACTOR if is_noisy or step < axis.unit else FAST_FACTOR)
    if has_slope(model, axis):
        return factor * step
    if is_noisy and model.centre.x[i] == 0.0:
        return FAST_FACTOR * step
    return greater(factor * step, FIRST_STEP) if factor * step <= greater(axis.unit, 1.0) else step


cdef void set_scale(LinearModel model, Py_ssize_t i, const Axis *axis) noexcept nogil:
    """Set the scale of variable i, and the spacing of its forward differences."""
    model.is_idle[i] = not has_slope(model, axis)
    model.has_failed[i] = model.is_idle[i] and axis.has_failed and not axis.has_grown
    if model.is_idle[i]:
        fill(model.count, model.column(i), 0.0)
    cdef double balanced, v = model.centre.x[i], slope = model.norm(model.column(i))
    if not 0.0 < slope < INFINITY or is_even(axis):
        model.scaling.set_scale(i, axis.unit, v)
        model.spacing[i] = NOISY_STEP if model.is_noisy() else FIRST_STEP
        return
    cdef double explaining = EXPLAINED * sqrt(model.centre.value) / slope
    cdef double size = fabs(v) if v != 0.0 else greater(axis.unit, explaining)
    model.scaling.set_scale(i, lesser(greater(size, axis.step), axis.length), v)
    cdef double unit = model.unit_at(model.centre.x, i), step = axis.step
    if axis.length == INFINITY:
        step = greater(step, LINEAR_STEP * unit)
    elif not is_linear(model, axis):  # balance the two errors (Nocedal and Wright 2006)
        balanced = 2.0 * sqrt(greater(model.noise, axis.rounding) / axis.second)
        step *= lesser(1.0, greater(balanced, TARGET * axis.first / axis.second))
    model.spacing[i] = step / unit


cdef void lay_out(ScaleEstimation self, double *out, Py_ssize_t i, bint is_far) noexcept nogil:
    move(self.model, out, self.model.centre.x, i, offset(self.model, i, &self.axes[i], is_far))


cdef bint next_sweep(ScaleEstimation self) noexcept nogil:
    cdef Py_ssize_t i
    cdef bint has_pending = False
    self.sweep += 1
    for i in range(self.model.n):
        if self.sweep <= SWEEPS:
            reopen_if_drowned(self.model, i, &self.axes[i])
        self.axes[i].is_swept = self.axes[i].is_pending
        has_pending |= self.axes[i].is_pending
    if has_pending and self.sweep <= SWEEPS:
        return next_pair(self, 0)
    for i in range(self.model.n):
        set_scale(self.model, i, &self.axes[i])
    self.model.is_measured, self.model.needs_scales = True, False
    return False


cdef bint next_pair(ScaleEstimation self, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, self.model.n):
        if self.axes[i].is_swept:
            self.i, self.awaited = i, NEAR_POINT
            lay_out(self, self.model.point, i, False)
            return True
    cdef const double *errors = self.model.estimate_rounding()
    for i in range(self.model.n):
        if self.axes[i].is_swept:
            self.axes[i].rounding = self.model.rounding_along(i, errors)
    return next_probe(self, 0)


cdef bint next_probe(ScaleEstimation self, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t i
    cdef double step
    for i in range(first, self.model.n):
        if self.axes[i].is_swept:
            step = probe_step(self.model, i, &self.axes[i])
            if step != 0.0:
                self.i, self.awaited = i, PROBE_POINT
                move(self.model, self.model.point, self.model.centre.x, i, step)
                return True
            choose_step(self.model, i, &self.axes[i], self.sweep == SWEEPS)
    return next_sweep(self)


@cython.final
cdef class ScaleEstimation:
    def __cinit__(self, LinearModel model not None):
        self.model = model
        self.axes = <Axis *> model.arena.take(model.n, sizeof(Axis))

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Axis *axis
        for i in range(self.model.n):
            axis = &self.axes[i]
            axis.unit = self.model.unit_at(self.model.centre.x, i)
            axis.step = greater(FIRST_STEP * axis.unit, LEAST_STEP * fabs(self.model.centre.x[i]))
            axis.rounding = axis.side = axis.first = axis.second = 0.0
            axis.last_first = axis.last_second = 0.0
            axis.has_failed = axis.has_shrunk = axis.has_grown = False
            axis.length, axis.is_pending = INFINITY, True
        fill(self.model.n * self.model.size, self.model.jacobian, 0.0)
        self.model.noise, self.sweep = 0.0, 0
        next_sweep(self)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Axis *axis = &self.axes[self.i]
        cdef bint is_finite = self.model.read(self.model.point, trial)
        if self.awaited == NEAR_POINT:
            if is_finite:
                self.model.keep_latest()
            self.has_near, self.awaited = is_finite, FAR_POINT
            lay_out(self, self.model.point, self.i, True)
            return True
        if self.awaited == FAR_POINT:
            if self.has_near and is_finite:
                take_pair(self.model, self.i, axis)
            else:
                take_failure(self.model, self.i, axis, self.has_near, is_finite)
            return next_pair(self, self.i + 1)
        if is_finite:
            take_probe(self.model, axis)
        choose_step(self.model, self.i, axis, self.sweep == SWEEPS)
        return next_probe(self, self.i + 1)

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t i
        if self.awaited == PROBE_POINT:
            return
        if self.awaited == NEAR_POINT:
            lay_out(self, add_row(rows, NULL), self.i, True)
        for i in range(self.i + 1, self.model.n):
            if self.axes[i].is_swept:
                lay_out(self, add_row(rows, NULL), i, False)
                lay_out(self, add_row(rows, NULL), i, True)
