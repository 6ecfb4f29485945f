"""The matrix adaptation evolution strategy of Beyer and Sendhoff (2017), in units of the box.

Averaging over many points sees through ripples that trap any descent. Points outside the box are
reflected back in. Equation numbers are those of Hansen (2016), whose learning rates it shares.
"""

cimport cython
from libc.math cimport fabs, floor, sqrt

from ..base.algebra cimport add_scaled, dot, fill
from ..base.comparator cimport Rank, better
from ..base.interrupt cimport interrupted
from ..base.memory cimport load
from ..base.search cimport Rows, Trial, add_row
from ..base.status cimport CONVERGED, RUNNING
from ..base.vector cimport clip, greater, lesser
from .box_search cimport BoxSearch
from .variates cimport normal

cdef enum:
    # Generations without a better median: Hansen's (2016) window, 10 + 30 n / population.
    BASE_PATIENCE = 10
    PATIENCE = 30

# It gives up when its values span less than this share of what it lacks.
cdef double EARLY_STOP = 0.01
cdef double FINEST = 1e-13     # of the box, and of the value: the rest is rounding
cdef double WIDEST = 2.0       # sides of the box: reflection makes a wider population uniform
cdef double MOST_GROWTH = 0.3  # keeps the step size's rational update close to the exponential


@cython.final
cdef class EvolutionStrategy(BoxSearch):
    cdef Py_ssize_t population, mu, filled
    cdef double *weights  # of the mu parents, best first
    cdef double mu_eff    # how many equal parents they are worth
    cdef double *mean
    cdef double sigma
    cdef double *matrix   # a step is the sum of these n rows, each times a draw
    cdef double *path     # recent draws of the mean; long if they agree
    cdef double *transformed_path
    cdef double *draws    # n for each member
    cdef double *steps
    cdef double *offspring
    cdef Rank *ranks
    cdef Py_ssize_t *order
    cdef Rank median      # the best so far
    cdef Py_ssize_t stagnant  # generations since then

    def __init__(self, Py_ssize_t n, _lower, _upper, _random, Py_ssize_t population):
        cdef Py_ssize_t k
        cdef double total = 0.0, tail = 0.0
        if population < 4:
            raise ValueError("the population needs at least four members")
        self.population, self.mu = population, population // 2
        self.mean, self.path = self.arena.doubles(n), self.arena.doubles(n)
        self.transformed_path, self.matrix = self.arena.doubles(n), self.arena.doubles(n * n)
        self.draws = self.arena.doubles(population * n)
        self.steps = self.arena.doubles(population * n)
        self.offspring = self.arena.doubles(population * n)
        self.weights = self.arena.doubles(self.mu)
        self.ranks = <Rank *> self.arena.take(population, sizeof(Rank))
        self.order = <Py_ssize_t *> self.arena.take(population, sizeof(Py_ssize_t))
        for k in range(self.mu - 1, -1, -1):  # (49), with harmonic sums for its logarithms
            tail += 1.0 / (k + 1.5)
            self.weights[k] = tail
            total += tail
        for k in range(self.mu):
            self.weights[k] /= total
        self.mu_eff = 1.0 / dot(self.mu, self.weights, self.weights)

    def start(self, const double[::1] x not None, double sigma):
        cdef Py_ssize_t i, n = self.n
        load(self.mean, x, n)
        fill(n * n, self.matrix, 0.0)
        fill(n, self.path, 0.0)
        for i in range(n):
            self.mean[i] = (self.mean[i] - self.lower[i]) / (self.upper[i] - self.lower[i])
            self.matrix[i * n + i] = 1.0
        self.sigma, self.filled, self.stagnant, self.has_rank = sigma, 0, 0, False
        self.status = RUNNING
        self.draw()

    cdef void draw(self) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n
        cdef double *z
        cdef double *step
        cdef double u, low, high
        self.point = self.offspring
        for k in range(self.population):
            if interrupted(n * n):
                return
            z, step = self.draws + k * n, self.steps + k * n
            fill(n, step, 0.0)
            for i in range(n):
                z[i] = normal(self.random.next_bits())
                add_scaled(n, step, z[i], self.matrix + i * n)
            for i in range(n):
                u = fabs(self.mean[i] + self.sigma * step[i])
                if u > 1.0:
                    u = fabs(u - 2.0 * floor(0.5 * u + 0.5))
                low, high = self.lower[i], self.upper[i]
                self.offspring[k * n + i] = clip(low + u * (high - low), low, high)

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t k, end = min(self.population, self.filled + 1 + rows.room - rows.count)
        for k in range(self.filled + 1, end):
            add_row(rows, self.offspring + k * self.n)

    cdef void adapt(self) noexcept nogil:
        cdef Py_ssize_t i, k, member, n = self.n
        cdef double mu_eff = self.mu_eff
        cdef double c_sigma = (mu_eff + 2.0) / (mu_eff + n + 5.0)  # (55)
        cdef double d_sigma = 1.0 + c_sigma + 2.0 * greater(
            0.0, sqrt((mu_eff - 1.0) / (n + 1.0)) - 1.0)  # (55)
        cdef double c_1 = 2.0 / ((n + 1.3) * (n + 1.3) + mu_eff)  # (57)
        cdef double c_mu = lesser(1.0 - c_1, 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff)
                                  / ((n + 2.0) * (n + 2.0) + mu_eff))  # (58)
        cdef double gain = sqrt(mu_eff * c_sigma * (2.0 - c_sigma))  # (43)
        for i in range(n):
            self.path[i] *= 1.0 - c_sigma
        for k in range(self.mu):
            member = self.order[k] * n
            add_scaled(n, self.mean, self.sigma * self.weights[k], self.steps + member)  # (42)
            add_scaled(n, self.path, gain * self.weights[k], self.draws + member)
        fill(n, self.transformed_path, 0.0)
        for i in range(n):
            add_scaled(n, self.transformed_path, self.path[i], self.matrix + i * n)
        for i in range(n * n):
            self.matrix[i] *= 1.0 - 0.5 * (c_1 + c_mu)
        for i in range(n):
            if interrupted(n * self.mu):
                return
            add_scaled(n, self.matrix + i * n, 0.5 * c_1 * self.path[i], self.transformed_path)
            for k in range(self.mu):
                member = self.order[k] * n
                add_scaled(n, self.matrix + i * n,
                           0.5 * c_mu * self.weights[k] * self.draws[member + i],
                           self.steps + member)
        gain = lesser(0.25 * c_sigma * (dot(n, self.path, self.path) / n - 1.0) / d_sigma,
                      MOST_GROWTH)
        self.sigma *= (1.0 + gain) / (1.0 - gain)  # close to exp(2 gain)

    cdef bint has_converged(self) noexcept nogil:
        cdef const Rank *first = &self.ranks[self.order[0]]
        cdef const Rank *middle = &self.ranks[self.order[self.mu]]
        cdef Py_ssize_t n = self.n
        cdef double width = self.sigma * sqrt(dot(n * n, self.matrix, self.matrix) / n)
        if self.stagnant == 0 or better(middle, &self.median):
            self.median, self.stagnant = middle[0], 0
        self.stagnant += 1
        if (not FINEST < width < WIDEST
                or self.stagnant > BASE_PATIENCE + PATIENCE * self.n // self.population):
            return True
        return middle.violation == 0.0 and middle.value - first.value <= greater(
            FINEST * fabs(first.value), EARLY_STOP * (first.value - self.incumbent))

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t k = self.filled
        self.note(trial)
        self.ranks[k] = trial.rank
        while k > 0 and better(&trial.rank, &self.ranks[self.order[k - 1]]):
            self.order[k] = self.order[k - 1]
            k -= 1
        self.order[k] = self.filled
        self.filled += 1
        if self.filled < self.population:
            self.point += self.n
            return False
        self.adapt()
        self.filled = 0
        if self.has_converged():
            self.status = CONVERGED
        else:
            self.draw()
        return True
