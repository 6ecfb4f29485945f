"""Quasi-Newton descent on simplex gradients, with constraints handled by their linear models."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from .algebra cimport fill
from .axis_probe cimport AxisProbe
from .vector cimport clip, finite, greater, lesser

cdef enum:
    TOP_LEVEL = 2
    MOST_CRAWLS = 4  # useless steps in a row
    ROUGH_CRAWLS = 2
    MOST_STRAYS = 8  # where a constraint has no slope, nothing else holds the objective back

cdef double CRAWL = 10.0  # tolerances
cdef double LAST_PUSH = 1e4


cdef bint measure(Descent self) noexcept nogil:
    self.stage, self.point = MEASURING, self.model.probe.point
    return self.model.measure() or take_step(self)


cdef bint finish(Descent self, bint converged) noexcept nogil:
    self.converged, self.push = converged, 1.0
    return step_inside(self)


cdef bint step_inside(Descent self) noexcept nogil:
    """Model steps close in on a curved boundary from outside, and only inside counts."""
    cdef Py_ssize_t i
    cdef const Sample *centre = &self.model.centre
    cdef double *x = self.line.tried.x
    cdef bint moved = False
    if centre.rank.violation == 0.0 or self.push > LAST_PUSH:
        return False
    if not self.model.plan_return(centre, self.push):
        return False
    for i in range(self.terrain.n):
        if not fabs(self.model.program.step[i]) <= self.terrain.unit(centre.x, i):
            return False
        x[i] = clip(centre.x[i] + self.model.program.step[i], self.terrain.lower[i],
                    self.terrain.upper[i])
        moved = moved or x[i] != centre.x[i]
    self.push *= 4.0
    self.stage, self.point = RETURNING, x
    return moved or step_inside(self)


cdef bint sharpen(Descent self, bint converged) noexcept nogil:
    """The slopes have given what they can: take better ones, or stop."""
    self.has_step, self.crawls = False, 0
    if self.enough > 0.0 or self.closing:
        return finish(self, converged or self.closing)
    if self.model.level < (1 if converged else TOP_LEVEL):
        self.model.level += 1
        return measure(self)
    self.closing = converged and self.model.tighten()
    return take_step(self) if self.closing else finish(self, converged)


cdef bint take_step(Descent self) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double *x = self.model.centre.x
    cdef double size = 0.0, reach = 0.0
    if self.has_step:
        self.model.add_lagrangian(self.change, 1.0, self.trust)
        self.model.curvature.update(self.step, self.change)
    elif self.enough > 0.0:
        self.model.aim(self.radius)
    cdef double rate = self.model.plan()
    if not finite(rate) and not self.model.curvature.fresh:
        self.model.reset()
        rate = self.model.plan()
    if not finite(rate):
        return finish(self, False)
    if -rate <= self.model.noise:
        return sharpen(self, True)
    for i in range(self.terrain.n):
        size = greater(size, fabs(self.model.program.step[i]) / self.terrain.unit(x, i))
        reach = greater(reach, fabs(self.model.program.step[i]) / self.terrain.tolerance(x, i))
    self.last = reach <= 1.0
    if self.line.begin(rate, lesser(1.0, self.radius / size)):
        self.stage, self.point = STEPPING, self.line.tried.x
        return True
    return sharpen(self, self.last)


cdef bint arrive(Descent self) noexcept nogil:
    cdef Py_ssize_t i
    cdef Sample *centre = &self.model.centre
    cdef double moved = 0.0, gain = self.line.start - self.line.found_merit
    if self.line.found_t == 0.0:
        return sharpen(self, self.last or -self.line.rate <= 1e3 * self.model.noise)
    for i in range(self.terrain.n):
        self.step[i] = self.line.found.x[i] - centre.x[i]
        moved = greater(moved, fabs(self.step[i]) / self.terrain.unit(centre.x, i))
    cdef bint crawled = self.terrain.distance(centre.x, self.line.found.x) <= CRAWL
    self.radius = greater(3.0 * moved, 0.5 * self.radius)
    # Multipliers for a step that was cut short are too large in proportion.
    self.trust = 1.0
    if centre.rank.violation > 0.0:
        self.trust = lesser(1.0, greater(self.line.found_t, self.model.credence))
    self.strays += 1
    if not self.line.found.rank.violation >= centre.rank.violation > 0.0:
        self.strays = 0
    fill(self.terrain.n, self.change, 0.0)
    self.model.add_lagrangian(self.change, -1.0, self.trust)
    self.terrain.copy(centre, &self.line.found)
    self.has_step = self.iterated = True
    self.steps_left -= 1
    if self.steps_left == 0 or self.strays == MOST_STRAYS:
        return finish(self, False)
    if self.closing or (self.last and self.line.found_t <= 2.0):
        return sharpen(self, True)
    if self.enough > 0.0:
        crawled |= gain <= greater(self.enough * fabs(self.line.start),
                                   self.haste * (self.line.found_merit - self.goal))
    self.crawls = self.crawls + 1 if crawled else 0
    if self.crawls >= (ROUGH_CRAWLS if self.enough > 0.0 else MOST_CRAWLS):
        return sharpen(self, self.enough > 0.0)
    return measure(self)


cdef void prepare(Descent self, const Sample *start, double radius) noexcept nogil:
    self.terrain.copy(&self.model.centre, start)
    self.converged = self.has_step = self.iterated = self.entering = self.closing = False
    self.radius, self.crawls, self.strays = radius, 0, 0
    self.steps_left = 300 + 40 * self.terrain.n
    self.model.level = 0
    self.model.noise = DBL_EPSILON * self.terrain.relief


@cython.final
cdef class Descent:
    def __cinit__(self, Terrain terrain not None, AxisProbe probe not None):
        self.terrain = terrain
        self.model = Model(terrain, probe)
        self.line = StepSearch(terrain, self.model)
        self.step = terrain.arena.doubles(terrain.n)
        self.change = terrain.arena.doubles(terrain.n)

    cdef bint begin(self, const Sample *start, double radius) noexcept nogil:
        """Uses the curvature that the model holds."""
        prepare(self, start, radius)
        return start.sound and measure(self)

    cdef bint enter(self, const Sample *start, double radius) noexcept nogil:
        prepare(self, start, radius)
        self.entering, self.push = True, 1.0
        return step_inside(self)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        self.iterated = False
        if self.stage == MEASURING:
            return self.model.accept(trial) or take_step(self)
        if self.stage == STEPPING:
            if self.line.accept(trial):
                self.point = self.line.tried.x
                return True
            return arrive(self)
        self.terrain.take(&self.line.tried, self.point, trial)
        if self.entering and self.line.tried.sound:
            self.entering = False
            self.terrain.copy(&self.model.centre, &self.line.tried)
            return measure(self)
        if ((self.entering or self.line.tried.sound)
                and trial.rank.violation < self.model.centre.rank.violation):
            self.terrain.copy(&self.model.centre, &self.line.tried)
        elif self.push > 16.0:
            return False
        return step_inside(self)
