"""Rough descents without end: basin hopping around the best of them, or multistart."""

cimport cython

from ..base.comparator cimport better
from ..base.memory cimport load
from ..base.search cimport Trial
from ..base.status cimport RUNNING
from ..base.vector cimport lesser
from ..local.sample cimport Sample, assign, record
from .basins cimport Basins
from .descent_search cimport DescentSearch

cdef enum:
    HOP_OCTAVES = 6         # of radius, since the spacing of the minima is unknown
    FIRST_STEP_OCTAVES = 5  # one fixed length would resonate with some problem's ripples

cdef double WIDEST_HOP = 0.3          # in sides of the box; a wider one is as good as a restart
cdef double OTHER_COORDINATES = 1.5   # that a sparse hop moves on average, to catch coupled pairs
# Of the hop, so that the descent stays in the basin that it reached.
cdef double FIRST_HOP_STEP = 0.3
cdef double LONGEST_FIRST_STEP = 0.5  # of a restart's descent, in sides of the box
cdef double ROUGH_FTOL = 1e-7  # the relative gain at which a descent stops; polish does the rest
# A descent is dropped when its gains fall below this share of what it lacks. One from afar must
# be patient: the approach to a narrow well is slow.
cdef double HOP_EARLY_STOP = 0.02
cdef double RESTART_EARLY_STOP = 1e-4
# ... or when it comes this close to a better known end, as a share of the hop's length.
cdef double HOP_EXCLUSION = 0.05
cdef double RESTART_EXCLUSION = 0.12
# Below ten variables, the full radius would cover much of the box.
cdef double EXCLUSION_PER_VARIABLE = 0.1


@cython.final
cdef class BasinHopping(DescentSearch):
    """With `near`, this is Pedroso's non-tabu search at several radii; without, his restarts."""

    cdef Basins basins
    cdef bint near, has_base, improved
    cdef double radius, exclusion_radius
    cdef readonly long long descents, returns  # returns: those dropped near a known end

    def __init__(self, Py_ssize_t n, lower, upper, random, linearisation, bint near):
        DescentSearch.__init__(self, n, lower, upper, random, linearisation)
        self.near = near
        self.basins = Basins(self.scaling)

    def start(self, const double[::1] x not None):
        load(self.position, x, self.n)
        self.point, self.status = self.position, RUNNING
        self.descending = self.has_base = self.has_rank = self.improved = False
        self.radius, self.exclusion_radius = WIDEST_HOP if self.near else 1.0, 0.0

    def ends(self):
        """The best feasible (x, value) pairs at which descents have ended."""
        return self.basins.feasible()

    cdef double any_length(self, double longest, Py_ssize_t octaves) noexcept nogil:
        cdef double length = longest * (0.5 + 0.5 * self.random.unit())
        return length / (1 << self.random.index(octaves))

    cdef void restart(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.position[i] = self.draw_near(i, self.lower[i], 1.0)
        self.exclusion_radius = RESTART_EXCLUSION * lesser(1.0, EXCLUSION_PER_VARIABLE * self.n)

    cdef void hop(self) noexcept nogil:
        """Half of the hops move a few coordinates only, and twice as far."""
        cdef Py_ssize_t i, chosen = self.random.index(self.n)
        cdef bint sparse = self.random.unit() < 0.5
        if not (self.improved and self.random.unit() < 0.5):
            self.radius = self.any_length(WIDEST_HOP, HOP_OCTAVES)
        for i in range(self.n):
            self.position[i] = self.base.x[i]
            if not sparse or i == chosen or self.random.unit() * self.n < OTHER_COORDINATES:
                self.position[i] = self.draw_near(i, self.base.x[i], self.radius * (1 + sparse))
        self.exclusion_radius = HOP_EXCLUSION * self.radius

    cdef bint descend(self, const Trial *trial) noexcept nogil:
        record(&self.first, self.position, trial)
        self.reset_model()
        self.sqp.rough_ftol, self.sqp.incumbent = ROUGH_FTOL, self.incumbent
        self.sqp.early_stop_ratio = HOP_EARLY_STOP if self.near else RESTART_EARLY_STOP
        if self.has_base and self.base.is_finite and self.base.rank.violation == 0.0:
            self.sqp.incumbent = lesser(self.incumbent, self.base.rank.value)
        return self.sqp.begin(&self.first, FIRST_HOP_STEP * self.radius if self.near
                              else self.any_length(LONGEST_FIRST_STEP, FIRST_STEP_OCTAVES))

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        if not self.is_built(trial):
            return False
        self.note(trial)
        self.descending = self.sqp.accept(trial) if self.descending else self.descend(trial)
        cdef const Sample *end = &self.sqp.model.centre
        cdef bint known = (self.sqp.iterated
                           and self.basins.has_better_near(end, self.exclusion_radius))
        if self.descending and not known:
            self.point = self.sqp.point
            return self.sqp.iterated
        self.descending = False
        self.descents += 1
        self.returns += known
        if end.is_finite and not known:
            self.basins.keep(end)
        self.improved = self.has_base and better(&end.rank, &self.base.rank)
        if self.improved or not self.has_base:
            assign(&self.base, end)
        self.has_base = True
        if self.near:
            self.hop()
        else:
            self.restart()
        self.point = self.position
        return True
