from libc.stdint cimport int64_t

from .comparator cimport Rank
from .gate cimport Gate
from .search cimport SimplexSearch


cdef enum Move:
    REFLECT
    EXPAND
    CONTRACT_OUTSIDE
    CONTRACT_INSIDE
    SHRINK


cdef class NelderMead(SimplexSearch):
    cdef double reflection, expansion, contraction, shrinkage
    cdef Move move         # the one that `point` belongs to
    cdef Move last_move    # the one that ended the last iteration
    cdef Rank reflected
    cdef Py_ssize_t shrinking  # the vertex being moved
    cdef bint shrunk           # some vertex has moved in this shrink

    # Evaluate and accept points through a plain gate while every rank is plain, up to `pause`.
    cdef void sprint(self, Gate gate, int64_t pause) noexcept nogil
