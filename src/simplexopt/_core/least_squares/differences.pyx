"""Measures the Jacobian at the model's centre by forward differences.

Column i is (r(x + h_i e_i) - r(x)) / h_i, with the spacing that the scale estimation chose. A
difference that rounding explains gives a column of zeros, so that it cannot move its variable. So
does a point without finite values.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memcpy

from ..base.algebra cimport fill
from ..base.search cimport add_row
from ..base.vector cimport clip, greater, lesser
from .model cimport is_significant

LEAST_STEP = 16 * DBL_EPSILON  # the least step over |x|, which is several floating-point numbers


cdef void move(LinearModel model, double *out, const double *x, Py_ssize_t i,
               double step) noexcept nogil:
    if out != NULL:
        memcpy(out, x, model.n * sizeof(double))
        out[i] = clip(x[i] + step, model.scaling.lower[i], model.scaling.upper[i])


cdef double forward_step(LinearModel model, const double *x, Py_ssize_t i) noexcept nogil:
    """The step h_i, toward a side on which the box has room for it."""
    cdef double step = greater(model.spacing[i] * model.unit_at(x, i), LEAST_STEP * fabs(x[i]))
    cdef double above = model.scaling.upper[i] - x[i], below = x[i] - model.scaling.lower[i]
    return step if above >= lesser(step, below) else -step


cdef void add_stencil(Rows *rows, LinearModel model, const double *x,
                      Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, min(model.n, first + rows.room)):
        move(model, add_row(rows, NULL), x, i, forward_step(model, x, i))


cdef void take_difference(LinearModel model, Py_ssize_t i, const Trial *trial) noexcept nogil:
    """Set column i. If an idle variable now has an effect, ask for new scales."""
    cdef double *column = model.column(i)
    model.has_failed[i] = not model.read(model.point, trial)
    if model.has_failed[i] or model.point[i] == model.centre.x[i]:
        fill(model.size, column, 0.0)
        return
    cdef double inverse = 1.0 / (model.point[i] - model.centre.x[i])
    cdef double size = model.change(&model.latest, inverse, column)
    cdef double rounding = model.rounding, noise = model.noise if model.is_idle[i] else 0.0
    if not is_significant(size, rounding, noise):  # perhaps only other residuals are that coarse
        rounding = model.rounding_along(i, model.estimate_rounding())
    if not is_significant(size, rounding, noise):
        fill(model.count, column, 0.0)
    elif model.is_idle[i]:
        model.needs_scales = True


cdef void propose(LinearModel model, Py_ssize_t i) noexcept nogil:
    move(model, model.point, model.centre.x, i, forward_step(model, model.centre.x, i))


@cython.final
cdef class Differences:
    def __cinit__(self, LinearModel model not None):
        self.model = model

    cdef void begin(self) noexcept nogil:
        self.axis = 0
        propose(self.model, 0)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        take_difference(self.model, self.axis, trial)
        self.axis += 1
        if self.axis == self.model.n:
            self.model.is_measured = True
            return False
        propose(self.model, self.axis)
        return True

    cdef void foresee(self, Rows *rows) noexcept nogil:
        add_stencil(rows, self.model, self.model.centre.x, self.axis + 1)
