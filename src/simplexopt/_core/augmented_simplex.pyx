"""The augmented downhill simplex of Jalaeian."""

from libc.string cimport memcpy

from .checked_search cimport CheckedSearch
from .comparator cimport Rank, better
from .generator cimport Generator
from .memory cimport to_array
from .nelder_mead cimport CONTRACT_INSIDE, NelderMead
from .search cimport Trial
from .status cimport RUNNING
from .vector cimport lesser

cdef enum:
    CANDIDATES = 4  # reflection, expansion, contraction and the random point


cdef class AugmentedSimplex(CheckedSearch):
    cdef double *lower
    cdef double *upper
    cdef Generator random
    cdef double *candidates
    cdef Py_ssize_t proposed  # CANDIDATES during a shrink or a restart, which are Nelder-Mead's
    cdef Py_ssize_t chosen
    cdef Rank chosen_rank

    def __cinit__(self, Py_ssize_t n, double _reflection, double _expansion, double _contraction,
                  const double[::1] lower not None, const double[::1] upper not None,
                  Generator random not None):
        self.lower, self.upper = self.arena.copy(lower, n), self.arena.copy(upper, n)
        self.candidates = self.arena.doubles(CANDIDATES * n)
        self.random = random

    def __init__(self, Py_ssize_t n, double reflection, double expansion, double contraction, *_):
        NelderMead.__init__(self, n, reflection, expansion, contraction, 0.5)

    cdef void descend(self) noexcept nogil:
        cdef double *row = self.candidates
        cdef Py_ssize_t i, n = self.n
        if self.restarts:
            self.proposed = CANDIDATES
            NelderMead.begin(self)
            return
        self.simplex.through_centroid(row, self.reflection)  # (1)
        self.simplex.through_centroid(row + n, self.reflection * self.expansion)
        self.simplex.through_centroid(row + 2 * n, -self.contraction)
        for i in range(n):
            row[3 * n + i] = lesser(
                self.lower[i] + self.random.unit() * (self.upper[i] - self.lower[i]), self.upper[i])
        self.point, self.proposed = row, 0

    cdef bint step(self, const Trial *trial) noexcept nogil:
        if self.proposed < CANDIDATES:
            if self.proposed == 0 or better(&trial.rank, &self.chosen_rank):
                self.chosen, self.chosen_rank = self.proposed, trial.rank
            self.proposed += 1
            if self.proposed < CANDIDATES:
                self.point = self.candidates + self.proposed * self.n
                return False
            if better(&self.chosen_rank, &self.simplex.vertices[self.n].rank):
                keep_chosen(self)
                return True
            self.move = CONTRACT_INSIDE  # whose failure starts a shrink
        if not NelderMead.accept(self, trial):
            return False
        if self.status == RUNNING and not self.restarts:
            self.descend()
        return True

    cdef object queued(self):
        if self.proposed == CANDIDATES:
            return NelderMead.upcoming(self)
        return [to_array(self.candidates + k * self.n, self.n)
                for k in range(self.proposed + 1, CANDIDATES)]


cdef inline void keep_chosen(AugmentedSimplex self) noexcept nogil:
    memcpy(self.simplex.spare, self.candidates + self.chosen * self.n, self.n * sizeof(double))
    self.simplex.replace_worst(&self.simplex.spare, &self.chosen_rank)
    self.status = self.verdict()
    if self.status == RUNNING:
        self.descend()
