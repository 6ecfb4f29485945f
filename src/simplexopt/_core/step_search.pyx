"""A line search that needs no derivatives but the first, and bends along active constraints."""

cimport cython
from libc.math cimport INFINITY, fabs

from .algebra cimport fill
from .vector cimport clip, finite, greater, lesser

cdef double SUFFICIENT = 1e-4  # share of the promised decrease (Armijo)
cdef double WORTHWHILE = 0.3   # times 1/n: the share of the decrease that is worth one more point
cdef double LONGEST_STRIDE = 10.0
cdef enum:
    MOST_CORRECTIONS = 4


cdef bint propose(StepSearch self, double t) noexcept nogil:
    """False if that would give a point already known."""
    cdef Py_ssize_t i
    cdef const double *x = self.model.centre.x
    cdef const double *step = self.model.program.step
    cdef double *known = self.found.x if self.found_t > 0.0 else self.model.centre.x
    cdef double low, high
    cdef bint moved = False
    self.t, self.corrections = t, 0
    for i in range(self.terrain.n):
        low, high = self.terrain.lower[i], self.terrain.upper[i]
        if t >= 1.0 and (step[i] == low - x[i] or step[i] == high - x[i]):
            self.tried.x[i] = low if step[i] == low - x[i] else high
        else:
            self.tried.x[i] = clip(x[i] + t * step[i], low, high)
        if not finite(self.tried.x[i]):
            return False
        moved = moved or self.tried.x[i] != known[i]
    return moved


cdef bint correct(StepSearch self) noexcept nogil:
    """Take back what the curvature of the active sides added (Fletcher 1982)."""
    cdef Py_ssize_t i, j, n = self.terrain.n
    cdef double *shift = self.found.x  # free until a point is found
    cdef double unit, missed = 0.0, shifted = 0.0, stepped = 0.0
    cdef bint moved = False
    for j in range(self.terrain.m):
        self.miss[j] = 0.0
        if self.model.program.multipliers[j] > 0.0:
            self.miss[j] = (self.tried.excess[j] - self.model.centre.excess[j]
                            - self.t * self.model.program.room[j])
            missed += self.model.penalty[j] * fabs(self.miss[j])
    if not (finite(missed) and missed > (-0.1 * self.t * self.rate if self.tried.sound else 0.0)):
        return False
    if self.corrections and (missed > 0.5 * self.missed or self.corrections == MOST_CORRECTIONS):
        return False
    self.missed = missed
    self.corrections += 1
    fill(n, shift, 0.0)
    self.model.program.correct(self.miss, shift)
    for i in range(n):
        unit = self.terrain.unit(self.model.centre.x, i)
        shifted = greater(shifted, fabs(shift[i]) / unit)
        stepped = greater(stepped, fabs(self.t * self.model.program.step[i]) / unit)
    if shifted > stepped:
        return False
    for i in range(n):
        shift[i] = clip(self.tried.x[i] + shift[i], self.terrain.lower[i], self.terrain.upper[i])
        if not finite(shift[i]):
            return False
        moved |= shift[i] != self.tried.x[i]
    self.tried, self.found = self.found, self.tried
    return moved


cdef inline double vertex(StepSearch self, double merit) noexcept nogil:
    """Where the parabola through the start, its slope and this merit is least."""
    cdef double bend = merit - self.start - self.rate * self.t
    return -0.5 * self.rate * self.t * self.t / bend if bend > 0.0 else INFINITY


cdef bint improve(StepSearch self, double merit) noexcept nogil:
    """A new gradient costs n evaluations, so one more here pays if it gains about 1/n."""
    cdef Py_ssize_t j
    for j in range(self.terrain.m):
        if self.model.program.multipliers[j] > 0.0 or self.found.excess[j] > 0.0:
            return False
    cdef double ratio = vertex(self, merit) / self.t
    cdef double lost = (1.0 - 1.0 / ratio) * (1.0 - 1.0 / ratio)
    if self.retreated or lost * self.terrain.n < WORTHWHILE:
        return False
    if ratio < 1.0:
        self.retreated = True
    return propose(self, self.t * lesser(ratio, LONGEST_STRIDE))


@cython.final
cdef class StepSearch:
    def __cinit__(self, Terrain terrain not None, Model model not None):
        self.terrain, self.model = terrain, model
        terrain.allot(&self.tried)
        terrain.allot(&self.found)
        self.miss = terrain.arena.doubles(terrain.m)

    cdef bint begin(self, double rate, double t) noexcept nogil:
        cdef Py_ssize_t i
        cdef double reach = 0.0
        self.start, self.rate = self.model.merit(&self.model.centre), rate
        self.found_t, self.retreated = 0.0, False
        for i in range(self.terrain.n):
            reach = greater(reach, fabs(self.model.program.step[i]) / self.model.spacing[i])
        # The slopes say nothing about steps much shorter than the simplex that gave them.
        self.shortest = greater(0.1 / reach, self.model.noise / -rate)
        return propose(self, t)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        self.terrain.take(&self.tried, self.tried.x, trial)
        cdef double t, merit = self.model.merit(&self.tried)
        if self.found_t > 0.0:
            if not merit < self.found_merit:
                return False
        elif not (merit < self.start and merit <= self.start + SUFFICIENT * self.t * self.rate):
            if self.corrections == 0 or merit < self.plain_merit:
                self.plain_merit = merit
            if self.terrain.m and correct(self):
                return True
            self.retreated = True
            t = 0.25 * self.t
            if finite(self.plain_merit):
                t = clip(vertex(self, self.plain_merit), 0.1 * self.t, 0.5 * self.t)
            return t >= self.shortest and propose(self, t)
        self.tried, self.found = self.found, self.tried
        self.found_t, self.found_merit = self.t, merit
        return improve(self, merit)
