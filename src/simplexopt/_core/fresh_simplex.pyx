"""Nelder-Mead from a new, turned simplex: what gets past kinks, walls, noise and plateaus."""

cimport cython
from libc.math cimport fabs

from .algebra cimport add_scaled, dot, fill
from .comparator cimport better
from .status cimport RUNNING, UNBOUNDED
from .terrain cimport STEP_SHARE
from .vector cimport clip, greater

cdef enum:
    MOST_MIRRORS = 8  # reflections that turn the simplex; each costs O(n^2)
    PASS_FAIL = 4     # repeats of one violation that mark a constraint as pass/fail

cdef double RUNAWAY = 1e6         # units from the origin at which an infeasible point is given up
cdef double HARBOUR_REACH = 0.3   # in units
cdef double LANDING_SHARE = 0.2   # of the spread of values, to which a wall is located
cdef double SLIDING_SLACK = 30.0  # on the x tolerance, since each digit on a wall costs double


cdef Rank merit(FreshSimplex self, const Sample *sample) noexcept nogil:
    """With a gentle pull back to the box, for a vertex that has left it."""
    cdef Rank rank = self.lagrangian.rank(sample)
    cdef const double *vertex = self.search.point
    cdef Py_ssize_t i
    cdef double gap, outside = 0.0
    for i in range(self.terrain.n):
        gap = vertex[i] - clip(vertex[i], self.terrain.lower[i], self.terrain.upper[i])
        if gap != 0.0:
            gap /= self.terrain.length[i]
            outside += gap * gap
    if outside > 0.0:
        rank.value += self.terrain.relief * outside
    return rank


cdef void turn(FreshSimplex self) noexcept nogil:
    cdef Py_ssize_t i, k, _, n = self.terrain.n
    cdef double *mirror = self.work
    cdef double *edge
    cdef double squared
    for k in range(n):
        edge = self.search.simplex.vertices[k + 1].x
        fill(n, edge, 0.0)
        edge[k] = 1.0 if self.random.unit() < 0.5 else -1.0
    for _ in range(min(n - 1, <Py_ssize_t> MOST_MIRRORS)):
        for i in range(n):
            mirror[i] = self.random.signed_unit()
        squared = dot(n, mirror, mirror)
        for k in range(n):
            edge = self.search.simplex.vertices[k + 1].x
            add_scaled(n, edge, -2.0 * dot(n, edge, mirror) / squared, mirror)
    for k in range(n + 1):
        edge = self.search.simplex.vertices[k].x
        for i in range(n):
            edge[i] = self.origin.x[i] + self.size[i] * edge[i] if k else self.origin.x[i]


cdef bint open_simplex(FreshSimplex self, bint adaptive) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double *x = self.origin.x
    # Gao and Han (2012). At n = 2 these are the textbook's, which contract faster.
    cdef double n = greater(2.0, <double> self.terrain.n if adaptive else 0.0)
    self.search.expansion = 1.0 + 2.0 / n
    self.search.contraction = 0.75 - 0.5 / n
    self.search.shrinkage = 1.0 - 1.0 / n
    for i in range(self.terrain.n):
        self.search.tolerance.x_absolute[i] = (
            SLIDING_SLACK * self.terrain.coarse_tolerance(x, i) if self.wall.ready
            else self.terrain.tolerance(x, i))
    self.search.tolerance.x_relative = 1e-15
    self.search.tolerance.f_relative = self.terrain.ftol
    self.search.tolerance.f_absolute = self.terrain.ftol * self.terrain.relief
    turn(self)
    self.search.open(&self.found_rank)
    return next_vertex(self)


cdef bint project(FreshSimplex self, double *out, const double *vertex) noexcept nogil:
    """False if that gives the origin, which needs no second evaluation."""
    cdef Py_ssize_t i
    cdef bint moved = False
    for i in range(self.terrain.n):
        out[i] = clip(vertex[i], self.terrain.lower[i], self.terrain.upper[i])
        moved |= out[i] != self.origin.x[i]
    return moved


cdef bint next_vertex(FreshSimplex self) noexcept nogil:
    cdef Trial known
    while self.search.status == RUNNING and self.allowance > 0:
        self.allowance -= 1
        if project(self, self.tried.x, self.search.point):
            self.errand, self.point = VERTEX, self.tried.x
            return True
        known.rank = merit(self, &self.origin)
        self.iterated |= self.search.accept(&known)
    self.ending = self.search.status
    return False


cdef double spread(FreshSimplex self) noexcept nogil:
    cdef Py_ssize_t last = self.search.filled - 1
    if last == 0:
        return self.terrain.relief * STEP_SHARE * self.size[0] / self.terrain.length[0]
    return (self.search.simplex.vertices[last].rank.value
            - self.search.simplex.vertices[0].rank.value)


cdef bint rank_vertex(FreshSimplex self) noexcept nogil:
    cdef Py_ssize_t i
    cdef Trial seen
    seen.rank = merit(self, &self.tried)
    if self.errand == LANDING:
        seen.rank.value += self.wall.pull()
    self.iterated = self.search.accept(&seen)
    if better(&seen.rank, &self.found_rank):
        self.tried, self.found = self.found, self.tried
        self.found_rank = seen.rank
        if self.found.rank.violation > 0.0:
            for i in range(self.terrain.n):
                if (fabs(self.found.x[i] - self.origin.x[i])
                        > RUNAWAY * self.terrain.unit(self.origin.x, i)):
                    self.ending = UNBOUNDED
                    return False
    return next_vertex(self)


cdef bint follow_landing(FreshSimplex self, bint busy) noexcept nogil:
    self.errand, self.point = LANDING, self.wall.point
    if busy:
        return True
    self.terrain.copy(&self.tried, &self.wall.landing)
    return rank_vertex(self)


@cython.final
cdef class FreshSimplex:
    def __cinit__(self, Terrain terrain not None, Generator random not None,
                  NelderMead search not None, Wall wall not None):
        self.terrain, self.random, self.search, self.wall = terrain, random, search, wall
        self.lagrangian = Lagrangian(terrain)
        terrain.allot(&self.origin)
        terrain.allot(&self.tried)
        terrain.allot(&self.found)
        self.size = terrain.arena.doubles(terrain.n)
        self.work = terrain.arena.doubles(terrain.n)

    cdef void reset(self) noexcept nogil:
        self.lagrangian.reset()
        self.wall.strict = False

    cdef bint begin(self, const Sample *origin, bint thorough, bint walled,
                    Py_ssize_t allowance) noexcept nogil:
        cdef Py_ssize_t i
        self.terrain.copy(&self.origin, origin)
        self.terrain.copy(&self.found, origin)
        self.found_rank = self.lagrangian.rank(origin)
        self.allowance, self.repeats, self.last_violation = allowance, 0, 0.0
        self.wall.ready = False
        if thorough and (walled or self.wall.strict) and not self.wall.is_beyond(origin):
            for i in range(self.terrain.n):
                self.work[i] = HARBOUR_REACH * greater(self.terrain.unit(origin.x, i),
                                                       self.terrain.first_length[i])
            if self.wall.find_harbour(&self.origin, self.work):
                self.errand, self.point = HARBOUR, self.wall.point
                return True
        return open_simplex(self, thorough)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        self.iterated = False
        if self.errand == HARBOUR:
            if self.wall.accept_harbour(trial):
                self.point = self.wall.point
                return True
            return open_simplex(self, not self.wall.ready)
        if self.errand == LANDING:
            return follow_landing(self, self.wall.accept_landing(trial))
        self.terrain.take(&self.tried, self.tried.x, trial)
        if trial.rank.violation > 0.0:
            self.repeats = self.repeats + 1 if trial.rank.violation == self.last_violation else 0
            self.last_violation = trial.rank.violation
            self.wall.strict |= self.repeats == PASS_FAIL
        if self.wall.ready and self.wall.is_beyond(&self.tried):
            return follow_landing(self, self.wall.land(self.tried.x, LANDING_SHARE * spread(self)))
        return rank_vertex(self)

    cdef list upcoming(self):
        cdef double[::1] x
        if self.errand == HARBOUR:
            return self.wall.probe.upcoming()
        if self.wall.ready or self.terrain.m:  # a landing or a runaway may come
            return []
        points = []
        for point in self.search.upcoming()[:self.allowance]:
            x = point
            if project(self, &x[0], &x[0]):
                points.append(point)
        return points
