"""Steps along the axes from one point, inside the box."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from .memory cimport to_array
from .vector cimport clip, finite


@cython.final
cdef class AxisProbe:
    def __cinit__(self, Terrain terrain not None):
        cdef Py_ssize_t n = terrain.n
        self.terrain = terrain
        self.point = terrain.arena.doubles(n)
        self.coordinate = terrain.arena.doubles(2 * n)
        self.rise = terrain.arena.doubles(2 * n)
        self.side_rise = terrain.arena.doubles(2 * n * terrain.m)
        self.guarded = <bint *> terrain.arena.take(terrain.m, sizeof(bint))
        self.cleared = <bint *> terrain.arena.take(terrain.m, sizeof(bint))
        self.queue = <Py_ssize_t *> terrain.arena.take(2 * n, sizeof(Py_ssize_t))

    cdef void centre_on(self, const Sample *centre) noexcept nogil:
        self.centre = centre
        self.queued = self.done = 0
        memcpy(self.point, centre.x, self.terrain.n * sizeof(double))

    cdef void add_first(self, Py_ssize_t i, double step) noexcept nogil:
        """Upward, unless the box leaves more of the step downward. Forgets the second slot."""
        cdef double x = self.centre.x[i], low = self.terrain.lower[i], high = self.terrain.upper[i]
        cdef bint upward = x + step <= high or high - x >= x - low
        self.add(2 * i + 1, x)
        self.add(2 * i, clip(x + step if upward else x - step, low, high))

    cdef void add_second(self, Py_ssize_t i) noexcept nogil:
        """Opposite the first step; half of it, if the box leaves too little room there."""
        cdef double x = self.centre.x[i], step = self.offset(2 * i)
        cdef double opposite = clip(x - step, self.terrain.lower[i], self.terrain.upper[i])
        self.add(2 * i + 1, opposite if (x - opposite) / step >= 0.1 else x + 0.5 * step)

    cdef void add(self, Py_ssize_t slot, double coordinate) noexcept nogil:
        cdef Py_ssize_t j, m = self.terrain.m
        self.coordinate[slot] = coordinate
        self.rise[slot] = NAN
        for j in range(m):
            self.side_rise[slot * m + j] = NAN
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
        cdef Py_ssize_t j, m = self.terrain.m, slot = self.queue[self.done]
        cdef double rise = trial.rank.value - self.centre.rank.value
        self.rise[slot] = rise if finite(rise) else NAN
        for j in range(m):
            rise = trial.excess[j] - self.centre.excess[j]
            self.side_rise[slot * m + j] = rise if finite(rise) else NAN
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
            points.append(to_array(self.centre.x, self.terrain.n))
            points[k - self.done - 1][self.queue[k] >> 1] = self.coordinate[self.queue[k]]
        return points
