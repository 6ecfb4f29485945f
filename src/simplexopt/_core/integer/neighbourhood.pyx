"""Evaluates a list of independent points, and keeps all that was found there for the plan."""

cimport cython
from libc.string cimport memcpy

from ..base.comparator cimport Rank, better
from ..base.memory cimport Log
from ..base.search cimport Rows, Search, Trial, add_row
from ..base.status cimport CONVERGED, OUT_OF_MEMORY, RUNNING


@cython.final
cdef class Neighbourhood(Search):
    cdef const double[:, ::1] points
    cdef Log log  # made once the first trial has told how many constraint sides there are
    cdef Py_ssize_t count, filled
    cdef double *best_x
    cdef Rank rank

    def __cinit__(self, Py_ssize_t n):
        self.best_x = self.arena.doubles(n)

    def start(self, const double[:, ::1] points not None):
        if points.shape[0] < 1 or points.shape[1] != self.n:
            raise ValueError(f"expected one or more points of {self.n} variables")
        self.points, self.count, self.filled = points, points.shape[0], 0
        self.point, self.status = &points[0, 0], RUNNING

    def outputs(self):
        """A row for each point so far: its violation, its value, and each side's excess."""
        if not self.filled:
            raise ValueError("no point has its trial yet")
        return self.log.table()

    cdef bint open_log(self, Py_ssize_t m) noexcept with gil:
        try:
            self.log = Log(2 + m)
        except MemoryError:
            return False
        return True

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef double *row = self.log.append() if self.filled or self.open_log(trial.m) else NULL
        if row == NULL:
            self.status = OUT_OF_MEMORY
            return False
        row[0], row[1] = trial.rank.violation, trial.rank.value
        if trial.m:
            memcpy(row + 2, trial.excess, trial.m * sizeof(double))
        if not self.filled or better(&trial.rank, &self.rank):
            self.rank = trial.rank
            memcpy(self.best_x, self.point, self.n * sizeof(double))
        self.filled += 1
        if self.filled < self.count:
            self.point += self.n
            return False
        self.status = CONVERGED
        return True

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(1, min(self.count - self.filled, 1 + rows.room - rows.count)):
            add_row(rows, self.point + k * self.n)

    cdef const double *best_point(self) noexcept nogil:
        return self.best_x

    cdef const Rank *best_rank(self) noexcept nogil:
        return &self.rank
