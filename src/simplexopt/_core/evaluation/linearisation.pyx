"""Lets an equality be met in any units, by the slopes of the constraints that a search has found.

A side that an opposite side leaves no room cannot be met exactly, whether the two were written as
an equality or as two inequalities. It is excused within a small share of its terms, |slope * x|.
That holds only where the planes predict the point to be feasible too: far from where they were
measured, the terms may be of another size altogether.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memcpy

from ..base.vector cimport greater, lesser

# Of the terms: a descent aims some roundings inside one of the two sides.
cdef double TIGHTEST = 1e-13
# Each time that a descent ends just outside, so twice brings it to the loosest.
cdef double LOOSENING = 400.0
cdef double LOOSEST = 1e5       # times the tightest: the 1e-8 that an equality with a limit has
cdef double FLOOR = 1e-5  # of a variable's scale, for terms that vanish; loosening raises it to all
# Of a step's effect: what a finite difference misses on a linear side.
cdef double SLOPE_ERROR = 1e-6
cdef double MISPREDICTION = 0.1  # of that effect: beyond it, the planes say nothing about the point
# Two sides' slopes and excesses cancel to this share, by finite differences.
cdef double NOISES = 3.0  # deviations of a noisy side, which cannot be met more closely
cdef double OPPOSITE = 1e-4
cdef double ROUNDING = 4 * DBL_EPSILON  # of the terms: so little room is none


cdef double terms(Linearisation self, Py_ssize_t j, const double *x,
                  double looseness) noexcept nogil:
    cdef Py_ssize_t i
    cdef double floor = FLOOR * looseness, total = 0.0
    for i in range(self.n):
        total += fabs(self.jacobian[j * self.n + i]) * greater(fabs(x[i]), floor * self.scale[i])
    total = greater(total, floor * self.side_scale[j])
    return total if total != 0.0 else 1.0  # a side in fixed variables alone shows no size


cdef double steepness(Linearisation self, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0.0
    for i in range(self.n):
        total += fabs(self.jacobian[j * self.n + i]) * self.scale[i]
    return total


cdef bint has_no_room(Linearisation self, Py_ssize_t j, const double *excess,
                      double rounding) noexcept nogil:
    cdef Py_ssize_t i, k, n = self.n
    cdef double ratio, other, mismatch, own = steepness(self, j)
    for k in range(self.m):
        other = steepness(self, k)
        ratio = own / other if own != other else 1.0
        if k == j or not excess[j] + ratio * excess[k] >= -(OPPOSITE * excess[j] + rounding):
            continue
        mismatch = 0.0
        for i in range(n):
            mismatch += (fabs(self.jacobian[j * n + i] + ratio * self.jacobian[k * n + i])
                         * self.scale[i])
        if mismatch <= OPPOSITE * own and (own > 0.0 or excess[j] == -excess[k]):
            return True
    return False


@cython.final
cdef class Linearisation:
    cdef int prepare(self, Py_ssize_t n, Py_ssize_t m) except -1:
        cdef Arena arena
        if self.arena is None:
            arena = Arena()
            self.x, self.scale = arena.doubles(n), arena.doubles(n)
            self.excess, self.side_scale = arena.doubles(m), arena.doubles(m)
            self.jacobian, self.multipliers = arena.doubles(m * n), arena.doubles(m)
            self.side_noise = arena.doubles(m)
            self.arena, self.n, self.m, self.looseness = arena, n, m, 1.0
        return 0

    cdef void update(self, const double *x, const double *excess, const double *jacobian,
                     const double *multipliers, const double *scale,
                     const double *side_scale, const double *side_noise) noexcept nogil:
        memcpy(self.x, x, self.n * sizeof(double))
        memcpy(self.scale, scale, self.n * sizeof(double))
        memcpy(self.excess, excess, self.m * sizeof(double))
        memcpy(self.multipliers, multipliers, self.m * sizeof(double))
        memcpy(self.side_noise, side_noise, self.m * sizeof(double))
        memcpy(self.side_scale, side_scale, self.m * sizeof(double))
        memcpy(self.jacobian, jacobian, self.m * self.n * sizeof(double))
        self.ready = True

    cdef void loosen(self, const double *excess) noexcept nogil:
        cdef Py_ssize_t j
        if not self.ready:
            return
        for j in range(self.m):
            if excess[j] > LOOSEST * TIGHTEST * terms(self, j, self.x, LOOSEST):
                return
        self.looseness = lesser(LOOSENING * self.looseness, LOOSEST)

    cdef bint excuses(self, Py_ssize_t j, const double *x, const double *excess) noexcept nogil:
        cdef Py_ssize_t i
        cdef double change, predicted = self.excess[j], moved = 0.0
        cdef double size = terms(self, j, x, self.looseness)
        for i in range(self.n):
            change = self.jacobian[j * self.n + i] * (x[i] - self.x[i])
            predicted += change
            moved += fabs(change)
        cdef double allowed = TIGHTEST * self.looseness * size + NOISES * self.side_noise[j]
        if self.multipliers[j] == 0.0:  # else a rough point could beat the minimum by its miss
            allowed += lesser(SLOPE_ERROR * moved, LOOSEST * TIGHTEST * size)
        return (excess[j] <= allowed and fabs(predicted) <= MISPREDICTION * moved + 2.0 * allowed
                and has_no_room(self, j, excess, ROUNDING * size + NOISES * self.side_noise[j]))
