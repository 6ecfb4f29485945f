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

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..base.algebra cimport add_scaled, fill
from ..base.status cimport PRECISION_LIMIT, RUNNING, UNBOUNDED
from ..base.vector cimport finite, greater, lesser
from .model cimport SIGNIFICANCE, SIX_DIGITS, UNIT_FLOOR

SMALL_GAIN = 1e-3  # a step that gains less than this share of the value makes no progress
# Terms cancel once they are this many times their least size in the run.
cdef double CANCELLING = 10.0
cdef double GROWN = 3.0  # a diverging variable has grown by this factor; errors in J move one less
# Two descents to one singular minimum agree to this share of the value.
cdef double SAME_VALUE = 1e-7
cdef double FAR = 30.0  # a variable is far larger or smaller than it began, beyond this factor
# A variable that has run off has grown by this factor since the first point.
cdef double FAR_OFF = 1e3
cdef double FLAT = 1e-4  # the far end of a valley changes the value by less than this share


cdef bint has_grown(Divergence self, Py_ssize_t i) noexcept nogil:
    """Whether variable i has grown since the last progress. In noise it may only wander."""
    cdef double size = greater(self.sizes[i], UNIT_FLOOR * self.model.scaling.first_scale[i])
    return fabs(self.model.centre.x[i]) > GROWN * size and not self.model.is_noisy()


cdef double effect(LinearModel model, Py_ssize_t i) noexcept nogil:
    """The change of the residuals if variable i doubles, by the linear model."""
    return fabs(model.centre.x[i]) * model.norm(model.column(i))


cdef bint has_failed_column(LinearModel model) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(model.n):
        if model.has_failed[i]:
            return True
    return False


cdef double first_size(Divergence self, Py_ssize_t i) noexcept nogil:
    cdef double size = fabs(self.first_point[i])
    return size if size != 0.0 else self.model.scaling.first_scale[i]


cdef bint is_far_off(Divergence self, Py_ssize_t i) noexcept nogil:
    return fabs(self.model.centre.x[i]) > FAR_OFF * first_size(self, i)


cdef bint has_run_off(Divergence self, Py_ssize_t i) noexcept nogil:
    """Whether variable i is far off, along a direction that has no effect any more.

    Rounding can spoil J there. An earlier attempt that ran off to this value then decides.
    """
    cdef Py_ssize_t k
    cdef double v, value = self.model.centre.value
    cdef bint is_larger
    cdef double *change = self.model.error
    if not is_far_off(self, i):
        return False
    fill(self.model.count, change, 0.0)
    for k in range(self.model.n):
        v = self.model.centre.x[k]
        is_larger = fabs(v) > FAR * first_size(self, k)
        if is_larger or FAR * fabs(v) < fabs(self.first_point[k]):
            if v != 0.0 and self.model.is_on_bound(k):  # the bound ends the valley
                return False
            add_scaled(self.model.count, change, v if is_larger else -v, self.model.column(k))
    if fabs(value - self.run_off_value) <= FLAT * value:
        return True
    return self.model.norm(change) <= sqrt(FLAT * value) < effect(self.model, i)


@cython.final
cdef class Divergence:
    def __cinit__(self, LinearModel model not None):
        self.model = model
        self.sizes, self.best_sizes = model.arena.doubles(model.n), model.arena.doubles(model.n)
        self.first_point = model.arena.doubles(model.n)

    cdef void reset(self, const double *first_point) noexcept nogil:
        memcpy(self.first_point, first_point, self.model.n * sizeof(double))
        self.first_value = self.least_rounding = self.best_value = INFINITY
        self.second_value = self.run_off_value = INFINITY
        self.has_seen_valley = False
        fill(self.model.n, self.best_sizes, 0.0)

    cdef void begin_attempt(self, bint resumes_best) noexcept nogil:
        cdef Py_ssize_t i
        if self.first_value == INFINITY:
            self.first_value = self.model.centre.value
        for i in range(self.model.n):
            self.sizes[i] = self.best_sizes[i] if resumes_best else fabs(self.model.centre.x[i])

    cdef void end_attempt(self) noexcept nogil:
        if self.any_has_run_off():
            self.run_off_value = lesser(self.run_off_value, self.model.centre.value)
        self.second_value = lesser(self.second_value,
                                   greater(self.best_value, self.model.centre.value))
        if self.model.centre.value < self.best_value:
            self.best_value = self.model.centre.value
            memcpy(self.best_sizes, self.sizes, self.model.n * sizeof(double))

    cdef bint terms_cancel(self) noexcept nogil:
        return self.model.rounding > CANCELLING * self.least_rounding

    cdef void note_step(self, double gain) noexcept nogil:
        """Record a step to the centre.

        A large constant residual makes every gain a small share of the value. So the gain is also
        compared with all that the run has gained.
        """
        cdef Py_ssize_t i
        cdef double value = self.model.centre.value
        if not has_failed_column(self.model):
            self.least_rounding = lesser(self.least_rounding, self.model.rounding)
        cdef bint is_large = gain > SMALL_GAIN * lesser(value, self.first_value - value)
        if is_large and not self.terms_cancel():
            for i in range(self.model.n):
                self.sizes[i] = fabs(self.model.centre.x[i])

    cdef bint any_has_grown(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.model.n):
            if has_grown(self, i):
                return True
        return False

    cdef bint any_is_far_off(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.model.n):
            if is_far_off(self, i):
                return True
        return False

    cdef bint any_has_run_off(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.model.n):
            if has_run_off(self, i):
                return True
        return False

    cdef bint is_diverging(self, Py_ssize_t i) noexcept nogil:
        """Whether variable i has run off, or has grown in a valley or onto a plateau."""
        cdef double value = self.model.centre.value
        cdef double margin = greater(SAME_VALUE * value, SIGNIFICANCE * self.model.value_error)
        cdef bint is_in_valley = self.has_seen_valley and value + margin < self.second_value
        cdef bint is_on_plateau = (not self.model.has_failed[i]
                                   and effect(self.model, i) <= sqrt(SIX_DIGITS * value))
        return has_run_off(self, i) or (has_grown(self, i) and (is_in_valley or is_on_plateau))

    cdef int status(self) noexcept nogil:
        """UNBOUNDED if a variable diverges, and RUNNING if none does or a bound has stopped one.

        If a bound lies ahead, there is a minimum that rounding keeps the descent from reaching.
        The status is then PRECISION_LIMIT.
        """
        cdef Py_ssize_t i
        cdef int status = RUNNING
        cdef double bound
        for i in range(self.model.n):
            if self.model.is_on_bound(i) and has_grown(self, i):
                return RUNNING
            if status != PRECISION_LIMIT and self.is_diverging(i):
                bound = (self.model.scaling.upper[i] if self.model.centre.x[i] > 0.0
                         else self.model.scaling.lower[i])
                status = PRECISION_LIMIT if finite(bound) else UNBOUNDED
        return status
