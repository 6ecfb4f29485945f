"""The smallest search: rank one point."""

from .comparator cimport Rank
from .memory cimport load
from .search cimport Search, Trial
from .status cimport CONVERGED, RUNNING


cdef class SinglePoint(Search):
    cdef double *position
    cdef Rank rank

    def __cinit__(self, Py_ssize_t n):
        self.position = self.arena.doubles(n)

    def start(self, const double[::1] x not None):
        load(self.position, x, self.n)
        self.point = self.position
        self.status = RUNNING

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        self.rank = trial.rank
        self.status = CONVERGED
        return False

    cdef const double *best_point(self) noexcept nogil:
        return self.position

    cdef const Rank *best_rank(self) noexcept nogil:
        return &self.rank
