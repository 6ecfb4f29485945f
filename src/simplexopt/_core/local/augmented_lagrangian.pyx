"""Rockafellar's (1973) augmented Lagrangian, which lets a simplex cross the constraints."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from ..base.algebra cimport fill
from ..base.vector cimport greater

cdef double PENALTY_GROWTH = 10.0  # the usual factor, when the violation has not fallen by the next
cdef double ENOUGH_DECREASE = 0.1
cdef double LAST_PENALTY = 1e10    # past this, there is probably no feasible point to find
cdef double APART = 100.0  # tolerances: closer than this, the least merit is the best point itself


cdef inline double weight(AugmentedLagrangian self, Py_ssize_t j) noexcept nogil:
    cdef double size = self.scaling.side_scale[j] if self.scaling.side_scale[j] > 0.0 else 1.0
    return self.penalty * self.scaling.objective_scale / size / size


@cython.final
cdef class AugmentedLagrangian:
    def __cinit__(self, Scaling scaling not None):
        self.scaling = scaling
        self.multipliers = scaling.arena.doubles(scaling.m)

    cdef void reset(self) noexcept nogil:
        fill(self.scaling.m, self.multipliers, 0.0)
        self.penalty = 1.0 if self.scaling.m else 0.0
        self.last_violation = 0.0

    cdef void adopt(self, const double *multipliers) noexcept nogil:
        memcpy(self.multipliers, multipliers, self.scaling.m * sizeof(double))

    cdef Rank rank(self, const Sample *sample) noexcept nogil:
        cdef Rank rank = sample.rank
        cdef Py_ssize_t j
        cdef double excess, rho, multiplier
        if self.penalty == 0.0:
            return rank
        if not sample.is_finite:
            rank.violation += 1.0
            return rank
        rank.violation = 0.0
        for j in range(self.scaling.m):
            rho, multiplier, excess = weight(self, j), self.multipliers[j], sample.excess[j]
            if multiplier + rho * excess > 0.0:
                rank.value += excess * (multiplier + 0.5 * rho * excess)
            elif multiplier > 0.0:
                rank.value -= 0.5 * multiplier * multiplier / rho
        return rank

    cdef bint update(self, const Sample *found, double merit, const Sample *best,
                     bint diverged) noexcept nogil:
        cdef Py_ssize_t j
        if self.penalty == 0.0:
            return False
        if found.is_finite and not diverged:
            for j in range(self.scaling.m):
                self.multipliers[j] = greater(
                    0.0, self.multipliers[j] + weight(self, j) * found.excess[j])
        if not found.rank.violation > 0.0:
            return False
        if best.rank.violation == 0.0 and (best.is_finite or not found.is_finite) and not (
                self.scaling.distance(best.x, found.x) > APART
                and best.rank.value - merit > self.scaling.ftol * fabs(best.rank.value)):
            return False
        if diverged or not found.rank.violation < ENOUGH_DECREASE * self.last_violation:
            self.penalty = PENALTY_GROWTH * self.penalty if self.penalty < LAST_PENALTY else 0.0
        self.last_violation = found.rank.violation
        return True
