"""Differential evolution that learns its rates from its successes, and shrinks its population.

It is jSO (Brest, Maucec and Boskovic 2017), but shrinks sooner and favours good members in its
differences. A whole generation is bred before any of its values is needed.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from ..base.comparator cimport Rank, better
from ..base.interrupt cimport interrupted_at
from ..base.memory cimport load
from ..base.search cimport Rows, Trial, add_row
from ..base.status cimport CONVERGED, RUNNING
from ..base.vector cimport clip, finite, greater, lesser
from .box_search cimport BoxSearch
from .variates cimport cauchy, normal

cdef enum:
    LAST_SIZE = 4  # a parent, a leader and the two ends of a difference
    MEMORIES = 5   # of rates that succeeded; one more keeps its first, bold rates

# jSO's rates: F scales the differences, and CR is the chance that a coordinate moves.
cdef double FIRST_F = 0.5
cdef double FIRST_CR = 0.8
cdef double BOLD = 0.9
cdef double SPREAD = 0.1    # of a member's rates around the remembered ones
cdef double LEADERS = 0.25  # the share of the population that attracts the rest; it halves
cdef double PRESSURE = 0.8  # a difference is 9 times likelier to lead to the best than the worst

# It gives up when its values span less than this share of what it lacks.
cdef double EARLY_STOP = 0.001
cdef double FINEST = 1e-10  # of the box, and of the value: a finisher does the rest sooner


@cython.final
cdef class DifferentialEvolution(BoxSearch):
    cdef public long long remaining  # trials in which to converge; the plan may revise it
    cdef long long spent
    cdef Py_ssize_t first_size, size, filled, archived, oldest
    cdef double *members   # a row each
    cdef Rank *ranks
    cdef Py_ssize_t *order  # the rows of the living members, best first
    cdef double *children  # in that order
    cdef Rank *child_ranks
    cdef double *child_f
    cdef double *child_cr
    cdef double *archive   # replaced parents, which keep the differences long
    cdef double memory_f[MEMORIES + 1]
    cdef double memory_cr[MEMORIES + 1]

    def __init__(self, Py_ssize_t n, _lower, _upper, _random, Py_ssize_t size):
        if size < LAST_SIZE:
            raise ValueError("the population needs at least four members")
        self.first_size = size
        self.members, self.children = self.arena.doubles(size * n), self.arena.doubles(size * n)
        self.archive = self.arena.doubles(size * n)
        self.child_f, self.child_cr = self.arena.doubles(size), self.arena.doubles(size)
        self.ranks = <Rank *> self.arena.take(size, sizeof(Rank))
        self.child_ranks = <Rank *> self.arena.take(size, sizeof(Rank))
        self.order = <Py_ssize_t *> self.arena.take(size, sizeof(Py_ssize_t))

    def start(self, const double[::1] x not None):
        """The first generation is `x` and uniform points."""
        cdef Py_ssize_t i, k
        load(self.children, x, self.n)
        for k in range(1, self.first_size):
            for i in range(self.n):
                self.children[k * self.n + i] = self.draw_near(i, self.lower[i], 1.0)
        for k in range(MEMORIES):
            self.memory_f[k], self.memory_cr[k] = FIRST_F, FIRST_CR
        self.memory_f[MEMORIES] = self.memory_cr[MEMORIES] = BOLD
        self.size, self.has_rank = self.first_size, False
        self.spent = self.filled = self.archived = self.oldest = 0
        self.point, self.status = self.children, RUNNING

    cdef inline double *member(self, Py_ssize_t place) noexcept nogil:
        """The places after the population's are the archive's."""
        if place < self.size:
            return self.members + self.order[place] * self.n
        return self.archive + (place - self.size) * self.n

    cdef void draw_rates(self, Py_ssize_t k, double progress) noexcept nogil:
        """jSO's limits keep the early moves from being all along the axes, or all too long."""
        cdef Py_ssize_t memory = self.random.index(MEMORIES + 1)
        cdef double f = 0.0, cr = self.memory_cr[memory] + SPREAD * normal(self.random.next_bits())
        while f <= 0.0:
            f = self.memory_f[memory] + SPREAD * cauchy(self.random)
        self.child_f[k] = lesser(f, 0.7 if progress < 0.6 else 1.0)
        self.child_cr[k] = clip(cr, 0.7 if progress < 0.25 else 0.6 if progress < 0.5 else 0.0, 1.0)

    cdef void breed(self, Py_ssize_t k, double progress) noexcept nogil:
        """Mutation current-to-pbest-w/1, and binomial crossover."""
        cdef Py_ssize_t i, always, head = k, tail = k, n = self.n
        cdef double u, f = self.child_f[k], cr = self.child_cr[k]
        cdef double pull = f * (0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2)
        cdef double leaders = greater(2.0, LEADERS * (1.0 - 0.5 * progress) * self.size)
        cdef const double *leader = self.member(self.random.index(<Py_ssize_t> leaders))
        while head == k:
            u = self.random.unit()
            head = <Py_ssize_t> (self.size * (u - PRESSURE * u * (1.0 - u)))
        while tail == k or tail == head:
            tail = self.random.index(self.size + self.archived)
        cdef const double *x = self.member(k)
        cdef const double *a = self.member(head)
        cdef const double *b = self.member(tail)
        cdef double *child = self.children + k * n
        always = self.random.index(n)
        for i in range(n):
            u = x[i]
            if self.random.unit() < cr or i == always:
                u += pull * (leader[i] - u) + f * (a[i] - b[i])
                if not self.lower[i] <= u <= self.upper[i]:  # then half way to the face
                    u = x[i] + 0.5 * (clip(u, self.lower[i], self.upper[i]) - x[i])
            child[i] = u

    cdef void select(self) noexcept nogil:
        """A child replaces its parent unless it is worse, and the memory learns by its gain."""
        cdef Py_ssize_t k, place, n = self.n
        cdef double gain, f = 0.0, f_squared = 0.0, cr = 0.0, cr_squared = 0.0
        cdef Rank *parent
        cdef const Rank *child
        for k in range(self.size):
            if interrupted_at(k, n):
                return
            parent, child = &self.ranks[self.order[k]], &self.child_ranks[k]
            if better(parent, child):
                continue
            gain = (parent.value - child.value if parent.violation == 0.0
                    else parent.violation - child.violation)
            if finite(gain):
                f += gain * self.child_f[k]
                f_squared += gain * self.child_f[k] * self.child_f[k]
                cr += gain * self.child_cr[k]
                cr_squared += gain * self.child_cr[k] * self.child_cr[k]
            if self.archived < self.size:
                place = self.archived
                self.archived += 1
            else:
                place = self.random.index(self.size)
            memcpy(self.archive + place * n, self.member(k), n * sizeof(double))
            memcpy(self.member(k), self.children + k * n, n * sizeof(double))
            parent[0] = child[0]
        if f > 0.0 and finite(f + cr):  # half way to the weighted Lehmer means
            k, self.oldest = self.oldest, (self.oldest + 1) % MEMORIES
            self.memory_f[k] = 0.5 * (self.memory_f[k] + f_squared / f)
            self.memory_cr[k] = 0.5 * (self.memory_cr[k] + (cr_squared / cr if cr > 0.0 else 0.0))

    cdef void sort(self) noexcept nogil:
        """By insertion, since most members keep their order."""
        cdef Py_ssize_t j, k, row
        for k in range(1, self.size):
            if interrupted_at(k, self.size):
                return
            j, row = k, self.order[k]
            while j > 0 and better(&self.ranks[row], &self.ranks[self.order[j - 1]]):
                self.order[j] = self.order[j - 1]
                j -= 1
            self.order[j] = row

    cdef bint has_converged(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Rank *first = &self.ranks[self.order[0]]
        cdef const Rank *middle = &self.ranks[self.order[self.size // 2]]
        cdef const double *a = self.member(0)
        cdef const double *b = self.member(self.size - 1)
        if middle.violation == 0.0 and middle.value - first.value <= greater(
                FINEST * fabs(first.value), EARLY_STOP * (first.value - self.incumbent)):
            return True
        for i in range(self.n):
            if fabs(a[i] - b[i]) > FINEST * (self.upper[i] - self.lower[i]):
                return False
        return True

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.filled + 1, min(self.size, self.filled + 1 + rows.room - rows.count)):
            add_row(rows, self.children + k * self.n)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t k
        cdef double progress, rest
        self.note(trial)
        self.child_ranks[self.filled] = trial.rank
        self.filled += 1
        self.spent += 1
        self.remaining -= 1
        if self.filled < self.size:
            self.point += self.n
            return False
        if self.spent == self.first_size:
            self.members, self.children = self.children, self.members
            for k in range(self.size):
                self.order[k], self.ranks[k] = k, self.child_ranks[k]
        else:
            self.select()
        self.sort()
        if self.remaining <= 0 or self.has_converged():
            self.status = CONVERGED
            return True
        progress = <double> self.spent / <double> (self.spent + self.remaining)
        rest = (1.0 - progress) * sqrt(1.0 - progress)
        k = LAST_SIZE + <Py_ssize_t> (rest * (self.first_size - LAST_SIZE) + 0.5)
        self.size = min(self.size, k)
        self.archived = min(self.archived, self.size)
        self.point, self.filled = self.children, 0
        for k in range(self.size):
            if interrupted_at(k, self.n):
                break
            self.draw_rates(k, progress)
            self.breed(k, progress)
        return True
