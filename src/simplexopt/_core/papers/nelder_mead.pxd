from ..base.comparator cimport Rank
from ..base.search cimport SimplexSearch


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
    cdef bint is_moderate
