"""Remembers where descents end, so that the next one heading there can be dropped."""

cimport cython
from libc.string cimport memcpy

from .comparator cimport better
from .memory cimport to_array

cdef double SAME_BASIN = 0.005


@cython.final
cdef class Basins:
    def __cinit__(self, Terrain terrain not None):
        self.terrain = terrain
        self.points = terrain.arena.doubles(KEPT * terrain.n)

    cdef Py_ssize_t nearest(self, const double *x, double reach) noexcept nogil:
        cdef Py_ssize_t i, k, chosen = -1, n = self.terrain.n
        cdef double gap, squared, least = reach * reach * n
        for k in range(self.count):
            squared = 0.0
            for i in range(n):
                gap = (x[i] - self.points[k * n + i]) / self.terrain.length[i]
                squared += gap * gap
                if squared >= least:
                    break
            if squared < least:
                chosen, least = k, squared
        return chosen

    cdef bint overshadows(self, const Sample *sample, double reach) noexcept nogil:
        cdef Py_ssize_t k = self.nearest(sample.x, reach)
        return k >= 0 and better(&self.ranks[k], &sample.rank)

    cdef void keep(self, const Sample *end) noexcept nogil:
        cdef Py_ssize_t j, k = self.nearest(end.x, SAME_BASIN), n = self.terrain.n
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
        cdef Py_ssize_t k, n = self.terrain.n
        return [(to_array(self.points + k * n, n), self.ranks[k].value)
                for k in range(self.count) if self.ranks[k].violation == 0.0]
