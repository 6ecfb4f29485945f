"""Resamples one or two coordinates at a time: the cheap way through a separable problem."""

cimport cython
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.memory cimport load
from ..base.search cimport Rows, Trial, add_row
from ..base.status cimport RUNNING
from .box_search cimport BoxSearch

cdef enum:
    OCTAVES = 7  # of the shorter draws, which are half of all

# The share of draws that move two coordinates, for variables that are coupled.
cdef double PAIRS = 0.3


@cython.final
cdef class CoordinateResampling(BoxSearch):
    """Draws `width` points at a time from the best one."""

    cdef Py_ssize_t width, filled
    cdef double *drawn

    def __init__(self, Py_ssize_t n, _lower, _upper, _random, Py_ssize_t width):
        if width < 1:
            raise ValueError("width must be at least 1")
        self.width, self.drawn = width, self.arena.doubles(width * n)

    def start(self, const double[::1] x not None):
        load(self.best_x, x, self.n)
        load(self.drawn, x, self.n)
        self.status, self.has_rank = RUNNING, False
        self.draw(1)

    cdef void draw(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, k, _
        cdef double share
        self.point, self.filled = self.drawn, 0
        for k in range(first, self.width):
            memcpy(self.drawn + k * self.n, self.best_x, self.n * sizeof(double))
            share = 1.0 / (2 << self.random.index(OCTAVES)) if self.random.unit() < 0.5 else 1.0
            for _ in range(2 if self.random.unit() < PAIRS else 1):
                i = self.random.index(self.n)
                self.drawn[k * self.n + i] = self.draw_near(i, self.best_x[i], share)

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.filled + 1, self.width):
            add_row(rows, self.drawn + k * self.n)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        # A tie moves the point too, so that it drifts across a plateau.
        cdef bint moved = not self.has_rank or not better(&self.rank, &trial.rank)
        if moved:
            self.has_rank = False
            self.note(trial)
        self.filled += 1
        self.point += self.n
        if self.filled == self.width:
            self.draw(0)
        return moved
