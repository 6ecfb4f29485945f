"""What Gauss-Newton leaves out of the Hessian: the residuals times their curvatures."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..base.algebra cimport add_scaled, dot
from ..base.interrupt cimport interrupted
from ..base.vector cimport lesser


@cython.final
cdef class SecondOrder:
    def __cinit__(self, Arena arena not None, Py_ssize_t n):
        self.arena, self.n = arena, n
        self.rows, self.pushed = arena.doubles(n * n), arena.doubles(n)

    cdef double *times(self, const double *step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.pushed[i] = dot(self.n, self.rows + i * self.n, step)
        return self.pushed

    cdef double along(self, const double *step) noexcept nogil:
        return dot(self.n, self.times(step), step)

    cdef void learn(self, const double *step, double *own, double *whole) noexcept nogil:
        """Dennis, Gay and Welsch (1981)."""
        cdef Py_ssize_t i, k, n = self.n
        cdef double change, curvature = dot(n, whole, step)
        if not 0.0 < curvature < INFINITY:
            return
        cdef double old = fabs(self.along(step))
        cdef double sizing = lesser(1.0, fabs(dot(n, own, step)) / old) if old > 0.0 else 1.0
        cdef double *miss = own
        cdef double *weights = whole
        add_scaled(n, miss, -sizing, self.pushed)
        cdef double along = dot(n, miss, step)
        for i in range(n):
            weights[i] /= curvature
        for i in range(n):
            for k in range(n):
                change = (miss[i] * weights[k] + weights[i] * miss[k]
                          - along * (weights[i] * weights[k]))
                self.rows[i * n + k] = sizing * self.rows[i * n + k] + change


cdef bint bend(Py_ssize_t n, double *axes, double *lower) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double pivot
    cdef double *row
    for k in range(n):
        if interrupted(k * n):
            return False
        row = lower + k * n
        for j in range(k):
            row[j] = (row[j] - dot(j, row, lower + j * n)) / lower[j * n + j]
            add_scaled(n, axes + k * n, -row[j], axes + j * n)
        pivot = 1.0 + row[k] - dot(k, row, row)
        if not pivot > 0.0:
            return False
        row[k] = sqrt(pivot)
        for j in range(n):
            axes[k * n + j] /= row[k]
    return True
