cimport cython

from .model cimport Model
from .search cimport Trial
from .terrain cimport Sample, Terrain


@cython.final
cdef class StepSearch:
    # Looks along the model's step for a lower merit. Its point is `tried.x`.
    cdef Terrain terrain
    cdef Model model
    cdef Sample tried, found
    cdef double start, rate       # the merit at the centre, and its slope
    cdef double t, found_t        # multiples of the step; found_t is 0 until one is good enough
    cdef double found_merit, plain_merit, missed
    cdef double shortest
    cdef int corrections
    cdef bint retreated
    cdef double *miss

    # Each gives True while a point is wanted.
    cdef bint begin(self, double rate, double t) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
