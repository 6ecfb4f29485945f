cimport cython

from ..base.comparator cimport Rank
from ..base.memory cimport Arena


@cython.final
cdef class LineSearch:
    # Searches from `best` along `direction`, which the owner sets. While begin() or take() gives
    # True, `row` is a point to evaluate; after that, `best` is the outcome.
    cdef Arena arena
    cdef Py_ssize_t n
    cdef double *lower
    cdef double *upper
    cdef double *start
    cdef double *direction
    cdef double *row
    cdef double *best
    cdef Rank best_rank, low_rank, high_rank
    cdef double t                  # where `row` is
    cdef double low, middle, high  # the bracket; `best` is at its middle
    cdef Py_ssize_t backtracks

    cdef bint begin(self) noexcept nogil
    cdef bint take(self, const Rank *rank) noexcept nogil
