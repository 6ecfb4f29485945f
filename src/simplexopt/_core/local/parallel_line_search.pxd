cimport cython

from ..base.search cimport Rows, Trial
from .merit_line_search cimport MeritLineSearch

cdef enum:
    MOST_LENGTHS = 16


@cython.final
cdef class ParallelLineSearch:
    # Takes over a `line` that has begun, and leaves the outcome there.
    cdef MeritLineSearch line
    cdef bint is_serial  # along active constraints, where each point corrects the last
    cdef double lengths[MOST_LENGTHS]  # of this round, likeliest first
    cdef Py_ssize_t count, done
    cdef Py_ssize_t guessed  # the first so many have their next stencils in the round
    cdef double least, least_merit  # the shortest length so far
    cdef double found_gain  # counted for less if its stencil needs another round
    cdef double *work

    cdef void begin(self) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil  # True while a point is wanted
    cdef void foresee(self, Rows *rows) noexcept nogil
