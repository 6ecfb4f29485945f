cimport cython
from libc.math cimport fabs, sqrt

from ..base.memory cimport Arena
from ..base.search cimport Trial
from ..base.vector cimport greater, lesser
from ..local.scaling cimport Scaling
from .columns cimport sxo_inners

cdef double SIGNIFICANCE, SIX_DIGITS, UNIT_FLOOR


# Whether a change of the residuals is more than their errors explain. All three are norms.
cdef bint is_significant(double change, double rounding, double noise) noexcept nogil


cdef struct Evaluated:
    double *x
    double *values  # the residuals, and then the excess of each side
    double value, violation


cdef inline void swap(Evaluated *a, Evaluated *b) noexcept nogil:
    a[0], b[0] = b[0], a[0]


@cython.final
cdef class LinearModel:
    # The residuals and the constraint sides, linearised at the centre. All stages share it.
    cdef Arena arena
    cdef Scaling scaling
    cdef Py_ssize_t n, m, count  # variables, constraint sides and residuals
    cdef Py_ssize_t size         # of a vector of values: count + m
    cdef bint wide               # the loops of columns.h may use AVX2
    cdef double *point           # the next point to evaluate
    cdef bint iterated           # the centre has moved since the search last cleared this
    cdef Evaluated centre
    cdef Evaluated latest        # the last trial; it points to the caller's arrays, if it can
    cdef double *joined          # otherwise its values are here
    cdef Evaluated kept          # an earlier trial that the current stage still needs
    cdef double *jacobian        # n columns: the slopes of the values along each variable
    cdef double *spacing         # of a forward difference, in units
    cdef double noise            # the norm of the residuals' noise, where it has shown
    cdef double rounding         # the norm of their rounding errors
    cdef double value_error      # the error that either causes in the sum of squares
    cdef bint is_measured        # the Jacobian comes from differences at the centre
    cdef bint *has_failed        # the column is unknown, since its points gave no values
    cdef bint *is_idle           # the scale estimation found no effect of the variable
    cdef bint needs_scales       # an idle variable has since shown an effect
    cdef double *error           # a vector of values, which most methods overwrite
    cdef double *work            # n vectors of residuals, which factorise() may overwrite
    cdef double *scaled          # the result of in_units()

    # As of the last factorise():
    cdef double *units
    cdef double *gradient        # of half the sum of squares
    cdef double *gram            # the lower triangle of J'J, by rows, if there are few variables
    cdef double *triangle        # R of the Jacobian in units, by rows
    cdef double *axes            # those of Step.find_axes(0), which Cholesky's method also gives
    cdef bint has_axes           # that method succeeded

    # Take the trial at `x` into `latest`. False if anything there is not finite.
    cdef bint read(self, const double *x, const Trial *trial) noexcept nogil
    cdef void keep_latest(self) noexcept nogil  # copy it to `kept`
    cdef void move_to(self, Evaluated *point) noexcept nogil  # `point` gets the old centre
    cdef void point_after(self, const double *move) noexcept nogil  # sets `self.point`
    cdef double scaled_norm(self, const double *step) noexcept nogil  # its length, in units
    cdef double *in_units(self, const double *step) noexcept nogil
    cdef void gradient_of(self, const double *values, double *out) noexcept nogil
    cdef void factorise(self, const bint *held) noexcept nogil  # `held` may be NULL
    cdef double *estimate_rounding(self) noexcept nogil
    # The norm of `errors` over the residuals that variable i changes.
    cdef double rounding_along(self, Py_ssize_t i, const double *errors) noexcept nogil
    cdef double value_noise(self) noexcept nogil  # the standard deviation of the sum of squares
    cdef bint is_noisy(self) noexcept nogil
    cdef bint is_at_root(self) noexcept nogil
    cdef double change(self, const Evaluated *point, double factor, double *out) noexcept nogil
    cdef double *linear_error(self, const Evaluated *point) noexcept nogil  # it is in `error`
    cdef double residual_error(self, const Evaluated *point, double *out) noexcept nogil
    cdef void update_jacobian(self, const Evaluated *point) noexcept nogil

    cdef inline double inner(self, const double *a, const double *b) noexcept nogil:
        """The inner product of the residuals, without the sides that follow them."""
        cdef double total
        sxo_inners(self.wide, self.count, 1, 0, a, b, &total)
        return total

    cdef inline double norm(self, const double *values) noexcept nogil:
        return sqrt(self.inner(values, values))

    cdef inline bint is_on_bound(self, Py_ssize_t i) noexcept nogil:
        return self.centre.x[i] in (self.scaling.lower[i], self.scaling.upper[i])

    cdef inline double unit_at(self, const double *x, Py_ssize_t i) noexcept nogil:
        cdef double floor = UNIT_FLOOR * self.scaling.scale[i]
        return lesser(greater(self.scaling.share[i] * fabs(x[i]), floor),
                      self.scaling.upper[i] - self.scaling.lower[i])

    cdef inline double *column(self, Py_ssize_t i) noexcept nogil:
        return self.jacobian + i * self.size
