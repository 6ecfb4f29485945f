"""The default local search: model steps while they work, and fresh simplices to check them.

Each stage is a function that sets the next point, or calls the stage that follows it. The
reference twin reads more easily: it has the same stages as one loop.
"""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport fabs

from .comparator cimport Rank, better
from .memory cimport load, to_array
from .search cimport Trial
from .status cimport CONVERGED, FLAT, INTERRUPTED, RUNNING, UNBOUNDED
from .terrain cimport STEP_SHARE
from .vector cimport clip, finite, greater, lesser
from .wall cimport Wall

cdef enum:
    PATIENCE = 3        # fresh simplices that must fail in a row when two descents disagree
    BLIND_PATIENCE = 8  # the same, while nothing finite or nothing different has been seen
    WIDE_SCANS = 20     # step lengths along each axis, for a variable close to zero by chance
    SCANS = 32          # ... and with the rest, by nature
    MOST_REBASES = 4
    FEWEST_BUNDLED = 3  # variables; with fewer a simplex copes, and with more the cost is O(n^3)
    MOST_BUNDLED = 100
    MOST_BUNDLES = 3
    MOST_RETRIES = 8
    RETRY_POINTS = 1000     # per variable
    FIRST_ALLOWANCE = 1000  # per variable

cdef double FIRST_RADIUS = 0.5   # of a first model step, in units of the variables
cdef double LONGEST_SCAN = 8.0   # in units
cdef double WIDE_RATIO = 0.7
cdef double FINE_RATIO = 0.3
cdef double VANISHING = 1e-100   # not 0, at which many functions fail
cdef double KICK_SIZE = 0.01
cdef double SMALLEST_LENGTH = 1e-4  # share of the first length, for a variable close to zero
cdef double REAL_MOVE = 10.0     # these three are in tolerances
cdef double SAME_POINT = 100.0
cdef double CHECK_SIZE = 30.0


cdef bint gained(Local self) noexcept nogil:
    """Whether the best point improves on the mark by more than polish."""
    cdef const Rank *old = &self.mark.rank
    cdef const Rank *new = &self.best.rank
    if not better(new, old):
        return False
    if self.best.sound and not self.mark.sound:
        return True
    if old.violation != 0.0:
        return not new.violation >= (1.0 - 1e-6) * old.violation
    cdef double gain = old.value - new.value
    if gain > greater(1e-6 * fabs(new.value), 1e-10 * self.first_relief):
        return True
    return (gain > 1e-3 * self.terrain.ftol * fabs(new.value)
            and self.terrain.distance(self.mark.x, self.best.x) > REAL_MOVE)


cdef void survey(Local self) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double *x = self.anchor.x
    if not self.anchor.sound:
        simplex(self)
        return
    for i in range(self.n if self.surveyed else 0):
        self.terrain.set_length(i, self.terrain.size(x, i, SMALLEST_LENGTH), x[i])
    self.phase, self.point = SURVEY, self.probe.point
    if not self.survey.begin(&self.anchor, not self.surveyed):
        descend(self)


cdef void descend(Local self) noexcept nogil:
    if not self.surveyed:
        self.surveyed, self.first_relief = True, self.terrain.relief
    self.descent.model.reset()
    self.phase = DESCENT
    if self.descent.begin(&self.anchor, FIRST_RADIUS):
        self.point = self.descent.point
    else:
        after_descent(self)


cdef void after_descent(Local self) noexcept nogil:
    cdef bint retried = self.retrying
    self.retrying = False
    if gained(self):
        self.failures = self.checking = 0
    elif retried:
        retry(self)
        return
    kick(self)


cdef inline double kick_size(Local self, Py_ssize_t i) noexcept nogil:
    return KICK_SIZE * greater(self.terrain.share[i] * fabs(self.mark.x[i]),
                               STEP_SHARE * self.terrain.length[i])


cdef void kick(Local self) noexcept nogil:
    """A second descent from nearby leaves a saddle or a stall, and returns to a true minimum."""
    cdef Py_ssize_t i
    cdef double x, step
    self.terrain.copy(&self.mark, &self.best)
    for i in range(self.n):
        x, step = self.mark.x[i], self.random.signed_unit() * kick_size(self, i)
        if not self.terrain.lower[i] <= x + step <= self.terrain.upper[i]:
            step = -step
        self.anchor.x[i] = clip(x + step, self.terrain.lower[i], self.terrain.upper[i])
    self.phase, self.point = KICK, self.anchor.x


cdef bint is_home(Local self) noexcept nogil:
    """Ends a second descent that asks for the mark itself, as it does in a corner of the box."""
    cdef Py_ssize_t i
    for i in range(self.n):
        if self.descent.point[i] != self.mark.x[i]:
            return False
    self.terrain.copy(&self.descent.model.centre, &self.mark)
    self.probe.centre_on(&self.mark)
    self.descent.converged = True
    return True


cdef void descend_again(Local self) noexcept nogil:
    cdef bint busy, withheld = not self.anchor.sound and self.anchor.rank.violation > 0.0
    self.phase = SECOND_DESCENT
    if withheld and self.descent.converged:
        busy = self.descent.enter(&self.anchor, KICK_SIZE)
    else:
        if not self.descent.converged:
            self.descent.model.reset()
        busy = self.descent.begin(&self.anchor, KICK_SIZE)
    if busy and not is_home(self):
        self.point = self.descent.point
    else:
        compare_descents(self)


cdef void compare_descents(Local self) noexcept nogil:
    cdef const Sample *end = &self.descent.model.centre
    cdef Py_ssize_t i
    cdef double size = fabs(end.rank.value), gap = fabs(end.rank.value - self.mark.rank.value)
    cdef double climb = fabs(self.anchor.rank.value - self.mark.rank.value)
    cdef double distance = self.terrain.distance(self.mark.x, end.x)
    cdef bint same = (distance <= SAME_POINT or (gap <= 1e-12 * size and gap < 1e-6 * climb)
                      or size + gap < 1e-16 * climb)
    if not self.descent.converged:  # it may dither at a vertex of the constraints
        same = self.terrain.m > 0 and end.sound and distance <= 1.0
    self.agreed = same and end.rank.violation == 0.0 and self.mark.rank.violation == 0.0
    self.loose = False
    if self.terrain.m == 0 and gap <= 1e-8 * size:
        for i in range(self.n):
            self.loose |= fabs(end.x[i] - self.mark.x[i]) > 0.03 * kick_size(self, i)
    if self.agreed:
        self.fresh.lagrangian.adopt(self.descent.model.program.multipliers)
    elif self.descent.converged and self.rounds % 4 != 3 and gained(self):
        self.rounds += 1
        self.failures = self.checking = 0
        self.terrain.copy(&self.anchor, &self.best)
        survey(self)
        return
    elif <PyObject *> self.bundle != <PyObject *> None:
        self.bundles = 0
        bundle(self)
        return
    simplex(self)


cdef void bundle(Local self) noexcept nogil:
    """Again with fresh planes, for as long as that gains."""
    cdef double value = self.best.rank.value
    cdef bint gains = self.bundles == 0 or self.bundled - value > 1e-9 * fabs(value)
    self.bundles += 1
    self.bundled = value
    if gains and self.bundles <= MOST_BUNDLES and self.bundle.begin(&self.best):
        self.phase, self.point = BUNDLE, self.bundle.point
    else:
        simplex(self)


cdef void simplex(Local self) noexcept nogil:
    cdef Py_ssize_t i, _
    cdef double size, share = STEP_SHARE
    cdef const double *x = self.best.x
    if not (self.best.sound and self.varied):
        for _ in range(self.failures):
            share *= 4.0
    elif not self.agreed:
        share = STEP_SHARE if self.turns % 3 == 0 else 1e-3 if self.turns % 3 == 1 else 1.0
        self.turns += 1
    for i in range(self.n):
        # A variable close to zero may be small by nature or by chance, so try both sizes.
        size = share * greater(self.terrain.unit(x, i),
                               self.terrain.first_length[i] if share < 1.0 else 0.0)
        size = lesser(size, 0.5 * (self.terrain.upper[i] - self.terrain.lower[i]))
        if self.agreed:
            size = lesser(size, CHECK_SIZE * self.terrain.tolerance(x, i))
        self.fresh.size[i] = size
    self.phase = SIMPLEX
    if self.fresh.begin(&self.best, not self.agreed, self.walled, self.allowance):
        self.point = self.fresh.point
    else:
        end_round(self)


cdef void end_round(Local self) noexcept nogil:
    cdef int ending = self.fresh.ending
    cdef bint slid = self.fresh.wall.ready, progress = gained(self)
    cdef bint apart = self.fresh.lagrangian.tighten(&self.fresh.found, self.fresh.found_rank.value,
                                                    &self.best, ending == UNBOUNDED)
    self.rounds += 1
    self.slides += slid
    if ending == RUNNING:
        self.allowance *= 2
    if progress:
        self.failures = self.checking = 0
    elif not apart and ending != RUNNING:
        self.failures += 1
        if (self.agreed or (slid and self.slides > 1) or self.failures
                >= (PATIENCE if self.best.sound and self.varied else BLIND_PATIENCE)):
            conclude(self, ending)
            return
    self.terrain.copy(&self.anchor, &self.fresh.found if apart and ending != UNBOUNDED
                      else &self.best)
    self.terrain.copy(&self.mark, &self.best)
    self.agreed = False
    if slid and ending == CONVERGED and not apart:  # model steps are no use on a wall
        self.turns = 1
        simplex(self)
    elif progress or apart:
        survey(self)
    elif self.failures == 1 and self.best.sound and self.surveyed:
        kick(self)
    else:
        simplex(self)


cdef void scan(Local self) noexcept nogil:
    """The next step down from a plateau may be narrow, and a simplex would miss it."""
    cdef Py_ssize_t i
    cdef double floor
    self.phase, self.point = SCAN, self.probe.point
    while self.scans < SCANS:
        self.probe.centre_on(&self.mark)
        for i in range(self.n):
            floor = self.terrain.first_length[i] if self.scans < WIDE_SCANS else 0.0
            self.probe.add_first(i, self.scan_share * greater(self.terrain.unit(self.mark.x, i),
                                                              floor))
            self.probe.add_second(i)
        self.scans += 1
        self.scan_share *= WIDE_RATIO if self.scans < WIDE_SCANS else FINE_RATIO
        if self.scans == WIDE_SCANS:
            self.scan_share = 1.0
        if self.probe.sweep():
            return
    if gained(self):
        self.failures = self.checking = 0
        self.terrain.copy(&self.anchor, &self.best)
        survey(self)
    else:
        retry(self)


cdef inline bint is_tiny(Local self, Py_ssize_t i) noexcept nogil:
    return 0.0 < fabs(self.mark.x[i]) < SMALLEST_LENGTH * self.terrain.first_length[i]


cdef bint displace(Local self, Phase phase) noexcept nogil:
    """Propose the mark with its tiny variables shrunk, or with the others nudged."""
    cdef Py_ssize_t i
    cdef double x, step
    cdef bint moved = False
    for i in range(self.n):
        x = self.mark.x[i]
        if phase == SHRUNK and is_tiny(self, i):
            x *= VANISHING
        elif phase == NUDGED and not is_tiny(self, i):
            step = self.terrain.tolerance(self.mark.x, i)
            x += step if x + step <= self.terrain.upper[i] else -step
        self.anchor.x[i] = clip(x, self.terrain.lower[i], self.terrain.upper[i])
        moved |= self.anchor.x[i] != self.mark.x[i]
    self.phase, self.point = phase, self.anchor.x
    return moved


cdef void conclude(Local self, int ending) noexcept nogil:
    """A variable far below its first scale is either zero, or has not been resolved."""
    self.terrain.copy(&self.mark, &self.best)
    if ending != CONVERGED:
        self.status = ending
    elif self.rebases == MOST_REBASES or not displace(self, SHRUNK):
        look_around(self)


cdef void weigh_tiny(Local self, double value) noexcept nogil:
    cdef double size = fabs(self.mark.rank.value), change = fabs(value - self.mark.rank.value)
    if self.phase == NUDGED:
        if self.shrunk_change <= change:
            look_around(self)
        else:
            rebase(self)
    elif change <= 1e-9 * size or fabs(value) <= 1e-60 * size:
        look_around(self)
    else:
        self.shrunk_change = change
        if not displace(self, NUDGED):
            rebase(self)


cdef void rebase(Local self) noexcept nogil:
    """Begin again from the mark, with the scales that the variables have there."""
    cdef Py_ssize_t i
    cdef double x
    for i in range(self.n):
        x = self.mark.x[i]
        self.terrain.set_length(
            i, fabs(x) if is_tiny(self, i) else self.terrain.size(self.mark.x, i, 0.1), x)
    self.rebases += 1
    self.terrain.copy(&self.anchor, &self.mark)
    begin_rounds(self)


cdef void look_around(Local self) noexcept nogil:
    if self.agreed and not self.loose:
        self.status = CONVERGED
        return
    self.terrain.copy(&self.mark, &self.best)
    self.scans, self.scan_share = 0, LONGEST_SCAN
    scan(self)


cdef void retry(Local self) noexcept nogil:
    """A variable that has stopped mattering has often run off, as a fit's decay rate can."""
    cdef Py_ssize_t i
    cdef double x, step, reach = 3.0 / (1 << 2 * (self.retries % 4))
    if not (self.loose and self.varied and self.retries < MOST_RETRIES
            and self.checking <= RETRY_POINTS * self.n):
        self.status = CONVERGED if self.varied else FLAT
        return
    self.retries += 1
    self.retrying = True
    self.terrain.copy(&self.mark, &self.best)
    for i in range(self.n):
        x = self.first_point[i]
        step = reach * self.random.signed_unit() * self.terrain.first_length[i]
        if x * step < 0.0:  # toward zero, but not across it
            step = x * step / (x - step)
        x = self.anchor.x[i] = clip(x + step, self.terrain.lower[i], self.terrain.upper[i])
        self.terrain.set_length(i, self.terrain.first_length[i], x)
    self.phase, self.point = RETRY, self.anchor.x


cdef int build(Local self, Py_ssize_t m) noexcept:
    try:
        self.terrain.prepare(m)
        self.probe = AxisProbe(self.terrain)
        self.survey = Survey(self.terrain, self.probe)
        self.descent = Descent(self.terrain, self.probe)
        self.fresh = FreshSimplex(self.terrain, self.random, self.nelder_mead,
                                  Wall(self.terrain, self.probe))
        if m == 0 and FEWEST_BUNDLED <= self.n <= MOST_BUNDLED:
            self.bundle = Bundle(self.terrain, self.probe, self.random)
        self.terrain.allot(&self.anchor)
        self.terrain.allot(&self.mark)
        self.terrain.allot(&self.best)
    except MemoryError:
        self.status = INTERRUPTED
        return -1
    return 0


cdef void set_out(Local self, const Trial *trial) noexcept nogil:
    if self.best.x == NULL:  # only the first trial tells how many constraint sides there are
        with gil:
            if build(self, trial.m) < 0:
                return
    self.terrain.take(&self.best, self.first_point, trial)
    self.terrain.copy(&self.anchor, &self.best)
    self.terrain.copy(&self.mark, &self.best)
    self.fresh.reset()
    self.retries = self.rebases = 0
    self.walled = self.retrying = False
    self.varied = self.terrain.m > 0
    self.allowance = FIRST_ALLOWANCE * self.n
    begin_rounds(self)


cdef void begin_rounds(Local self) noexcept nogil:
    self.rounds = self.failures = self.turns = self.slides = self.checking = 0
    self.surveyed = self.agreed = self.loose = False
    self.first_relief = 0.0
    survey(self)


cdef bint accept_step(Local self, const Trial *trial) noexcept nogil:
    cdef bint busy = self.descent.accept(trial), iterated = self.descent.iterated
    if iterated and self.n == 2:
        self.descent.model.show(self.simplex)
    if busy and not (self.phase == SECOND_DESCENT and is_home(self)):
        self.point = self.descent.point
    elif self.phase == DESCENT:
        after_descent(self)
    else:
        compare_descents(self)
    return iterated


@cython.final
cdef class Local(Search):
    def __init__(self, Py_ssize_t n, const double[::1] lower not None,
                 const double[::1] upper not None, Generator random not None, double xtol,
                 double ftol):
        self.terrain = Terrain(n, xtol, ftol)
        load(self.terrain.lower, lower, n)
        load(self.terrain.upper, upper, n)
        self.random = random
        self.nelder_mead = NelderMead(n, 1.0, 2.0, 0.5, 0.5)
        self.simplex = self.nelder_mead.simplex
        self.first_point = self.arena.doubles(n)

    def start(self, const double[::1] x not None, const double[::1] steps=None):
        """Without `steps`, the first ones are a tenth of x."""
        cdef Py_ssize_t i
        load(self.first_point, x, self.n)
        if steps is not None:
            load(self.terrain.length, steps, self.n)
        for i in range(self.n):
            self.first_point[i] = clip(x[i], self.terrain.lower[i], self.terrain.upper[i])
        self.terrain.set_out(self.first_point, steps is not None)
        self.phase, self.point, self.status = FIRST_POINT, self.first_point, RUNNING

    def set_tolerance(self, *_tolerances):
        """As the inner search of a wrapper, it keeps its own."""

    def centroid(self):
        """Where the search came from, for a wrapper that wants to carry on beyond it."""
        return to_array(self.first_point, self.n)

    def upcoming(self):
        if self.phase == SIMPLEX:
            return self.fresh.upcoming()
        return [] if self.phase == FIRST_POINT else self.probe.upcoming()

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        if self.phase == FIRST_POINT:
            set_out(self, trial)
            return False
        self.checking += 1
        self.walled |= not finite(trial.rank.value + trial.rank.violation)
        self.varied |= trial.rank.value != self.best.rank.value
        if better(&trial.rank, &self.best.rank):
            self.terrain.take(&self.best, self.point, trial)
        if self.phase == DESCENT or self.phase == SECOND_DESCENT:
            return accept_step(self, trial)
        if self.phase == SIMPLEX:
            if self.fresh.accept(trial):
                self.point = self.fresh.point
                return self.fresh.iterated
            end_round(self)
            return True
        if self.phase == SURVEY:
            if not self.survey.accept(trial):
                descend(self)
            return False
        if self.phase == BUNDLE:
            if self.bundle.accept(trial):
                self.point = self.bundle.point
            else:
                bundle(self)
            return False
        if self.phase == SHRUNK or self.phase == NUDGED:
            weigh_tiny(self, trial.rank.value)
            return False
        if self.phase == SCAN:
            if not self.probe.accept(trial):
                scan(self)
            return False
        self.terrain.take(&self.anchor, self.point, trial)
        if self.phase == KICK:
            descend_again(self)
        elif self.anchor.sound:
            survey(self)
        else:
            after_descent(self)
        return False

    cdef const double *best_point(self) noexcept nogil:
        return self.best.x

    cdef const Rank *best_rank(self) noexcept nogil:
        return &self.best.rank
