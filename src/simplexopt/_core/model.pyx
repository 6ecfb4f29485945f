"""A local model of the problem from simplex gradients, and the step that it recommends."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt

from .algebra cimport add_scaled, dot, fill
from .vector cimport clip, greater

cdef double NARROWEST = 1e-11  # spacing, as a share of a variable's size
cdef double WIDEST = 1e-5
cdef double GUARDED = 4e-9     # the widest, where the margin grows with it
cdef double WIDENING = 100.0   # of the spacing, at each level
cdef double MARGIN = 8 * DBL_EPSILON
cdef double CREDIBLE = 10.0    # how much harder than the objective a side may pull


cdef inline double slope(double a, double rise_a, double b, double rise_b) noexcept nogil:
    """At 0, of the parabola through the usable rises at offsets a and b."""
    if rise_b != rise_b or a == b:
        return rise_a / a if rise_a == rise_a else 0.0
    if rise_a != rise_a:
        return rise_b / b
    return (rise_a / a * b - rise_b / b * a) / (b - a)


cdef void choose_spacing(Model self) noexcept nogil:
    """Balance rounding against curvature, as in Gill, Murray and Wright (1981)."""
    cdef Py_ssize_t i, j, _
    cdef const double *x = self.centre.x
    cdef double narrowest, widest, widening = 1.0, share = WIDEST
    cdef double noise = greater(self.noise, DBL_EPSILON * fabs(self.centre.rank.value))
    for _ in range(self.level):
        widening *= WIDENING
    for j in range(self.terrain.m):
        if self.probe.guarded[j]:
            widening, share = 1.0, GUARDED
    self.curvature.diagonal(self.spacing)
    for i in range(self.terrain.n):
        narrowest = NARROWEST * greater(greater(self.terrain.share[i], 1e-4) * fabs(x[i]),
                                        0.01 * self.terrain.length[i])
        widest = greater(share * self.terrain.unit(x, i), narrowest)
        self.spacing[i] = widening * clip(2.0 * sqrt(noise / self.spacing[i]), narrowest, widest)


cdef void read_slopes(Model self) noexcept nogil:
    cdef Py_ssize_t i, j, n = self.terrain.n, m = self.terrain.m
    cdef double a, b, terms, reach
    cdef double *row
    for i in range(n):
        a, b = self.probe.offset(2 * i), self.probe.offset(2 * i + 1)
        self.gradient[i] = slope(a, self.probe.rise[2 * i], b, self.probe.rise[2 * i + 1])
        for j in range(m):
            self.jacobian[j * n + i] = slope(a, self.probe.side_rise[2 * i * m + j],
                                             b, self.probe.side_rise[(2 * i + 1) * m + j])
    for j in range(m):
        row = self.jacobian + j * n
        terms = reach = 0.0
        for i in range(n):
            terms += fabs(row[i]) * greater(fabs(self.centre.x[i]), 1e-4 * self.terrain.length[i])
            reach = greater(reach, fabs(row[i]) * self.spacing[i])
        # Where the objective is withheld outside, leave room for the next simplex.
        self.tight[j] = MARGIN * terms
        self.margin[j] = self.tight[j] + (2.0 * reach if self.probe.guarded[j] else 0.0)


cdef bint next_sweep(Model self) noexcept nogil:
    cdef Py_ssize_t i
    if not self.second_sweep:
        self.second_sweep = True
        for i in range(self.terrain.n):
            if self.probe.rise[2 * i] != self.probe.rise[2 * i]:
                self.probe.add_second(i)
        if self.probe.sweep():
            return True
    read_slopes(self)
    return False


cdef void weigh_sides(Model self) noexcept nogil:
    """Penalties above the multipliers make the step descend the merit (Han 1977)."""
    cdef Py_ssize_t i, j, n = self.terrain.n, m = self.terrain.m
    cdef double *sizes = self.work
    cdef const double *multipliers = self.program.multipliers
    cdef double needed, pull = 0.0
    for i in range(n):
        pull += fabs(self.gradient[i]) * self.terrain.unit(self.centre.x, i)
    cdef double own_pull = pull
    for j in range(m):
        sizes[j] = fabs(self.centre.excess[j])
        for i in range(n):
            sizes[j] += fabs(self.jacobian[j * n + i]) * self.terrain.unit(self.centre.x, i)
        pull = greater(pull, multipliers[j] * sizes[j])
    self.credence = CREDIBLE * own_pull / pull if pull > 0.0 else 1.0
    for j in range(m):
        # A side that is slack now must not be free to violate.
        needed = greater(2.0 * multipliers[j], pull / sizes[j] if sizes[j] > 0.0 else 0.0)
        self.penalty[j] = greater(needed, sqrt(needed) * sqrt(self.penalty[j]))


@cython.final
cdef class Model:
    def __cinit__(self, Terrain terrain not None, AxisProbe probe not None):
        cdef Py_ssize_t n = terrain.n, m = terrain.m
        self.terrain, self.probe = terrain, probe
        self.curvature = Curvature(n, terrain.arena)
        self.program = QuadraticProgram(terrain)
        terrain.allot(&self.centre)
        self.spacing = terrain.arena.doubles(n)
        self.gradient = terrain.arena.doubles(n)
        self.program.jacobian = self.jacobian = terrain.arena.doubles(m * n)
        self.margin = terrain.arena.doubles(m)
        self.tight = terrain.arena.doubles(m)
        self.penalty = terrain.arena.doubles(m)
        self.work = terrain.arena.doubles(m)

    cdef void show(self, Simplex simplex) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.terrain.n + 1):
            for i in range(self.terrain.n):
                simplex.vertices[k].x[i] = self.centre.x[i] + (k == i + 1) * self.spacing[i]

    cdef void reset(self) noexcept nogil:
        self.curvature.reset(self.terrain.bend)
        fill(self.terrain.m, self.penalty, 0.0)
        self.credence = 1.0

    cdef void aim(self, double radius) noexcept nogil:
        cdef Py_ssize_t i
        cdef double pull = 0.0
        for i in range(self.terrain.n):
            pull = greater(pull, fabs(self.gradient[i]) * self.terrain.length[i])
        if 0.0 < pull < INFINITY:
            for i in range(self.terrain.n):
                self.terrain.bend[i] = sqrt(pull / radius) / self.terrain.length[i]
            self.reset()

    cdef bint tighten(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint changed = False
        for j in range(self.terrain.m):
            changed |= self.margin[j] > self.tight[j]
            self.margin[j] = self.tight[j]
        return changed

    cdef bint measure(self) noexcept nogil:
        cdef Py_ssize_t i
        choose_spacing(self)
        self.probe.centre_on(&self.centre)
        self.second_sweep = self.level > 0
        for i in range(self.terrain.n):
            self.probe.add_first(i, self.spacing[i])
            if self.second_sweep:
                self.probe.add_second(i)
        return self.probe.sweep() or next_sweep(self)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        return self.probe.accept(trial) or next_sweep(self)

    cdef double plan(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.terrain.n, m = self.terrain.m
        cdef double excess, rate, terms = fabs(self.centre.rank.value)
        self.program.x = self.centre.x
        self.relaxed = 1.0
        while True:  # if the planes conflict, ask for less (Powell 1978)
            for j in range(m):
                excess = self.centre.excess[j] + self.margin[j]
                self.program.room[j] = -excess * (self.relaxed if excess > 0.0 else 1.0)
                self.program.slack[j] = 4.0 * self.margin[j]
            if self.program.solve(self.curvature.axes, self.gradient):
                break
            if self.relaxed == 0.0:
                return NAN
            self.relaxed = 0.25 * self.relaxed if self.relaxed > 0.01 else 0.0
        rate = dot(n, self.gradient, self.program.step)
        for i in range(n):
            terms += fabs(self.gradient[i] * self.centre.x[i])
        self.noise = DBL_EPSILON * terms
        if m:
            weigh_sides(self)
        for j in range(m):
            excess = self.centre.excess[j] + self.margin[j]
            if excess > 0.0:
                rate -= self.penalty[j] * self.relaxed * excess
        return rate

    cdef bint plan_return(self, const Sample *sample, double push) noexcept nogil:
        """The shortest step from `sample` to `push` margins inside the feasible set."""
        cdef Py_ssize_t j
        self.program.x = sample.x
        for j in range(self.terrain.m):
            self.program.room[j] = -(sample.excess[j] + push * self.margin[j])
            self.program.slack[j] = 4.0 * push * self.margin[j]
        return self.program.solve(self.curvature.axes, NULL)

    cdef double merit(self, const Sample *sample) noexcept nogil:
        cdef double total = sample.rank.value
        cdef Py_ssize_t j
        if not sample.sound:
            return INFINITY
        for j in range(self.terrain.m):
            total += self.penalty[j] * greater(0.0, sample.excess[j] + self.margin[j])
        return total

    cdef void add_lagrangian(self, double *out, double sign, double trust) noexcept nogil:
        """Add `sign` times its gradient, with the multipliers scaled by `trust`."""
        cdef Py_ssize_t j, n = self.terrain.n
        add_scaled(n, out, sign, self.gradient)
        for j in range(self.terrain.m):
            if self.program.multipliers[j] != 0.0:
                add_scaled(n, out, sign * trust * self.program.multipliers[j],
                           self.jacobian + j * n)
