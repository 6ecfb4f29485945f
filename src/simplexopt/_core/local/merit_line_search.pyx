"""A line search that needs no derivatives but the first, and curves along active constraints."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.algebra cimport fill
from ..base.vector cimport clip, finite, greater, lesser
from .sample cimport record

# Of the promised decrease: Armijo's c1 in Nocedal and Wright (2006), (3.4).
cdef double SUFFICIENT = 1e-4
cdef double WORTHWHILE = 0.3   # times 1/n: the share of the decrease that is worth one more point
cdef double MOST_EXTRAPOLATION = 10.0  # a parabola says little far beyond its points
cdef double CLEAR = 3.0  # deviations: a parabola through a smaller decrease is all noise
cdef double SHORTEST = 0.1  # of the stencil's spacing: its slopes say nothing about shorter steps
# A rejected step keeps between these shares of its length, so that neither end stalls the search.
cdef double MOST_BACKTRACK = 0.1
cdef double LEAST_BACKTRACK = 0.5
cdef double BLIND_BACKTRACK = 0.25  # where there is no value to interpolate
# Of the promised decrease: a smaller loss is not what failed the step.
cdef double WORTH_CORRECTING = 0.1
cdef double CORRECTION_GAIN = 0.5   # a correction that leaves more of the loss is not converging

cdef enum:
    MOST_CORRECTIONS = 4  # each costs a point, and a shorter step needs fewer


cdef bint propose(MeritLineSearch self, double t) noexcept nogil:
    self.t, self.corrections = t, 0
    return self.place(self.tried.x, t, self.found.x if self.found_t > 0.0 else self.model.centre.x)


cdef bint correct(MeritLineSearch self) noexcept nogil:
    """A second-order correction (Fletcher 1982): Nocedal and Wright (2006), (15.36)."""
    cdef Py_ssize_t i, j, n = self.scaling.n
    cdef double *shift = self.found.x  # free until a point is found
    cdef double unit, residual_cost = 0.0, shifted = 0.0, stepped = 0.0
    cdef bint moved = False
    for j in range(self.scaling.m):
        self.residual[j] = 0.0
        if self.model.program.multipliers[j] > 0.0:
            self.residual[j] = (self.tried.excess[j] - self.model.centre.excess[j]
                                - self.t * self.model.program.room[j])
            residual_cost += self.model.penalty[j] * fabs(self.residual[j])
    cdef double least = -WORTH_CORRECTING * self.t * self.rate if self.tried.is_finite else 0.0
    if not (finite(residual_cost) and residual_cost > least):
        return False
    if self.corrections and (residual_cost > CORRECTION_GAIN * self.residual_cost
                             or self.corrections == MOST_CORRECTIONS):
        return False
    self.residual_cost = residual_cost
    self.corrections += 1
    fill(n, shift, 0.0)
    self.model.program.correct(self.residual, shift)
    for i in range(n):
        unit = self.scaling.unit(self.model.centre.x, i)
        shifted = greater(shifted, fabs(shift[i]) / unit)
        stepped = greater(stepped, fabs(self.t * self.model.program.step[i]) / unit)
    if shifted > stepped:
        return False
    for i in range(n):
        shift[i] = clip(self.tried.x[i] + shift[i], self.scaling.lower[i], self.scaling.upper[i])
        if not finite(shift[i]):
            return False
        moved |= shift[i] != self.tried.x[i]
    self.tried, self.found = self.found, self.tried
    return moved


cdef inline double vertex(MeritLineSearch self, double t, double merit) noexcept nogil:
    """The least point of the interpolating parabola: Nocedal and Wright (2006), (3.58)."""
    cdef double curvature = merit - self.start - self.rate * t
    return -0.5 * self.rate * t * t / curvature if curvature > 0.0 else INFINITY


cdef bint improve(MeritLineSearch self, double merit) noexcept nogil:
    """A new gradient costs n evaluations, so one more here pays if it gains about 1/n."""
    cdef Py_ssize_t j
    for j in range(self.scaling.m):
        if self.model.program.multipliers[j] > 0.0 or self.found.excess[j] > 0.0:
            return False
    if -self.t * self.rate < CLEAR * self.model.least_noise:
        return False
    cdef double ratio = vertex(self, self.t, merit) / self.t
    cdef double lost = (1.0 - 1.0 / ratio) * (1.0 - 1.0 / ratio)
    if self.backtracked or not lost * self.scaling.n >= WORTHWHILE:
        return False
    if ratio < 1.0:
        self.backtracked = True
    return propose(self, self.t * lesser(ratio, MOST_EXTRAPOLATION))


@cython.final
cdef class MeritLineSearch:
    def __cinit__(self, Scaling scaling not None, Model model not None):
        self.scaling, self.model = scaling, model
        scaling.allocate(&self.tried)
        scaling.allocate(&self.found)
        self.residual = scaling.arena.doubles(scaling.m)

    cdef bint place(self, double *out, double t, const double *known) noexcept nogil:
        cdef Py_ssize_t i
        cdef const double *x = self.model.centre.x
        cdef const double *step = self.model.program.step
        cdef double low, high
        cdef bint moved = False
        for i in range(self.scaling.n):
            low, high = self.scaling.lower[i], self.scaling.upper[i]
            if (step[i] == low - x[i] or step[i] == high - x[i]) and t >= 1.0:
                out[i] = low if step[i] == low - x[i] else high
            else:
                out[i] = clip(x[i] + t * step[i], low, high)
            if not finite(out[i]):
                return False
            moved = moved or out[i] != known[i]
        return moved

    cdef bint is_enough(self, double t, double merit) noexcept nogil:
        if self.allowance > 0.0 and -t * self.rate < 2.0 * self.allowance:
            return merit < self.start + self.allowance
        return merit < self.start and merit <= self.start + SUFFICIENT * t * self.rate

    cdef double shorten(self, double t, double merit) noexcept nogil:
        if not finite(merit):
            return BLIND_BACKTRACK * t
        return clip(vertex(self, t, merit), MOST_BACKTRACK * t, LEAST_BACKTRACK * t)

    cdef bint begin(self, double rate, double t, double allowance) noexcept nogil:
        cdef Py_ssize_t i
        cdef double reach = 0.0
        self.start, self.rate = self.model.merit(&self.model.centre), rate
        self.found_t, self.backtracked, self.allowance = 0.0, False, allowance
        for i in range(self.scaling.n):
            reach = greater(reach, fabs(self.model.program.step[i]) / self.model.spacing[i])
        self.shortest = greater(SHORTEST / reach, self.model.noise / -rate)
        return propose(self, t)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        record(&self.tried, self.tried.x, trial)
        cdef double t, merit = self.model.merit(&self.tried)
        if self.found_t > 0.0:
            if not merit < self.found_merit:
                return False
        elif not self.is_enough(self.t, merit):
            if self.corrections == 0 or merit < self.plain_merit:
                self.plain_merit = merit
            if self.scaling.m and correct(self):
                return True
            self.backtracked = True
            t = self.shorten(self.t, self.plain_merit)
            return t >= self.shortest and propose(self, t)
        self.tried, self.found = self.found, self.tried
        self.found_t, self.found_merit = self.t, merit
        return improve(self, merit)
