"""Resamples one or two coordinates at a time: the cheap way through a separable problem."""

cimport cython
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.memory cimport load
from ..base.search cimport Trial
from ..base.status cimport RUNNING
from .box_search cimport BoxSearch

cdef enum:
    OCTAVES = 7  # of the shorter draws, which are half of all

# The share of draws that move two coordinates, for variables that are coupled.
cdef double PAIRS = 0.3


@cython.final
cdef class CoordinateResampling(BoxSearch):
    def start(self, const double[::1] x not None):
        load(self.position, x, self.n)
        self.point, self.status, self.has_rank = self.position, RUNNING, False

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t i, _
        cdef double share = 1.0
        # A tie moves the point too, so that it drifts across a plateau.
        cdef bint moved = not self.has_rank or not better(&self.rank, &trial.rank)
        if moved:
            self.has_rank = False
            self.note(trial)
        else:
            memcpy(self.position, self.best_x, self.n * sizeof(double))
        if self.random.unit() < 0.5:
            share /= 2 << self.random.index(OCTAVES)
        for _ in range(2 if self.random.unit() < PAIRS else 1):
            i = self.random.index(self.n)
            self.position[i] = self.draw_near(i, self.best_x[i], share)
        return moved
