"""Lets a simplex slide along a wall that it would otherwise jam on."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .vector cimport clip, greater

cdef double FIRST_GAP = 0.25     # share of the way back to the harbour to try first
cdef double FINEST = 1e-15


cdef bint is_usable(Wall self, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t j, m = self.terrain.m
    for j in range(m if self.strict else 0):
        if not self.centre.excess[j] + self.probe.side_rise[slot * m + j] <= 0.0:
            return False
    return self.probe.rise[slot] == self.probe.rise[slot]


cdef bint propose_harbour(Wall self) noexcept nogil:
    """The mean of the usable probes lies inside a convex wall."""
    cdef Py_ssize_t i, slot, usable = 0, n = self.terrain.n
    cdef double *x = self.harbour.x
    cdef bint moved = False
    self.probing = False
    for i in range(n):
        x[i] = 0.0
    for slot in range(2 * n):
        if is_usable(self, slot):
            usable += 1
            x[slot >> 1] += self.probe.offset(slot)
    if usable == 0 or usable == 2 * n:
        return False
    for i in range(n):
        x[i] = clip(self.centre.x[i] + x[i] / usable, self.terrain.lower[i], self.terrain.upper[i])
        moved = moved or x[i] != self.centre.x[i]
    self.point = x
    return moved


cdef bint bisect(Wall self) noexcept nogil:
    cdef Py_ssize_t i
    cdef double drop = fabs(self.harbour.rank.value - self.landing.rank.value)
    cdef double width = self.outside - self.inside
    cdef bint moved = False
    if width > FINEST and (self.inside == 0.0 or width * drop > self.precision * self.inside):
        # Until a usable point turns up, back off in growing steps from the last known gap.
        self.t = greater(self.inside + 0.5 * width, 1.0 - self.gap if self.inside == 0.0 else 0.0)
        self.gap *= 4.0
        for i in range(self.terrain.n):
            self.tried.x[i] = clip(
                self.harbour.x[i] + self.t * (self.target[i] - self.harbour.x[i]),
                self.terrain.lower[i], self.terrain.upper[i])
            moved = moved or self.tried.x[i] != self.landing.x[i]
        self.point = self.tried.x
    if not moved:
        self.gap = greater(2.0 * (1.0 - self.inside), FINEST)
    return moved


@cython.final
cdef class Wall:
    def __cinit__(self, Terrain terrain not None, AxisProbe probe not None):
        self.terrain, self.probe = terrain, probe
        terrain.allot(&self.harbour)
        terrain.allot(&self.tried)
        terrain.allot(&self.landing)
        self.target = terrain.arena.doubles(terrain.n)

    cdef bint is_beyond(self, const Sample *sample) noexcept nogil:
        return not sample.sound or (self.strict and sample.rank.violation > 0.0)

    cdef double pull(self) noexcept nogil:
        cdef double beyond = 1.0 - self.inside
        return fabs(self.harbour.rank.value - self.landing.rank.value) * beyond * beyond

    cdef bint find_harbour(self, const Sample *centre, const double *steps) noexcept nogil:
        cdef Py_ssize_t i
        self.centre = centre
        self.probe.centre_on(centre)
        for i in range(self.terrain.n):
            self.probe.add_first(i, steps[i])
            self.probe.add_second(i)
        self.probing, self.ready, self.gap = True, False, FIRST_GAP
        self.point = self.probe.point
        return self.probe.sweep()

    cdef bint accept_harbour(self, const Trial *trial) noexcept nogil:
        if self.probing:
            return self.probe.accept(trial) or propose_harbour(self)
        self.terrain.take(&self.harbour, self.harbour.x, trial)
        self.ready = not self.is_beyond(&self.harbour)
        return False

    cdef bint land(self, const double *target, double precision) noexcept nogil:
        """Until the value at the wall is known to about `precision`."""
        memcpy(self.target, target, self.terrain.n * sizeof(double))
        self.terrain.copy(&self.landing, &self.harbour)
        self.inside, self.outside, self.precision = 0.0, 1.0, precision
        return bisect(self)

    cdef bint accept_landing(self, const Trial *trial) noexcept nogil:
        self.terrain.take(&self.tried, self.tried.x, trial)
        if self.is_beyond(&self.tried):
            self.outside = self.t
        else:
            self.tried, self.landing = self.landing, self.tried
            self.inside = self.t
        return bisect(self)
