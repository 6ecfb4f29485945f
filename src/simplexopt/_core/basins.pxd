cimport cython

from .comparator cimport Rank
from .terrain cimport Sample, Terrain

cdef enum:
    KEPT = 40


@cython.final
cdef class Basins:
    # The best distinct points at which descents have ended.
    cdef Terrain terrain
    cdef double *points
    cdef Rank ranks[KEPT]
    cdef Py_ssize_t count

    # Distances are root mean squares, in units of the box's sides.
    cdef Py_ssize_t nearest(self, const double *x, double reach) noexcept nogil  # or -1
    cdef bint overshadows(self, const Sample *sample, double reach) noexcept nogil
    cdef void keep(self, const Sample *end) noexcept nogil
    cdef list feasible(self)
