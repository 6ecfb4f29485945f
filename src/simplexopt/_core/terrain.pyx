"""The box, the scales and the tolerances of a local search."""

cimport cython
from libc.string cimport memcpy

from .algebra cimport fill
from .vector cimport finite, lesser

STEP_SHARE = 0.1
cdef double FAR_INSIDE = -1e150  # stands for an excess of -inf, so that differences stay finite


@cython.final
cdef class Terrain:
    def __cinit__(self, Py_ssize_t n, double xtol, double ftol):
        self.arena = Arena()
        self.n, self.xtol, self.ftol = n, xtol, ftol
        self.lower = self.arena.doubles(n)
        self.upper = self.arena.doubles(n)
        self.length = self.arena.doubles(n)
        self.first_length = self.arena.doubles(n)
        self.share = self.arena.doubles(n)
        self.resolution = self.arena.doubles(n)
        self.bend = self.arena.doubles(n)

    cdef int prepare(self, Py_ssize_t m) except -1:
        self.side_relief = self.arena.doubles(m)
        self.m = m
        return 0

    cdef int allot(self, Sample *sample) except -1:
        sample.x = self.arena.doubles(self.n + self.m)
        sample.excess = sample.x + self.n
        return 0

    cdef void take(self, Sample *sample, const double *x, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t j
        if sample.x != x:
            memcpy(sample.x, x, self.n * sizeof(double))
        for j in range(self.m):
            sample.excess[j] = greater(trial.excess[j], FAR_INSIDE)
        sample.rank = trial.rank
        sample.sound = finite(trial.rank.value) and finite(trial.rank.violation)

    cdef void copy(self, Sample *sample, const Sample *source) noexcept nogil:
        if sample != source:
            memcpy(sample.x, source.x, (self.n + self.m) * sizeof(double))
            sample.rank, sample.sound = source.rank, source.sound

    cdef void set_out(self, const double *x, bint has_steps) noexcept nogil:
        cdef Py_ssize_t i
        cdef double length
        for i in range(self.n):
            length = fabs(self.length[i]) / STEP_SHARE if has_steps else fabs(x[i])
            self.set_length(i, lesser(length, 1e300) if length > 1e-300 else 1.0, x[i])
            self.first_length[i] = self.length[i]
        fill(self.n, self.resolution, 0.0)
        fill(self.m, self.side_relief, 0.0)
        self.relief = 1.0

    cdef void set_length(self, Py_ssize_t i, double length, double x) noexcept nogil:
        self.length[i] = lesser(length, self.upper[i] - self.lower[i])
        self.share[i] = self.length[i] / greater(self.length[i], fabs(x))

    cdef double distance(self, const double *x, const double *y) noexcept nogil:
        """In coarse tolerances."""
        cdef double largest = 0.0
        cdef Py_ssize_t i
        for i in range(self.n):
            largest = greater(largest, fabs(x[i] - y[i]) / self.coarse_tolerance(x, i))
        return largest
