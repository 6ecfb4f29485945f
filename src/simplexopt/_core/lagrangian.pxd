cimport cython

from .comparator cimport Rank
from .terrain cimport Sample, Terrain


@cython.final
cdef class Lagrangian:
    # The merit by which a fresh simplex orders points when there are constraints.
    cdef Terrain terrain
    cdef double *multipliers  # by side
    cdef double stiffness     # of the penalty; at 0 the comparator alone decides
    cdef double last_violation

    cdef void reset(self) noexcept nogil
    cdef void adopt(self, const double *multipliers) noexcept nogil
    cdef Rank rank(self, const Sample *sample) noexcept nogil
    # After a simplex has found the least merit. True while that is still well outside.
    cdef bint tighten(self, const Sample *found, double merit, const Sample *best,
                      bint ran_away) noexcept nogil
