"""Remembers where descents end, so that the next one heading there can be dropped."""

cimport cython
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.memory cimport to_array

cdef double SAME_BASIN = 0.005  # of the box: a rough descent ends about this far from its minimum


@cython.final
cdef class Basins:
    def __cinit__(self, Scaling scaling not None):
        self.scaling = scaling
        self.points = scaling.arena.doubles(KEPT * scaling.n)

    cdef Py_ssize_t nearest(self, const double *x, double reach) noexcept nogil:
        cdef Py_ssize_t i, k, chosen = -1, n = self.scaling.n
        cdef double gap, squared, least = reach * reach * n
        for k in range(self.count):
            squared = 0.0
            for i in range(n):
                gap = (x[i] - self.points[k * n + i]) / self.scaling.scale[i]
                squared += gap * gap
                if squared >= least:
                    break
            if squared < least:
                chosen, least = k, squared
        return chosen

    cdef bint has_better_near(self, const Sample *sample, double reach) noexcept nogil:
        cdef Py_ssize_t k = self.nearest(sample.x, reach)
        return k >= 0 and better(&self.ranks[k], &sample.rank)

    cdef void keep(self, const Sample *end) noexcept nogil:
        cdef Py_ssize_t j, k = self.nearest(end.x, SAME_BASIN), n = self.scaling.n
        if k < 0 and self.count < KEPT:
            k = self.count
            self.count += 1
        else:
            if k < 0:
                k = 0
                for j in range(KEPT):
                    if better(&self.ranks[k], &self.ranks[j]):
                        k = j
            if not better(&end.rank, &self.ranks[k]):
                return
        self.ranks[k] = end.rank
        memcpy(self.points + k * n, end.x, n * sizeof(double))

    cdef list feasible(self):
        cdef Py_ssize_t k, n = self.scaling.n
        return [(to_array(self.points + k * n, n), self.ranks[k].value)
                for k in range(self.count) if self.ranks[k].violation == 0.0]
