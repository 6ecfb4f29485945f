"""What the searches of the global method have in common."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.vector cimport clip, greater, lesser


cdef class BoxSearch(Search):
    def __cinit__(self, Py_ssize_t n, const double[::1] lower not None,
                  const double[::1] upper not None, Generator random not None, *_settings):
        self.lower, self.upper = self.arena.copy(lower, n), self.arena.copy(upper, n)
        self.position, self.best_x = self.arena.doubles(n), self.arena.doubles(n)
        self.random, self.incumbent = random, INFINITY

    cdef void note(self, const Trial *trial) noexcept nogil:
        BoxSearch.notice(self, self.point, trial)

    cdef void notice(self, const double *x, const Trial *trial) noexcept nogil:
        if not self.has_rank or better(&trial.rank, &self.rank):
            self.rank, self.has_rank = trial.rank, True
            memcpy(self.best_x, x, self.n * sizeof(double))

    cdef double draw_near(self, Py_ssize_t i, double x, double share) noexcept nogil:
        cdef double reach = share * (self.upper[i] - self.lower[i])
        cdef double low = greater(self.lower[i], x - reach), high = lesser(self.upper[i], x + reach)
        return clip(low + self.random.unit() * (high - low), low, high)

    cdef const double *best_point(self) noexcept nogil:
        return self.best_x

    cdef const Rank *best_rank(self) noexcept nogil:
        return &self.rank
