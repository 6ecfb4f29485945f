"""Finds each variable's scale by stepping along its axis until the change is informative."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from .algebra cimport fill
from .terrain cimport STEP_SHARE
from .vector cimport clip, finite, greater, lesser

cdef enum:
    MOST_SWEEPS = 12
    MOST_CUTS = 4  # sweeps in which a first step may shrink
    MOST_NARROWINGS = 14

cdef double ROUNDING = 64 * DBL_EPSILON
cdef double FAINT = 1e-3          # a change below this share of the value may mean a tiny step
cdef double STRAIGHT = 0.01       # ... if its bend is also below this share of its slope
cdef double VIOLENT = 1e4         # a change this many times the value means a huge step
cdef double BLIND_REACH = 1e3     # how far to look when nothing changes at all
cdef double NARROWER = 0.125
cdef double SUSPECT = 0.2         # a bend above this share of the slope gets a third point
cdef double MISFIT = 0.5          # the error at that point that rejects the parabola
cdef double DEEPEST = 30.0        # lengths are at most this many times what doubles the value
cdef double FINEST = 1e-5         # ... but at least this share of x


cdef Shape shape(AxisProbe probe, Py_ssize_t i, double rise_a, double rise_b) noexcept nogil:
    cdef double a = probe.offset(2 * i), t = probe.offset(2 * i + 1) / a, curve
    if rise_a != rise_a or rise_b != rise_b:
        curve = fabs(rise_a) if rise_a == rise_a else fabs(rise_b) if rise_b == rise_b else 0.0
        return Shape(a, curve, curve, 0.0)
    curve = (rise_b / t - rise_a) / (t - 1.0)
    return Shape(a, greater(fabs(rise_a), fabs(rise_b)), rise_a - curve, 2.0 * curve)


cdef inline Shape objective_shape(AxisProbe probe, Py_ssize_t i) noexcept nogil:
    return shape(probe, i, probe.rise[2 * i], probe.rise[2 * i + 1])


cdef inline Shape side_shape(AxisProbe probe, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t m = probe.terrain.m
    return shape(probe, i, probe.side_rise[2 * i * m + j], probe.side_rise[(2 * i + 1) * m + j])


cdef inline double visibility(Shape found, double value) noexcept nogil:
    """0 for no change; 1 or more when the step is long enough."""
    if found.change <= ROUNDING * fabs(value):
        return 0.0
    if fabs(found.bend) > greater(STRAIGHT * fabs(found.slope), ROUNDING * fabs(value)):
        return 1.0
    return found.change / (FAINT * fabs(value))


cdef double revised_step(Survey self, Py_ssize_t i) noexcept nogil:
    cdef const Axis *axis = &self.axes[i]
    cdef double step = axis.step, value = self.centre.rank.value
    cdef double size = fabs(self.centre.x[i]), change = axis.latest.change
    cdef Py_ssize_t j
    if (self.probe.rise[2 * i] != self.probe.rise[2 * i]
            and self.probe.rise[2 * i + 1] != self.probe.rise[2 * i + 1]):
        return step * 0.03 if axis.trend <= 0 and self.sweeps <= MOST_CUTS else step
    if (axis.trend <= 0 and self.sweeps <= MOST_CUTS and size == 0.0 and value != 0.0
            and change > VIOLENT * fabs(value)):
        return step * greater(sqrt(fabs(value) / change), 1e-4)
    cdef double seen = visibility(axis.latest, value)
    for j in range(self.terrain.m):
        seen = greater(seen, visibility(side_shape(self.probe, i, j), self.centre.excess[j]))
    if seen >= 1.0 or axis.trend < 0 or step >= self.terrain.upper[i] - self.terrain.lower[i]:
        return step
    if seen > 0.0:
        return step * clip(3.0 / seen, 10.0, 1e3)
    if step < STEP_SHARE * BLIND_REACH * greater(size, 1.0):
        return greater(10.0 * step, sqrt(STEP_SHARE * step))
    return step


cdef void size_axis(Survey self, Py_ssize_t i) noexcept nogil:
    cdef Axis *axis = &self.axes[i]
    cdef Py_ssize_t j
    cdef double *side_relief = self.terrain.side_relief
    axis.latest = objective_shape(self.probe, i)
    cdef double change, step = revised_step(self, i)
    if step != axis.step and self.sweeps < MOST_SWEEPS:
        axis.trend = 1 if step > axis.step else -1
        axis.step = step
        self.probe.add_first(i, step)
        self.probe.add_second(i)
        return
    cdef bint seen = axis.latest.change > 0.0
    for j in range(self.terrain.m):
        change = side_shape(self.probe, i, j).change
        side_relief[j] += change / self.terrain.n
        seen = seen or change > 0.0
    if seen:
        self.terrain.length[i] = axis.step / STEP_SHARE
    axis.shape = axis.latest
    test_axis(self, i)


cdef void test_axis(Survey self, Py_ssize_t i) noexcept nogil:
    """A step that is a tenth of x can still be far wider than a peak that sits at x."""
    cdef Axis *axis = &self.axes[i]
    axis.task = SETTLED
    if (fabs(axis.latest.bend) > SUSPECT * fabs(axis.latest.slope)
            and axis.latest.change * NARROWER * NARROWER > ROUNDING * fabs(self.centre.rank.value)):
        axis.task = TESTING
        axis.step = NARROWER * fabs(axis.latest.step)
        self.probe.add(2 * i, self.centre.x[i] + NARROWER * axis.latest.step)
    elif axis.narrowed:
        adopt(self, i)


cdef void adopt(Survey self, Py_ssize_t i) noexcept nogil:
    self.axes[i].shape = self.axes[i].latest
    self.terrain.length[i] = fabs(self.axes[i].latest.step) / STEP_SHARE
    self.terrain.first_length[i] = lesser(self.terrain.first_length[i],
                                          100.0 * self.terrain.length[i])


cdef void judge_axis(Survey self, Py_ssize_t i) noexcept nogil:
    cdef Axis *axis = &self.axes[i]
    cdef double linear = NARROWER * axis.latest.slope
    cdef double curved = 0.5 * NARROWER * NARROWER * axis.latest.bend
    cdef double error = fabs(self.probe.rise[2 * i] - linear - curved)
    cdef double straight = NARROWER * (axis.latest.slope + 0.5 * axis.latest.bend)
    cdef bint kinked = fabs(self.probe.rise[2 * i] - straight) <= 0.1 * fabs(straight)
    axis.task = SETTLED
    if error <= MISFIT * (fabs(linear) + fabs(curved)):
        if axis.narrowed:
            adopt(self, i)
    elif fabs(self.probe.rise[2 * i]) > 0.0 and axis.narrowed < MOST_NARROWINGS and not kinked:
        axis.task = NARROWING
        axis.narrowed += 1
        self.probe.add_second(i)


cdef void conclude_axis(Survey self, Py_ssize_t i) noexcept nogil:
    cdef const Shape *found = &self.axes[i].shape
    cdef double x = self.centre.x[i], value = fabs(self.centre.rank.value)
    cdef double step = fabs(found.step), length = self.terrain.length[i], depth, bend
    if self.first and found.bend > 0.0 and x != 0.0 and self.centre.rank.violation == 0.0:
        # A large offset in x is no reason for coarse tolerances.
        depth = value + found.slope / found.bend * found.slope
        length = lesser(length, greater(DEEPEST * step * sqrt(depth / found.bend),
                                        FINEST * fabs(x)))
    self.terrain.set_length(i, length, x)
    if self.first:
        self.terrain.first_length[i] = self.terrain.length[i]
    self.terrain.resolution[i] = 0.0
    if found.bend > 0.0:
        self.terrain.resolution[i] = step * lesser(sqrt(2.0 * DBL_EPSILON * value / found.bend),
                                                   1e-5)
    # The floors keep the first model step within a few probing steps.
    bend = greater(greater(fabs(found.bend), 0.2 * fabs(found.slope)),
                   (1e-3 if self.terrain.m else 1e-4) * self.terrain.relief)
    if found.change == 0.0:
        bend, step = STEP_SHARE * self.terrain.relief, STEP_SHARE * self.terrain.length[i]
    self.terrain.bend[i] = sqrt(bend) / step


cdef void conclude(Survey self) noexcept nogil:
    cdef Py_ssize_t i, n = self.terrain.n
    cdef double relief = 0.0
    for i in range(n):
        relief += self.axes[i].shape.change / n
    self.terrain.relief = relief if relief > 0.0 and finite(relief) else 1.0
    for i in range(n):
        conclude_axis(self, i)


cdef bint next_sweep(Survey self) noexcept nogil:
    cdef Py_ssize_t i
    cdef bint busy = True
    while busy:
        busy = False
        self.sweeps += 1
        for i in range(self.terrain.n):
            if self.axes[i].task == SIZING:
                size_axis(self, i)
            elif self.axes[i].task == TESTING:
                judge_axis(self, i)
            elif self.axes[i].task == NARROWING:
                self.axes[i].latest = objective_shape(self.probe, i)
                test_axis(self, i)
            busy = busy or self.axes[i].task != SETTLED
        if self.probe.sweep():
            return True
    conclude(self)
    return False


@cython.final
cdef class Survey:
    def __cinit__(self, Terrain terrain not None, AxisProbe probe not None):
        self.terrain, self.probe = terrain, probe
        terrain.allot(&self.centre)
        self.axes = <Axis *> terrain.arena.take(terrain.n, sizeof(Axis))

    cdef bint begin(self, const Sample *centre, bint first) noexcept nogil:
        cdef Py_ssize_t i
        cdef Axis *axis
        self.terrain.copy(&self.centre, centre)
        self.probe.centre_on(&self.centre)
        fill(self.terrain.m, self.terrain.side_relief, 0.0)
        for i in range(self.terrain.n):
            axis = &self.axes[i]
            axis.task, axis.trend, axis.narrowed = SIZING, 0, 0
            axis.step = STEP_SHARE * self.terrain.length[i]
            self.probe.add_first(i, axis.step)
            self.probe.add_second(i)
        self.sweeps, self.first = 0, first
        return self.probe.sweep() or next_sweep(self)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        return self.probe.accept(trial) or next_sweep(self)
