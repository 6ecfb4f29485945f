from ..base.comparator cimport Rank
from ..base.generator cimport Generator
from ..base.search cimport Search, Trial


cdef class BoxSearch(Search):
    # A random search of a finite box, which keeps its best point apart from its working state.
    cdef Generator random
    cdef double *lower
    cdef double *upper
    cdef double *position
    cdef double *best_x
    cdef Rank rank
    cdef bint has_rank
    cdef public double incumbent  # the value to beat; a search with no hope of that may give up

    cdef void note(self, const Trial *trial) noexcept nogil  # for accept(), before `point` moves
    # Uniform in the box, within `share` of its side from x.
    cdef double draw_near(self, Py_ssize_t i, double x, double share) noexcept nogil
