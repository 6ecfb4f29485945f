"""A cloud of random points that moves to its better half, and learns its shape as it goes.

Averaging over many points sees through ripples that trap any descent. The rules are those of
Beyer and Sendhoff's (2017) matrix adaptation, in units of the box, which folds the cloud back in.
"""

cimport cython
from libc.math cimport fabs, floor, sqrt
from libc.stdint cimport uint64_t

from .algebra cimport add_scaled, dot, fill
from .box_search cimport BoxSearch
from .comparator cimport Rank, better
from .memory cimport load
from .search cimport Trial
from .status cimport CONVERGED, RUNNING
from .vector cimport clip, greater, lesser

cdef double HASTE = 0.01  # it gives up when its values span less than this share of what it lacks
cdef double FINEST = 1e-13


cdef inline double bell(uint64_t bits) noexcept nogil:
    """Mean 0 and variance 1, from four uniform parts: no logarithm whose last bit could vary."""
    cdef int total = <int> ((bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF)
                            + (bits >> 48))
    return (total - 131070) * (1.0 / 37837.0)


@cython.final
cdef class Cloud(BoxSearch):
    cdef Py_ssize_t size, parents, filled
    cdef double *weights  # of the parents, best first
    cdef double mass      # how many equal parents they are worth
    cdef double *mean
    cdef double sigma
    cdef double *shape    # a step is the sum of these n rows, each times a draw
    cdef double *path     # recent draws of the mean; long if they agree
    cdef double *pull
    cdef double *draws    # n for each member
    cdef double *steps
    cdef Rank *ranks
    cdef Py_ssize_t *order
    cdef Rank median      # the best so far
    cdef Py_ssize_t stale  # generations since then

    def __init__(self, Py_ssize_t n, _lower, _upper, _random, Py_ssize_t size):
        cdef Py_ssize_t k
        cdef double total = 0.0, tail = 0.0
        if size < 4:
            raise ValueError("a cloud needs at least four members")
        self.size, self.parents = size, size // 2
        self.mean, self.path = self.arena.doubles(n), self.arena.doubles(n)
        self.pull, self.shape = self.arena.doubles(n), self.arena.doubles(n * n)
        self.draws, self.steps = self.arena.doubles(size * n), self.arena.doubles(size * n)
        self.weights = self.arena.doubles(self.parents)
        self.ranks = <Rank *> self.arena.take(size, sizeof(Rank))
        self.order = <Py_ssize_t *> self.arena.take(size, sizeof(Py_ssize_t))
        for k in range(self.parents - 1, -1, -1):  # harmonic sums stand in for logarithms
            tail += 1.0 / (k + 1.5)
            self.weights[k] = tail
            total += tail
        for k in range(self.parents):
            self.weights[k] /= total
        self.mass = 1.0 / dot(self.parents, self.weights, self.weights)

    def start(self, const double[::1] x not None, double sigma):
        cdef Py_ssize_t i, n = self.n
        load(self.mean, x, n)
        fill(n * n, self.shape, 0.0)
        fill(n, self.path, 0.0)
        for i in range(n):
            self.mean[i] = (self.mean[i] - self.lower[i]) / (self.upper[i] - self.lower[i])
            self.shape[i * n + i] = 1.0
        self.sigma, self.filled, self.stale, self.has_rank = sigma, 0, 0, False
        self.point, self.status = self.position, RUNNING
        self.draw()

    cdef void draw(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double *z = self.draws + self.filled * n
        cdef double *step = self.steps + self.filled * n
        cdef double u, low, high
        fill(n, step, 0.0)
        for i in range(n):
            z[i] = bell(self.random.next_bits())
            add_scaled(n, step, z[i], self.shape + i * n)
        for i in range(n):
            u, low, high = fabs(self.mean[i] + self.sigma * step[i]), self.lower[i], self.upper[i]
            if u > 1.0:
                u = fabs(u - 2.0 * floor(0.5 * u + 0.5))
            self.position[i] = clip(low + u * (high - low), low, high)

    cdef void adapt(self) noexcept nogil:
        cdef Py_ssize_t i, k, member, n = self.n
        cdef double mass = self.mass, pace = (mass + 2.0) / (mass + n + 5.0)
        cdef double one = 2.0 / ((n + 1.3) * (n + 1.3) + mass)
        cdef double many = lesser(1.0 - one, 2.0 * (mass - 1.75 + 1.0 / mass)
                                  / ((n + 2.0) * (n + 2.0) + mass))
        cdef double gain = sqrt(mass * pace * (2.0 - pace))
        cdef double damping = 1.0 + pace + 2.0 * greater(0.0, sqrt((mass - 1.0) / (n + 1.0)) - 1.0)
        for i in range(n):
            self.path[i] *= 1.0 - pace
        for k in range(self.parents):
            member = self.order[k] * n
            add_scaled(n, self.mean, self.sigma * self.weights[k], self.steps + member)
            add_scaled(n, self.path, gain * self.weights[k], self.draws + member)
        fill(n, self.pull, 0.0)
        for i in range(n):
            add_scaled(n, self.pull, self.path[i], self.shape + i * n)
        for i in range(n * n):
            self.shape[i] *= 1.0 - 0.5 * (one + many)
        for i in range(n):
            add_scaled(n, self.shape + i * n, 0.5 * one * self.path[i], self.pull)
            for k in range(self.parents):
                member = self.order[k] * n
                add_scaled(n, self.shape + i * n,
                           0.5 * many * self.weights[k] * self.draws[member + i],
                           self.steps + member)
        gain = lesser(0.25 * pace * (dot(n, self.path, self.path) / n - 1.0) / damping, 0.3)
        self.sigma *= (1.0 + gain) / (1.0 - gain)  # close to exp(2 gain)

    cdef bint is_spent(self) noexcept nogil:
        cdef const Rank *first = &self.ranks[self.order[0]]
        cdef const Rank *middle = &self.ranks[self.order[self.parents]]
        cdef double width = self.sigma * sqrt(dot(self.n * self.n, self.shape, self.shape) / self.n)
        if self.stale == 0 or better(middle, &self.median):
            self.median, self.stale = middle[0], 0
        self.stale += 1
        if not FINEST < width < 2.0 or self.stale > 10 + 30 * self.n // self.size:
            return True
        return middle.violation == 0.0 and middle.value - first.value <= greater(
            FINEST * fabs(first.value), HASTE * (first.value - self.goal))

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t k = self.filled
        self.note(trial)
        self.ranks[k] = trial.rank
        while k > 0 and better(&trial.rank, &self.ranks[self.order[k - 1]]):
            self.order[k] = self.order[k - 1]
            k -= 1
        self.order[k] = self.filled
        self.filled += 1
        if self.filled == self.size:
            self.adapt()
            self.filled = 0
            if self.is_spent():
                self.status = CONVERGED
                return True
        self.draw()
        return self.filled == 0
