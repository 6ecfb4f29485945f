"""A proximal bundle method (Kiwiel 1990): finds a corner where many kinks meet."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from .algebra cimport fill
from .vector cimport clip, finite, greater, lesser

cdef double FIRST_STEP = 0.01  # in units
# The model's corners lie on the kinks, where a simplex gradient would mix the slopes of both
# sides. So each point is moved aside by a share of its step, and its simplex is smaller still.
cdef double JITTER = 1e-3
cdef double LEAST_JITTER = 3e-9
cdef double CRAWL = 3e-8       # a shorter step is lost in the jitter
cdef double SPACING = 0.01
cdef double RESCALING = 300.0  # of a unit, at most
cdef double SERIOUS = 0.1      # the share of the promised gain that moves the centre


cdef bint propose(Bundle self, const double *step) noexcept nogil:
    cdef Py_ssize_t i
    cdef double x
    for i in range(self.terrain.n):
        x = (self.centre.x[i] + step[i]
             + self.jitter * self.lifted.length[i] * self.random.signed_unit())
        if not finite(x):
            return False
        self.tried.x[i] = clip(x, self.terrain.lower[i], self.terrain.upper[i])
    self.probing, self.point = False, self.tried.x
    return True


cdef Py_ssize_t vacancy(Bundle self) noexcept nogil:
    """A new row, or the oldest whose plane does not hold up the model."""
    if self.count < self.lifted.m:
        self.count += 1
        return self.count - 1
    while self.program.multipliers[self.oldest] > 0.0:  # n + 1 do at most
        self.oldest = (self.oldest + 1) % self.count
    cdef Py_ssize_t row = self.oldest
    self.oldest = (self.oldest + 1) % self.count
    return row


cdef void add_plane(Bundle self) noexcept nogil:
    cdef Py_ssize_t i, n = self.terrain.n, row = vacancy(self)
    cdef double *plane = self.planes + row * (n + 1)
    cdef double height = self.tried.rank.value, steepness = 0.0
    for i in range(n):
        plane[i] = self.probe.rise[2 * i] / self.probe.offset(2 * i)
        if not finite(plane[i]):
            plane[i] = 0.0
        height += plane[i] * (self.centre.x[i] - self.tried.x[i])
        steepness += fabs(plane[i]) * self.lifted.length[i]
    plane[n], self.heights[row] = -1.0, height
    if self.count == 1:
        self.steepness, self.stiffness = steepness, steepness / FIRST_STEP
    for i in range(n):  # the survey saw one piece only, so make the slopes of all pieces alike
        self.steepest[i] = greater(self.steepest[i], fabs(plane[i]))
        self.lifted.length[i] = clip(self.steepness / (n * self.steepest[i]),
                                     self.sizes[i] / RESCALING, self.sizes[i] * RESCALING)


cdef void move_centre(Bundle self) noexcept nogil:
    cdef Py_ssize_t i, j, n = self.terrain.n
    cdef double *heights = self.heights
    for j in range(self.count):
        for i in range(n):
            heights[j] += self.planes[j * (n + 1) + i] * (self.tried.x[i] - self.centre.x[i])
    self.terrain.copy(&self.centre, &self.tried)


cdef bint plan(Bundle self) noexcept nogil:
    """Minimise height + stiffness * |step|^2 / 2 above all planes."""
    cdef Py_ssize_t i, j, n = self.terrain.n
    cdef double size = 0.0, value = self.centre.rank.value, root = sqrt(self.stiffness)
    if not (0.0 < root < INFINITY):
        return False
    for i in range(n):
        self.origin[i] = self.centre.x[i]
        self.axes[i * (n + 2)] = self.lifted.length[i] / root
    self.axes[n * (n + 2)] = 10.0 * self.steepness / root  # the height needs a little curvature
    for j in range(self.lifted.m):  # where the objective is not convex, a plane may be too high
        self.program.room[j] = fabs(value - self.heights[j]) if j < self.count else INFINITY
    if not self.program.solve(self.axes, self.rise):
        return False
    self.promised = -self.program.step[n]
    for i in range(n):
        size = greater(size, fabs(self.program.step[i]) / self.lifted.length[i])
    # The jitter must not cost what the step gains.
    self.jitter = greater(lesser(JITTER * size, SERIOUS * self.promised / self.steepness),
                          LEAST_JITTER)
    if size > CRAWL and self.promised > 1e-3 * self.terrain.ftol * fabs(value):
        return propose(self, self.program.step)
    if not self.stiffness > self.steepness:
        return False
    self.stiffness *= 0.1  # on a nearly level edge, only a long step shows any gain
    return plan(self)


cdef bint conclude_step(Bundle self) noexcept nogil:
    cdef double gain = self.centre.rank.value - self.tried.rank.value
    add_plane(self)
    if self.count > 1 and gain > SERIOUS * self.promised:
        move_centre(self)
        self.nulls = 0
        if gain > 0.5 * self.promised:
            self.stiffness *= 0.5
    else:
        self.nulls += 1
        if self.nulls > self.terrain.n:  # flat pieces would have been found by now
            self.stiffness *= 1.5
    self.steps_left -= 1
    return self.steps_left > 0 and self.nulls < self.lifted.m and plan(self)


@cython.final
cdef class Bundle:
    def __cinit__(self, Terrain terrain not None, AxisProbe probe not None,
                  Generator random not None):
        cdef Py_ssize_t i, n = terrain.n, capacity = 3 * terrain.n + 10
        self.terrain, self.probe, self.random = terrain, probe, random
        self.lifted = Terrain(n + 1, 0.0, 0.0)
        self.lifted.prepare(capacity)
        for i in range(n + 1):
            self.lifted.lower[i] = terrain.lower[i] if i < n else -INFINITY
            self.lifted.upper[i] = terrain.upper[i] if i < n else INFINITY
        self.program = QuadraticProgram(self.lifted)
        self.program.jacobian = self.planes = terrain.arena.doubles(capacity * (n + 1))
        self.program.x = self.origin = terrain.arena.doubles(n + 1)
        self.sizes, self.steepest = terrain.arena.doubles(n), terrain.arena.doubles(n)
        self.heights = terrain.arena.doubles(capacity)
        self.axes = terrain.arena.doubles((n + 1) * (n + 1))
        self.rise = terrain.arena.doubles(n + 1)
        self.rise[n] = 1.0
        terrain.allot(&self.centre)
        terrain.allot(&self.tried)

    cdef bint begin(self, const Sample *start) noexcept nogil:
        cdef Py_ssize_t i, n = self.terrain.n
        self.terrain.copy(&self.centre, start)
        for i in range(n):
            self.lifted.length[i] = self.sizes[i] = self.terrain.size(start.x, i, 0.1)
        fill(n, self.steepest, 0.0)
        self.count = self.oldest = self.nulls = 0
        self.steps_left, self.jitter = 100 + 30 * n, JITTER * FIRST_STEP
        fill(n, self.origin, 0.0)
        return start.sound and propose(self, self.origin)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t i
        if self.probing:
            return self.probe.accept(trial) or conclude_step(self)
        self.terrain.take(&self.tried, self.tried.x, trial)
        if not self.tried.sound:
            return False
        self.probe.centre_on(&self.tried)
        for i in range(self.terrain.n):
            self.probe.add_first(i, SPACING * self.jitter * self.lifted.length[i])
        self.probing, self.point = True, self.probe.point
        return self.probe.sweep()
