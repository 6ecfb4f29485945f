cimport cython

from ..base.search cimport Rows, Trial
from .sample cimport Sample
from .scaling cimport Scaling


@cython.final
cdef class Stencil:
    # Evaluates points that differ from a centre in one coordinate: a right-angled simplex, or two.
    # Variable i owns slots 2i and 2i + 1. The points of one sweep are independent.
    cdef Scaling scaling
    cdef const Sample *centre
    cdef double *point
    cdef double *coordinate       # by slot
    cdef double *difference       # by slot: value minus the centre's; NaN if unusable or untried
    cdef double *side_difference  # by slot, m each
    cdef bint *guarded            # by side: was violated where the objective was withheld
    cdef bint *cleared            # by side: was violated where it was not, so it is no guard
    cdef Py_ssize_t *queue
    cdef Py_ssize_t queued, done

    cdef void centre_on(self, const Sample *centre) noexcept nogil
    cdef void add_first(self, Py_ssize_t i, double step) noexcept nogil
    cdef void add_second(self, Py_ssize_t i) noexcept nogil
    cdef void add(self, Py_ssize_t slot, double coordinate) noexcept nogil
    cdef bint sweep(self) noexcept nogil                       # True if `point` is now wanted
    cdef bint accept(self, const Trial *trial) noexcept nogil  # likewise
    cdef void foresee(self, Rows *rows) noexcept nogil

    cdef inline double offset(self, Py_ssize_t slot) noexcept nogil:
        return self.coordinate[slot] - self.centre.x[slot >> 1]


# List the one or two points that a stencil around x would have on axis i.
cdef void add_steps(Rows *rows, Scaling scaling, const double *x, Py_ssize_t i, double step,
                    bint both) noexcept nogil
