"""Textbook Nelder-Mead under the comparator, with the ties of Lagarias et al. (1998)."""

from .comparator cimport better
from .memory cimport to_array
from .search cimport Trial
from .status cimport PRECISION_LIMIT, RUNNING
from .vector cimport sxo_toward

import numpy


cdef inline bint propose(NelderMead self, Move move, double *row, double t) noexcept nogil:
    self.simplex.through_centroid(row, t)
    self.point = row
    self.move = move
    return False


cdef inline bint end_iteration(NelderMead self) noexcept nogil:
    self.last_move = self.move
    self.status = self.verdict()
    if self.status == RUNNING:
        propose(self, REFLECT, self.simplex.spare, self.reflection)
    return True


cdef inline bint keep(NelderMead self, double **row, const Rank *rank) noexcept nogil:
    self.simplex.replace_worst(row, rank)
    return end_iteration(self)


cdef bint shrink_into(NelderMead self, double *out, Py_ssize_t k) noexcept nogil:
    """Whether vertex k would move at all."""
    cdef const double *x = self.simplex.vertices[k].x
    cdef Py_ssize_t i
    sxo_toward(self.simplex.wide, self.n, out, self.simplex.vertices[0].x, x, self.shrinkage)
    for i in range(self.n):
        if out[i] != x[i]:
            return True
    return False


cdef bint shrink_next(NelderMead self) noexcept nogil:
    while self.shrinking < self.n:
        self.shrinking += 1
        if shrink_into(self, self.simplex.spare, self.shrinking):
            self.point = self.simplex.spare
            self.shrunk = True
            return False
    self.simplex.sort()
    end_iteration(self)
    if not self.shrunk and self.status == RUNNING:
        self.status = PRECISION_LIMIT
    return True


cdef class NelderMead(SimplexSearch):
    def __init__(self, Py_ssize_t _n, double reflection, double expansion, double contraction,
                 double shrinkage):
        self.reflection, self.expansion = reflection, expansion
        self.contraction, self.shrinkage = contraction, shrinkage

    cdef void begin(self) noexcept nogil:
        propose(self, REFLECT, self.simplex.spare, self.reflection)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef const Rank *rank = &trial.rank
        if self.filled <= self.n:
            self.fill(rank)
            return False
        if self.move == REFLECT:
            if better(rank, &self.simplex.vertices[self.n - 1].rank):
                if not better(rank, &self.simplex.vertices[0].rank):
                    return keep(self, &self.simplex.spare, rank)
                self.reflected = rank[0]
                return propose(self, EXPAND, self.simplex.extra, self.reflection * self.expansion)
            if better(rank, &self.simplex.vertices[self.n].rank):
                self.reflected = rank[0]
                return propose(self, CONTRACT_OUTSIDE, self.simplex.extra,
                               self.reflection * self.contraction)
            return propose(self, CONTRACT_INSIDE, self.simplex.extra, -self.contraction)
        if self.move == CONTRACT_INSIDE:
            if better(rank, &self.simplex.vertices[self.n].rank):
                return keep(self, &self.simplex.extra, rank)
        elif self.move == EXPAND:
            if better(rank, &self.reflected):
                return keep(self, &self.simplex.extra, rank)
            return keep(self, &self.simplex.spare, &self.reflected)
        elif self.move == CONTRACT_OUTSIDE:
            if not better(&self.reflected, rank):
                return keep(self, &self.simplex.extra, rank)
        else:
            self.simplex.swap_in(self.shrinking, &self.simplex.spare, rank)
            return shrink_next(self)
        self.move, self.shrinking, self.shrunk = SHRINK, 0, False
        return shrink_next(self)

    def upcoming(self):
        if self.filled <= self.n or self.move != SHRINK:
            return SimplexSearch.upcoming(self)
        cdef double[::1] row = numpy.empty(self.n)
        return [to_array(&row[0], self.n) for k in range(self.shrinking + 1, self.n + 1)
                if shrink_into(self, &row[0], k)]
