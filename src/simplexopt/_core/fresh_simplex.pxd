cimport cython

from .comparator cimport Rank
from .generator cimport Generator
from .lagrangian cimport Lagrangian
from .nelder_mead cimport NelderMead
from .search cimport Trial
from .terrain cimport Sample, Terrain
from .wall cimport Wall


cdef enum Errand:
    HARBOUR
    VERTEX
    LANDING


@cython.final
cdef class FreshSimplex:
    # Nelder-Mead from a randomly turned simplex. Its vertices may leave the box or pass a wall,
    # while user code sees their projection, so it never flattens against either.
    cdef Terrain terrain
    cdef Generator random
    cdef NelderMead search
    cdef Lagrangian lagrangian
    cdef Wall wall
    cdef const double *point
    cdef Errand errand         # what `point` is for
    cdef Sample origin, tried
    cdef Sample found          # has the least merit
    cdef Rank found_rank
    cdef double *size          # of the first simplex along each axis; set it before begin()
    cdef double *work
    cdef double last_violation
    cdef int repeats           # of exactly that violation
    cdef Py_ssize_t allowance  # vertices left
    cdef int ending            # a status; RUNNING if the allowance ran out
    cdef bint iterated

    cdef void reset(self) noexcept nogil
    cdef list upcoming(self)

    # Each gives True while a point is wanted.
    cdef bint begin(self, const Sample *origin, bint thorough, bint walled,
                    Py_ssize_t allowance) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
