cimport cython

from ..base.search cimport Rows, Trial
from .model cimport Model


cdef struct Axis:
    double unit, step
    double side           # 0, or 1 or -1 once the other side has failed
    double first, second  # the norms of the differences
    double last_second    # at the step before
    double rounding       # of the residuals that it changes
    double length         # over which the slopes change by their own size
    bint is_pending
    bint is_swept         # it has a pair of points in this sweep
    bint has_failed       # at this step
    bint has_shrunk, has_grown


cdef enum Awaited:
    NEAR_POINT
    FAR_POINT
    PROBE_POINT


@cython.final
cdef class ScaleEstimation:
    # Sets the scales, and the model's slopes, spacing and noise.
    cdef Model model
    cdef Axis *axes
    cdef Py_ssize_t i
    cdef int sweep
    cdef Awaited awaited
    cdef bint has_near  # in the model's `kept`

    cdef void begin(self) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil  # True while it wants a point
    cdef void foresee(self, Rows *rows) noexcept nogil
