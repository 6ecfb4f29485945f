"""Rockafellar's (1973) augmented Lagrangian, which lets a simplex cross the constraints."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from .algebra cimport fill
from .vector cimport greater

cdef double LAST_STIFFNESS = 1e10  # past this, there is probably no feasible point to find
cdef double APART = 100.0          # tolerances


cdef inline double weight(Lagrangian self, Py_ssize_t j) noexcept nogil:
    cdef double size = self.terrain.side_relief[j] if self.terrain.side_relief[j] > 0.0 else 1.0
    return self.stiffness * self.terrain.relief / size / size


@cython.final
cdef class Lagrangian:
    def __cinit__(self, Terrain terrain not None):
        self.terrain = terrain
        self.multipliers = terrain.arena.doubles(terrain.m)

    cdef void reset(self) noexcept nogil:
        fill(self.terrain.m, self.multipliers, 0.0)
        self.stiffness = 1.0 if self.terrain.m else 0.0
        self.last_violation = 0.0

    cdef void adopt(self, const double *multipliers) noexcept nogil:
        memcpy(self.multipliers, multipliers, self.terrain.m * sizeof(double))

    cdef Rank rank(self, const Sample *sample) noexcept nogil:
        cdef Rank rank = sample.rank
        cdef Py_ssize_t j
        cdef double excess, rho, multiplier
        if self.stiffness == 0.0:
            return rank
        if not sample.sound:
            rank.violation += 1.0
            return rank
        rank.violation = 0.0
        for j in range(self.terrain.m):
            rho, multiplier, excess = weight(self, j), self.multipliers[j], sample.excess[j]
            if multiplier + rho * excess > 0.0:
                rank.value += excess * (multiplier + 0.5 * rho * excess)
            elif multiplier > 0.0:
                rank.value -= 0.5 * multiplier * multiplier / rho
        return rank

    cdef bint tighten(self, const Sample *found, double merit, const Sample *best,
                      bint ran_away) noexcept nogil:
        cdef Py_ssize_t j
        if self.stiffness == 0.0:
            return False
        if found.sound and not ran_away:
            for j in range(self.terrain.m):
                self.multipliers[j] = greater(
                    0.0, self.multipliers[j] + weight(self, j) * found.excess[j])
        if not found.rank.violation > 0.0:
            return False
        if best.rank.violation == 0.0 and (best.sound or not found.sound) and not (
                self.terrain.distance(best.x, found.x) > APART
                and best.rank.value - merit > self.terrain.ftol * fabs(best.rank.value)):
            return False
        if ran_away or not found.rank.violation < 0.1 * self.last_violation:
            self.stiffness = 10.0 * self.stiffness if self.stiffness < LAST_STIFFNESS else 0.0
        self.last_violation = found.rank.violation
        return True
