"""A search that does not take its own convergence on trust."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.interrupt cimport interrupted_at
from ..base.search cimport SimplexSearch
from ..base.status cimport NOT_FINITE, PRECISION_LIMIT, RUNNING
from ..base.vector cimport clip, greater, lesser
from .frame cimport level, noise, rise
from .nelder_mead cimport SHRINK

cdef double NARROWEST = 1e-6     # of `size`: the first frame must see slopes above the rounding
cdef double WIDENING = 16.0      # from one frame to the next
cdef double KINK_RATIO = 64.0    # second differences grow by 16 at a kink, and by 256 if smooth
cdef double RESTART_SHARE = 0.1  # of `size`, and of the distance travelled
cdef double RESTART_DECAY = 0.25  # from one restart without gain to the next
cdef double BEHIND = 0.5         # the vertex that takes the centre's place, in steps back
cdef double FAR = 100.0          # tolerances; a restart that ends further off has found something
cdef double GOLDEN = 0.6180339887498949  # its multiples spread evenly, and never repeat
cdef enum:
    MOST_FRAMES = 300  # enough to widen the least double to 1
    # A point on a boundary or kink is believed after three restarts that end at its value. One that
    # ends higher is weak evidence: it may have stalled sooner.
    AGREEMENT = 4
    ENOUGH_EVIDENCE = 3 * AGREEMENT


cdef bint agree(CheckedSearch self, const Rank *a, const Rank *b) noexcept nogil:
    return fabs(rise(a, b)) <= greater(self.tolerance.f_absolute,
                                       self.tolerance.f_relative * level(b))


cdef bint has_gained(CheckedSearch self, const double *x, const Rank *rank) noexcept nogil:
    """Whether x beats the point that was checked, and is either much lower or far away."""
    cdef Py_ssize_t i
    if not better(rank, &self.probe.centre_rank):
        return False
    if not agree(self, &self.probe.centre_rank, rank):
        return True
    for i in range(self.n):
        if fabs(x[i] - self.probe.centre[i]) > FAR * greater(
                self.tolerance.x_absolute[i], self.tolerance.x_relative * fabs(x[i])):
            return True
    return False


cdef bint is_thorough(CheckedSearch self) noexcept nogil:
    """A wrapper tests values alone, and has restarts of its own."""
    return self.tolerance.x_absolute[0] < INFINITY


cdef void poll(CheckedSearch self) noexcept nogil:
    cdef Py_ssize_t direction
    for direction in range(2 * self.n):
        self.probe.wanted[direction] = self.widening[direction // 2]
    self.probe.advance()
    self.point = self.probe.row


cdef void start_check(CheckedSearch self) noexcept nogil:
    cdef const double *x = self.best_point()
    cdef const Rank *rank = self.best_rank()
    cdef double share = NARROWEST
    cdef Py_ssize_t i
    if self.ending == NOT_FINITE:
        return
    for i in range(self.n):
        if interrupted_at(i, self.n):
            return
        self.size[i] = greater(greater(self.size[i], RESTART_SHARE * fabs(x[i] - self.origin[i])),
                               noise(x[i]))
        share = greater(share, self.extent(i) / self.size[i])
    share = lesser(share, RESTART_SHARE / WIDENING)
    self.probe.place(x, rank)
    for i in range(self.n):
        self.probe.radius[i] = greater(share * self.size[i], noise(x[i]))
        self.widening[i], self.lowest[i] = True, rank[0]
    if rank.tabu != 0.0 or rank.violation != 0.0:
        self.nonsmooth = True
    self.status, self.frames = RUNNING, 0
    poll(self)


cdef bint is_open(CheckedSearch self, Py_ssize_t i) noexcept nogil:
    """Whether a wider frame might find something along this axis."""
    cdef const Rank *centre = &self.probe.centre_rank
    cdef const Rank *sides = self.probe.ranks + 2 * i
    cdef const Rank *side = sides + better(sides + 1, sides)
    if better(side, &self.lowest[i]):
        self.lowest[i] = side[0]
        return True
    cdef double floor = noise(level(centre))
    return self.probe.radius[i] < self.widest_radius(i) and (rise(sides, centre) <= floor
                                                             or rise(sides + 1, centre) <= floor)


cdef void end_frame(CheckedSearch self) noexcept nogil:
    """Poll two frames, and wider ones along the axes that still fall or are flat."""
    cdef double bend, floor = noise(level(&self.probe.centre_rank))
    cdef bint wider = False
    cdef Py_ssize_t i
    for i in range(self.n):
        bend = self.probe.rise_at(2 * i) + self.probe.rise_at(2 * i + 1)
        if self.frames == 0:
            self.inner[i] = bend
        elif self.widening[i]:
            self.widening[i] = is_open(self, i)
        if self.frames == 1:
            if self.probe.met_boundary or (self.inner[i] > floor
                                           and KINK_RATIO * self.inner[i] > bend):
                self.nonsmooth = True
        if self.widening[i]:
            self.probe.radius[i] = WIDENING * self.probe.radius[i]
            wider = True
    self.frames += 1
    if wider and self.frames < MOST_FRAMES:
        poll(self)
    else:
        end_check(self)


cdef void end_check(CheckedSearch self) noexcept nogil:
    cdef Py_ssize_t i
    self.frames = -1
    self.probe.best_into(self.kept)
    self.kept_rank = self.probe.best_rank
    self.passed = not self.nonsmooth and self.probe.best_axis < 0
    if self.passed and not (self.repeats and is_thorough(self)):
        self.status = self.ending
    elif self.rescues:
        for i in range(self.n):
            self.size[i] = greater(self.size[i], self.probe.radius[i])
        self.evidence, self.scale = 0, RESTART_SHARE
        restart(self)
    elif self.nonsmooth or has_gained(self, self.kept, &self.kept_rank):
        self.status = PRECISION_LIMIT
    else:
        self.status = self.ending


cdef void restart(CheckedSearch self) noexcept nogil:
    """A fresh simplex around `kept`, with other signs and lengths each time.

    `kept` itself is left out: a simplex collapses on to a good vertex that lies on a boundary.
    """
    cdef double step
    cdef Py_ssize_t i
    for i in range(self.n + 1):
        if interrupted_at(i, self.n):
            break
        memcpy(self.simplex.vertices[i].x, self.kept, self.n * sizeof(double))
    for i in range(self.n):
        self.phase += GOLDEN
        if self.phase >= 1.0:
            self.phase -= 1.0
        step = self.phase if self.phase >= 0.5 else self.phase - 1.0
        step *= self.scale * self.size[i]
        self.simplex.vertices[0].x[i] = self.kept[i] - BEHIND * step
        self.simplex.vertices[i + 1].x[i] = self.kept[i] + step
    self.restarts += 1
    SimplexSearch.open(self, NULL)


cdef void end_restart(CheckedSearch self) noexcept nogil:
    cdef bint agreed = agree(self, self.best_rank(), &self.probe.centre_rank)
    if self.passed and not agreed:
        self.nonsmooth = True
    if self.status != NOT_FINITE:
        self.ending = self.status
    if not better(self.best_rank(), &self.kept_rank):
        memcpy(self.simplex.spare, self.kept, self.n * sizeof(double))
        self.simplex.replace_worst(&self.simplex.spare, &self.kept_rank)
    if (self.nonsmooth or not self.passed) and has_gained(self, self.best_point(),
                                                          self.best_rank()):
        start_check(self)
        return
    self.evidence += AGREEMENT if agreed else 1
    self.scale *= RESTART_DECAY
    if self.evidence >= ENOUGH_EVIDENCE or not (self.nonsmooth and is_thorough(self)):
        self.status = self.ending
        return
    memcpy(self.kept, self.best_point(), self.n * sizeof(double))
    self.kept_rank = self.best_rank()[0]
    restart(self)


cdef class CheckedSearch(NelderMead):
    def __cinit__(self, Py_ssize_t n, const double[::1] lower not None,
                  const double[::1] upper not None, *_settings):
        cdef Py_ssize_t i
        self.lower, self.upper = self.arena.copy(lower, n), self.arena.copy(upper, n)
        for i in range(n):
            self.bounded |= self.lower[i] > -INFINITY or self.upper[i] < INFINITY
        self.rescues = True
        self.frames = -1
        self.probe = Frame(n)
        self.size = self.arena.doubles(n)
        self.origin = self.arena.doubles(n)
        self.inner = self.arena.doubles(n)
        self.kept = self.arena.doubles(n)
        self.lowest = <Rank *> self.arena.take(n, sizeof(Rank))
        self.widening = <char *> self.arena.take(n, sizeof(char))

    cdef void open(self, const Rank *first) noexcept nogil:
        self.restarts, self.frames, self.phase, self.nonsmooth = 0, -1, 0.0, False
        SimplexSearch.open(self, first)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.restarts == 0:
            for i in range(self.n):
                if interrupted_at(i, self.n):
                    break
                self.origin[i] = self.best_point()[i]
                self.size[i] = self.extent(i)
                if self.size[i] == 0.0:
                    self.size[i] = 1.0
        self.descend()

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        if self.filled <= self.n:
            self.fill(&trial.rank)
            return False
        if self.frames >= 0:
            self.probe.take(trial)
            if not self.probe.advance():
                end_frame(self)
            return False
        cdef bint ended = self.step(trial)
        if self.status == RUNNING:
            return ended
        if self.restarts:
            end_restart(self)
        else:
            self.ending = self.status
            start_check(self)
        return self.filled > self.n  # after a restart there is no simplex to show

    cdef void descend(self) noexcept nogil:
        NelderMead.begin(self)
        self.confine(<double *> self.point)

    cdef bint step(self, const Trial *trial) noexcept nogil:
        cdef bint ended = NelderMead.accept(self, trial)
        if self.bounded and self.status == RUNNING and self.move != SHRINK:
            self.confine(<double *> self.point)
        return ended

    cdef void foresee_descent(self, Rows *rows) noexcept nogil:
        NelderMead.foresee(self, rows)

    cdef void confine(self, double *x) noexcept nogil:
        """This can flatten the simplex against a bound, but a frame shows if that was wrong."""
        cdef Py_ssize_t i
        if self.bounded:
            for i in range(self.n):
                x[i] = clip(x[i], self.lower[i], self.upper[i])

    cdef double extent(self, Py_ssize_t i) noexcept nogil:
        cdef double reach = 0.0, best = self.simplex.vertices[0].x[i]
        cdef Py_ssize_t k
        for k in range(1, self.n + 1):
            reach = greater(reach, fabs(self.simplex.vertices[k].x[i] - best))
        return reach

    cdef void foresee(self, Rows *rows) noexcept nogil:
        if self.filled <= self.n:
            SimplexSearch.foresee(self, rows)
        elif self.frames >= 0:
            self.probe.foresee(rows)
        else:
            self.foresee_descent(rows)
