cimport cython

from ..base.search cimport Rows, Trial
from .model cimport Model

cdef double LEAST_STEP


@cython.final
cdef class Differences:
    # Measures the slopes at the centre. Where neither side has finite values, they are zero.
    cdef Model model
    cdef Py_ssize_t axis
    cdef bint is_retrying  # the other side, on the axes that have failed
    cdef bint *failed

    cdef void begin(self) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil  # True while it wants a point
    cdef void foresee(self, Rows *rows) noexcept nogil


# `out`, unless it is NULL, becomes x with a step along one axis, in the box.
cdef void move(Model model, double *out, const double *x, Py_ssize_t i, double step) noexcept nogil
# The points that would measure the slopes at x, from the axis `first` on.
cdef void add_stencil(Rows *rows, Model model, const double *x, Py_ssize_t first) noexcept nogil
