"""The local search of a fit: Gauss-Newton descents, a check, and `Local` for what that doubts."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.memory cimport load
from ..base.search cimport Rows, Trial
from ..base.status cimport CONVERGED, NOISE_LIMIT, OUT_OF_MEMORY, PRECISION_LIMIT, RUNNING
from ..base.vector cimport clip, finite, greater, lesser
from ..local.scaling cimport STEP_SHARE
from .check cimport DOUBT, MINIMUM, MOVED, ROUGH, SINGULAR, SIX_DIGITS, UNDECIDED
from .model cimport BLURS, swap

from simplexopt._core.local.search import Local

cdef enum:
    CYCLES = 12   # of descent and check from one start; smooth problems need one to three
    RESTARTS = 8  # as in `local`
    RETURNS = 2   # restarts that descend to the best value again: the minimum itself has no rank
cdef double SAME_VALUE = 1e-4  # as far as a descent without rank can tell
cdef double SPREAD = 3.0       # scales by which a restart moves a variable, at most


cdef bint build(LeastSquares self, const Trial *trial) noexcept with gil:
    try:
        self.model = None
        self.scaling.prepare(trial.m)
        model = Model(self.scaling, trial.count)
        self.step, self.scale_estimation = Step(model), ScaleEstimation(model)
        self.descent, self.check = Descent(model, self.step), Check(model, self.step, self.random)
        self.model = model
    except MemoryError:
        self.status = OUT_OF_MEMORY
    return self.status == RUNNING


cdef void take_start(LeastSquares self, const Trial *trial) noexcept nogil:
    cdef Py_ssize_t i
    if not (trial.count and finite(trial.rank.value) and finite(trial.rank.violation)):
        self.verdict = UNDECIDED
        end_attempt(self)
        return
    if (<PyObject *> self.model == <PyObject *> None or self.model.count != trial.count
            or self.model.m != trial.m) and not build(self, trial):
        return
    self.model.read(self.start_point, trial)
    swap(&self.model.centre, &self.model.latest)
    self.step.reset()
    if self.attempt != FIRST:
        for i in range(self.n):
            self.scaling.scale[i] = STEP_SHARE * self.restart_scale[i]
        self.scaling.initialise(self.start_point, True)
    self.has_centre, self.cycle, self.verdict = True, 0, ROUGH
    begin_cycle(self)


cdef void begin_cycle(LeastSquares self) noexcept nogil:
    self.point = self.model.point
    if self.verdict == MOVED:
        self.stage = DESCENT
        self.descent.begin(self.attempt == LAST, True)
    else:
        self.stage, self.scaled_at = SCALE_ESTIMATION, self.model.centre.value
        self.scale_estimation.begin()


cdef void after_scales(LeastSquares self) noexcept nogil:
    cdef Py_ssize_t i
    if self.cycle == 0:
        for i in range(self.n):  # as what is near zero
            self.scaling.first_scale[i] = lesser(self.scaling.first_scale[i], self.scaling.scale[i])
        if self.attempt == FIRST:
            memcpy(self.restart_scale, self.scaling.scale, self.n * sizeof(double))
    self.stage = DESCENT
    if not self.descent.begin(self.attempt == LAST, False):
        after_descent(self)


cdef void after_descent(LeastSquares self) noexcept nogil:
    cdef double gain = self.scaled_at - self.model.centre.value
    self.has_gained = gain > greater(SAME_VALUE * self.scaled_at, BLURS * self.model.blur)
    if self.descent.is_exhausted:
        end_cycle(self, DOUBT)
    elif self.has_gained and self.model.is_noisy():  # the noise may be another here
        end_cycle(self, ROUGH)
    else:
        self.stage = CHECK
        if not self.check.begin():
            end_cycle(self, self.check.verdict)


cdef void end_cycle(LeastSquares self, Verdict verdict) noexcept nogil:
    cdef bint rescales = verdict == ROUGH or (verdict == SINGULAR and self.attempt == LAST)
    self.verdict = verdict
    self.cycle += 1
    if self.cycle < CYCLES and (verdict == MOVED or (rescales and self.has_gained)):
        begin_cycle(self)
    else:
        end_attempt(self)


cdef bint is_at_best(LeastSquares self) noexcept nogil:
    """The result is the best point evaluated, which the check must speak for."""
    cdef double value = self.model.centre.value
    return value - self.best.value <= greater(SIX_DIGITS * value, BLURS * self.model.blur)


cdef void end_attempt(LeastSquares self) noexcept nogil:
    """A fit that loses its rank has usually lost a term of its model on the way down.

    Noise can hide such a loss. There is no verdict on a start without finite values, and
    `Local` can look for some.
    """
    cdef bint is_for_local = self.verdict == UNDECIDED or (self.verdict == DOUBT
                                                           and not self.model.is_noisy())
    if self.verdict == MINIMUM and is_at_best(self):
        self.own_noise = self.model.value_noise() if self.model.is_noisy() else 0.0
        self.status = NOISE_LIMIT if self.model.is_noisy() else CONVERGED
    elif not self.persists:
        self.status = PRECISION_LIMIT
    elif self.attempt == LAST or (self.attempt == FIRST and is_for_local):
        hand_over(self, not (self.has_centre and self.model.centre.violation > 0.0))
    else:
        next_attempt(self)


cdef void next_attempt(LeastSquares self) noexcept nogil:
    cdef double value = self.model.centre.value, blurs = BLURS * self.model.blur
    if self.verdict != UNDECIDED:
        if value + blurs < (1.0 - SAME_VALUE) * self.lowest:
            self.lowest, self.returns = value, 0
        elif self.has_gained and value - blurs <= (1.0 + SAME_VALUE) * self.lowest:
            self.returns += 1
    self.restarts += 1
    self.stage, self.point = START_POINT, self.start_point
    self.attempt = RESTART if self.restarts <= RESTARTS and self.returns < RETURNS else LAST
    if self.attempt == RESTART:
        draw(self)
    else:
        memcpy(self.start_point, self.best_x, self.n * sizeof(double))


cdef void draw(LeastSquares self) noexcept nogil:
    """Around the first point. A variable at least as large as its scale keeps its sign."""
    cdef Py_ssize_t i
    cdef double v, move
    cdef bint is_shrinking
    for i in range(self.n):
        v, move = self.first_point[i], SPREAD * self.random.signed_unit() * self.restart_scale[i]
        is_shrinking = self.restart_scale[i] <= fabs(v) and move * v < 0.0
        v = v / (1.0 - move / v) if is_shrinking else v + move
        self.start_point[i] = clip(v, self.scaling.lower[i], self.scaling.upper[i])


cdef bint build_local(LeastSquares self) noexcept with gil:
    try:
        self.local = Local(self.n, *self.settings)
    except MemoryError:
        self.status = OUT_OF_MEMORY
    return self.status == RUNNING


cdef void hand_over(LeastSquares self, bint from_best) noexcept nogil:
    """From the last centre if that is infeasible, and then from the best point."""
    cdef Py_ssize_t i
    cdef const double *x = self.best_x if from_best else self.model.centre.x
    for i in range(self.n):
        self.start_point[i] = STEP_SHARE * (self.model.unit_at(x, i) if self.has_centre
                                            else self.scaling.scale[i])
    if <PyObject *> self.local == <PyObject *> None and not build_local(self):
        return
    self.local.start_at(x, self.start_point)
    self.stage, self.point = HANDED_OVER, self.local.point
    self.local_has_trial, self.local_is_from_best = False, from_best


cdef bint pass_to_local(LeastSquares self, const Trial *trial) noexcept nogil:
    cdef bint iterated = self.local.accept(trial)
    self.point, self.local_has_trial = self.local.point, self.local.status != OUT_OF_MEMORY
    if (self.local.status > RUNNING and not self.local_is_from_best
            and better(&self.best, self.local.best_rank())):
        hand_over(self, True)
    else:
        self.status = self.local.status
    return iterated


cdef void note(LeastSquares self, const double *x, const Trial *trial) noexcept nogil:
    if not self.has_best or better(&trial.rank, &self.best):
        self.best, self.has_best = trial.rank, True
        memcpy(self.best_x, x, self.n * sizeof(double))


@cython.final
cdef class LeastSquares(Search):
    """Unless it `persists`, it ends as PRECISION_LIMIT where it would restart or call `Local`."""

    def __init__(self, Py_ssize_t n, lower, upper, Generator random not None, linearisation,
                 double xtol, double ftol, Py_ssize_t batch=1, bint persists=True):
        self.scaling = Scaling(n, xtol, ftol)
        self.scaling.batch = batch
        load(self.scaling.lower, lower, n)
        load(self.scaling.upper, upper, n)
        self.settings = lower, upper, random, linearisation, xtol, ftol, batch
        self.random, self.persists, self.incumbent = random, persists, INFINITY
        self.first_point, self.start_point = self.arena.doubles(n), self.arena.doubles(n)
        self.restart_scale, self.best_x = self.arena.doubles(n), self.arena.doubles(n)

    def start(self, const double[::1] x not None, const double[::1] steps=None):
        """Without `steps`, the first scales are the sizes of x."""
        load(self.start_point, x, self.n)
        if steps is not None:
            load(self.restart_scale, steps, self.n)
        self.start_at(self.start_point, NULL if steps is None else self.restart_scale)

    cdef void start_at(self, const double *x, const double *steps) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.first_point[i] = clip(x[i], self.scaling.lower[i], self.scaling.upper[i])
            self.start_point[i] = self.first_point[i]
            if steps != NULL:
                self.scaling.scale[i] = steps[i]
        self.scaling.initialise(self.first_point, steps != NULL)
        self.has_best = self.has_centre = False
        self.restarts = self.returns = 0
        self.lowest, self.own_noise = INFINITY, 0.0
        self.stage, self.attempt = START_POINT, FIRST
        self.point, self.status = self.start_point, RUNNING

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        note(self, self.point, trial)
        if self.stage == HANDED_OVER:
            return pass_to_local(self, trial)
        if self.stage == START_POINT:
            take_start(self, trial)
            return False
        self.model.iterated = False
        if self.stage == SCALE_ESTIMATION:
            if not self.scale_estimation.accept(trial):
                after_scales(self)
        elif self.stage == DESCENT:
            if not self.descent.accept(trial):
                after_descent(self)
        elif not self.check.accept(trial):
            end_cycle(self, self.check.verdict)
        return self.model.iterated

    cdef void foresee(self, Rows *rows) noexcept nogil:
        if self.stage == SCALE_ESTIMATION:
            self.scale_estimation.foresee(rows)
        elif self.stage == DESCENT:
            self.descent.foresee(rows)
        elif self.stage == CHECK:
            self.check.foresee(rows)
        elif self.stage == HANDED_OVER:
            self.local.foresee(rows)

    cdef void notice(self, const double *x, const Trial *trial) noexcept nogil:
        note(self, x, trial)
        if self.stage == HANDED_OVER and self.local_has_trial:
            self.local.notice(x, trial)

    cdef const double *best_point(self) noexcept nogil:
        return self.best_x

    cdef const Rank *best_rank(self) noexcept nogil:
        return &self.best

    @property
    def agreed(self):
        """For `global`: it has confirmed a minimum, with no noise to blur it."""
        return self.status == CONVERGED

    cdef double noise_level(self) noexcept nogil:
        return self.local.noise_level() if self.stage == HANDED_OVER else self.own_noise

    def diverging(self):
        """After UNBOUNDED: the variables that may be running off."""
        return (<object> self.local).diverging() if self.stage == HANDED_OVER else []
