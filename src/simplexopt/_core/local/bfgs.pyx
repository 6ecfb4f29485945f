"""The Hessian of the model, by damped BFGS updates from successive simplex gradients."""

cimport cython
from libc.math cimport sqrt

from ..base.algebra cimport add_scaled, dot, fill
from ..base.interrupt cimport interrupted_at
from ..base.memory cimport Arena
from ..base.vector cimport finite, greater

# Of the factors in one update: a single flat step must not undo the rest.
cdef double LEAST_RESCALING = 0.25
# The first update has nothing to undo, and need only avoid underflow.
cdef double LEAST_FIRST = 1e-100
cdef double DAMPING = 0.1           # the least share of the predicted curvature that is believed


@cython.final
cdef class Bfgs:
    def __cinit__(self, Py_ssize_t n, Arena arena not None):
        self.n = n
        self.roots = arena.doubles(n * n)
        self.axes = arena.doubles(n * n)
        self.work = arena.doubles(3 * n)

    cdef void reset(self, const double *root_diagonal) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        for i in range(n):
            if interrupted_at(i, n):
                break
            fill(n, self.roots + i * n, 0.0)
            fill(n, self.axes + i * n, 0.0)
            self.roots[i * n + i] = root_diagonal[i]
            self.axes[i * n + i] = 1.0 / root_diagonal[i]
        self.fresh = True

    cdef void update(self, const double *step, double *change) noexcept nogil:
        """`change`, that of the gradient over `step`, is overwritten."""
        cdef Py_ssize_t i, k, n = self.n
        cdef double *whitened = self.work
        cdef double *expected = self.work + n
        cdef double predicted, measured = dot(n, step, change), share, ratio
        for k in range(n):
            if interrupted_at(k, n):
                return
            whitened[k] = dot(n, self.roots + k * n, step)
        predicted = dot(n, whitened, whitened)
        if not (predicted > 0.0 and finite(predicted) and finite(measured)):
            return
        # BFGS corrects too little curvature quickly and too much slowly, so scale the latter away.
        if measured > 0.0 and (self.fresh or measured < predicted):
            ratio = greater(sqrt(measured / predicted), LEAST_FIRST if self.fresh
                            else LEAST_RESCALING)
            share = 1.0 / ratio
            for k in range(n):
                if interrupted_at(k, n):
                    return
                for i in range(k * n, k * n + n):
                    self.roots[i] *= ratio
                    self.axes[i] *= share
                whitened[k] *= ratio
            predicted = dot(n, whitened, whitened)
        self.fresh = False
        fill(n, expected, 0.0)
        for k in range(n):
            if interrupted_at(k, n):
                return
            add_scaled(n, expected, whitened[k], self.roots + k * n)
        if measured < DAMPING * predicted:  # Powell (1978); Nocedal and Wright (2006), (18.15)
            share = (1.0 - DAMPING) * predicted / (predicted - measured)
            for i in range(n):
                change[i] = share * change[i] + (1.0 - share) * expected[i]
            measured = DAMPING * predicted
        # Nocedal and Wright (2006), (6.19) and (6.17), as rank-one changes of the factors.
        ratio = sqrt(measured / predicted)
        for i in range(n):
            expected[i] = (change[i] / ratio - expected[i]) / predicted
        for k in range(n):
            if interrupted_at(k, n):
                return
            add_scaled(n, self.roots + k * n, whitened[k], expected)
            share = (ratio * whitened[k] - dot(n, self.axes + k * n, change)) / measured
            add_scaled(n, self.axes + k * n, share, step)

    cdef void diagonal(self, double *out) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n
        fill(n, out, 0.0)
        for k in range(n):
            if interrupted_at(k, n):
                return
            for i in range(n):
                out[i] += self.roots[k * n + i] * self.roots[k * n + i]
