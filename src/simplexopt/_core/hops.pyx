"""Rough descents without end: from random points, or from around the best of them."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from .axis_probe cimport AxisProbe
from .basins cimport Basins
from .box_search cimport BoxSearch
from .comparator cimport better
from .descent cimport Descent
from .memory cimport load
from .search cimport Trial
from .status cimport INTERRUPTED, RUNNING
from .terrain cimport Sample, Terrain
from .vector cimport lesser

cdef enum:
    HOP_OCTAVES = 6
    FIRST_STEP_OCTAVES = 5  # one fixed length would resonate with some problem's ripples

cdef double WIDEST_HOP = 0.3  # in sides of the box
cdef double ENOUGH = 1e-7     # the relative gain at which a descent stops; polish does the rest
# A descent is dropped when its gains fall below this share of what it lacks. One from afar must
# be patient: the approach to a narrow well is slow.
cdef double HOP_HASTE = 0.02
cdef double RESTART_HASTE = 1e-4
# ... or when it comes this close to a better known end, as a share of the hop's length.
cdef double HOP_SHADOW = 0.05
cdef double RESTART_SHADOW = 0.12


@cython.final
cdef class Hops(BoxSearch):
    """With `near`, this is Pedroso's non-tabu search at several radii; without, his restarts."""

    cdef Terrain terrain
    cdef Descent descent
    cdef Basins basins
    cdef Sample outset, base
    cdef bint near, descending, has_base, lucky
    cdef double radius, shadow
    cdef readonly long long descents, returns  # returns: those dropped near a known end

    def __init__(self, Py_ssize_t n, _lower, _upper, _random, bint near):
        self.near = near
        self.terrain = Terrain(n, 1e-8, 1e-8)
        memcpy(self.terrain.lower, self.lower, n * sizeof(double))
        memcpy(self.terrain.upper, self.upper, n * sizeof(double))
        self.basins = Basins(self.terrain)

    def start(self, const double[::1] x not None):
        load(self.position, x, self.n)
        self.point, self.status = self.position, RUNNING
        self.descending = self.has_base = self.has_rank = self.lucky = False
        self.radius, self.shadow = WIDEST_HOP if self.near else 1.0, 0.0

    def ends(self):
        """The best feasible (x, value) pairs at which descents have ended."""
        return self.basins.feasible()

    cdef int build(self, Py_ssize_t m) noexcept:
        try:
            self.terrain.prepare(m)
            self.descent = Descent(self.terrain, AxisProbe(self.terrain))
            self.terrain.allot(&self.outset)
            self.terrain.allot(&self.base)
        except MemoryError:
            self.status = INTERRUPTED
            return -1
        return 0

    cdef double any_length(self, double longest, Py_ssize_t octaves) noexcept nogil:
        cdef double length = longest * (0.5 + 0.5 * self.random.unit())
        return length / (1 << self.random.index(octaves))

    cdef void restart(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.position[i] = self.draw_near(i, self.lower[i], 1.0)
        # In few dimensions, the same reach would cover much of the box.
        self.shadow = RESTART_SHADOW * lesser(1.0, 0.1 * self.n)

    cdef void hop(self) noexcept nogil:
        """Half of the hops move a few coordinates only, and twice as far."""
        cdef Py_ssize_t i, chosen = self.random.index(self.n)
        cdef bint sparse = self.random.unit() < 0.5
        if not (self.lucky and self.random.unit() < 0.5):
            self.radius = self.any_length(WIDEST_HOP, HOP_OCTAVES)
        for i in range(self.n):
            self.position[i] = self.base.x[i]
            if not sparse or i == chosen or self.random.unit() * self.n < 1.5:
                self.position[i] = self.draw_near(i, self.base.x[i], self.radius * (1 + sparse))
        self.shadow = HOP_SHADOW * self.radius

    cdef bint descend(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t i
        self.terrain.take(&self.outset, self.position, trial)
        self.terrain.relief = fabs(trial.rank.value) if trial.rank.value != 0.0 else 1.0
        for i in range(self.n):
            self.terrain.set_length(i, self.upper[i] - self.lower[i], self.position[i])
            self.terrain.first_length[i] = self.terrain.length[i]
            self.terrain.bend[i] = sqrt(self.terrain.relief) / self.terrain.length[i]
        self.descent.enough, self.descent.goal = ENOUGH, self.goal
        self.descent.haste = HOP_HASTE if self.near else RESTART_HASTE
        if self.has_base and self.base.sound and self.base.rank.violation == 0.0:
            self.descent.goal = lesser(self.goal, self.base.rank.value)
        self.descent.model.reset()
        return self.descent.begin(&self.outset, 0.3 * self.radius if self.near
                                  else self.any_length(0.5, FIRST_STEP_OCTAVES))

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        if self.base.x == NULL:  # only the first trial tells how many constraint sides there are
            with gil:
                if self.build(trial.m) < 0:
                    return False
        self.note(trial)
        self.descending = self.descent.accept(trial) if self.descending else self.descend(trial)
        cdef const Sample *end = &self.descent.model.centre
        cdef bint known = self.descent.iterated and self.basins.overshadows(end, self.shadow)
        if self.descending and not known:
            self.point = self.descent.point
            return self.descent.iterated
        self.descending = False
        self.descents += 1
        self.returns += known
        if end.sound and not known:
            self.basins.keep(end)
        self.lucky = self.has_base and better(&end.rank, &self.base.rank)
        if self.lucky or not self.has_base:
            self.terrain.copy(&self.base, end)
        self.has_base = True
        if self.near:
            self.hop()
        else:
            self.restart()
        self.point = self.position
        return True
