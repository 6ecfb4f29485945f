cimport cython

from ..base.comparator cimport Rank
from ..local.sample cimport Sample
from ..local.scaling cimport Scaling

cdef enum:
    KEPT = 40  # twice the optima that a result lists


@cython.final
cdef class Basins:
    # The best distinct points at which descents have ended.
    cdef Scaling scaling
    cdef double *points
    cdef Rank ranks[KEPT]
    cdef Py_ssize_t count

    # Distances are root mean squares, in units of the box's sides.
    cdef Py_ssize_t nearest(self, const double *x, double reach) noexcept nogil  # or -1
    cdef bint has_better_near(self, const Sample *sample, double reach) noexcept nogil
    cdef void keep(self, const Sample *end) noexcept nogil
    cdef list feasible(self)
