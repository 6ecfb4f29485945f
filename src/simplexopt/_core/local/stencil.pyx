"""A finite-difference stencil: steps along the axes from one point, inside the box."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from ..base.memory cimport to_array
from ..base.vector cimport clip, finite

cdef double LEAST_ROOM = 0.1  # of the first step; a shorter second one would magnify the rounding


@cython.final
cdef class Stencil:
    def __cinit__(self, Scaling scaling not None):
        cdef Py_ssize_t n = scaling.n
        self.scaling = scaling
        self.point = scaling.arena.doubles(n)
        self.coordinate = scaling.arena.doubles(2 * n)
        self.difference = scaling.arena.doubles(2 * n)
        self.side_difference = scaling.arena.doubles(2 * n * scaling.m)
        self.guarded = <bint *> scaling.arena.take(scaling.m, sizeof(bint))
        self.cleared = <bint *> scaling.arena.take(scaling.m, sizeof(bint))
        self.queue = <Py_ssize_t *> scaling.arena.take(2 * n, sizeof(Py_ssize_t))

    cdef void centre_on(self, const Sample *centre) noexcept nogil:
        self.centre = centre
        self.queued = self.done = 0
        memcpy(self.point, centre.x, self.scaling.n * sizeof(double))

    cdef void add_first(self, Py_ssize_t i, double step) noexcept nogil:
        """Upward, unless the box leaves more of the step downward. Forgets the second slot."""
        cdef double x = self.centre.x[i], low = self.scaling.lower[i], high = self.scaling.upper[i]
        cdef bint upward = x + step <= high or high - x >= x - low
        self.add(2 * i + 1, x)
        self.add(2 * i, clip(x + step if upward else x - step, low, high))

    cdef void add_second(self, Py_ssize_t i) noexcept nogil:
        """Opposite the first step; half of it, if the box leaves too little room there."""
        cdef double x = self.centre.x[i], step = self.offset(2 * i)
        cdef double opposite = clip(x - step, self.scaling.lower[i], self.scaling.upper[i])
        self.add(2 * i + 1, opposite if (x - opposite) / step >= LEAST_ROOM else x + 0.5 * step)

    cdef void add(self, Py_ssize_t slot, double coordinate) noexcept nogil:
        cdef Py_ssize_t j, m = self.scaling.m
        self.coordinate[slot] = coordinate
        self.difference[slot] = NAN
        for j in range(m):
            self.side_difference[slot * m + j] = NAN
        if coordinate != self.centre.x[slot >> 1] and finite(coordinate):
            self.queue[self.queued] = slot
            self.queued += 1

    cdef bint sweep(self) noexcept nogil:
        if self.done == self.queued:
            self.queued = self.done = 0
            return False
        cdef Py_ssize_t slot = self.queue[self.done]
        self.point[slot >> 1] = self.coordinate[slot]
        return True

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t j, m = self.scaling.m, slot = self.queue[self.done]
        cdef double difference = trial.rank.value - self.centre.rank.value
        self.difference[slot] = difference if finite(difference) else NAN
        for j in range(m):
            difference = trial.excess[j] - self.centre.excess[j]
            self.side_difference[slot * m + j] = difference if finite(difference) else NAN
            if trial.excess[j] > 0.0:
                self.cleared[j] = self.cleared[j] or trial.valued
                self.guarded[j] = not self.cleared[j]
        self.point[slot >> 1] = self.centre.x[slot >> 1]
        self.done += 1
        return self.sweep()

    cdef list upcoming(self):
        cdef Py_ssize_t k
        points = []
        for k in range(self.done + 1, self.queued):
            points.append(to_array(self.centre.x, self.scaling.n))
            points[k - self.done - 1][self.queue[k] >> 1] = self.coordinate[self.queue[k]]
        return points
