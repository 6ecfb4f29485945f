"""The local search of a fit, which minimises the sum of squares f(x) = ||r(x)||^2.

An attempt runs three stages from one start: `scale_estimation`, the Levenberg-Marquardt `descent`,
and the `check` for a minimum. The check's verdict decides what follows:

    MINIMUM        The search ends with success.
    MOVED          The attempt descends again.
    INACCURATE     The attempt estimates the scales again, if it has gained. Otherwise as SINGULAR.
    SINGULAR       The search restarts, since a term of the model has often been lost on the way.
    DIVERGING      The same.
    UNFINISHED     The last attempt follows.
    INCONCLUSIVE   After a first attempt without noise, `Local` takes over. Otherwise as SINGULAR.

After the restarts, a last attempt continues from the best point, however slow its steps are. It
finds a minimum, or finds that parameters diverge, or leaves the sum of squares to `Local`.
"""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ..base.comparator cimport better
from ..base.memory cimport load
from ..base.search cimport Rows, Trial
from ..base.status cimport (CONVERGED, NOISE_LIMIT, OUT_OF_MEMORY, PRECISION_LIMIT, RUNNING,
                            UNBOUNDED)
from ..base.vector cimport clip, finite, greater, lesser
from ..local.scaling cimport STEP_SHARE
from .check cimport (DIVERGING, INACCURATE, INCONCLUSIVE, KINK, MINIMUM, MOVED, SINGULAR, UNDECIDED,
                     UNFINISHED)
from .descent cimport CUT_OFF, SETTLED, SLOW
from .model cimport SIGNIFICANCE, SIX_DIGITS, swap

from simplexopt._core.local.search import Local

cdef enum:
    CYCLES = 12  # the most descents in one attempt; a smooth problem needs one to three
    RESTARTS = 8  # the most restarts, as in `local`
    RETURNS = 2  # restarts stop once this many have come down to a value similar to the best
    FEW = 4  # with more variables, a valley is often two terms that merged, so all restarts run
    PATIENCE = 1000  # times n + 1 points; `Local` confirms a minimum in at most about 600

# A restart that finds a lost term lowers the value by more than this share.
cdef double SIMILAR = 0.5
# A descent that gains this share of the value may have left its scales behind.
cdef double CLEAR_GAIN = 1e-4
cdef double SPREAD = 3.0  # a restart moves each variable by up to this many times its scale


cdef bint build(LeastSquares self, const Trial *trial) noexcept with gil:
    """Allocate the stages for a trial's numbers of residuals and sides."""
    try:
        self.model = None
        self.scaling.prepare(trial.m)
        model = LinearModel(self.scaling, trial.count)
        self.step, self.scale_estimation = Step(model), ScaleEstimation(model)
        self.divergence, self.check = Divergence(model), Check(model, self.step, self.random)
        self.descent = Descent(model, self.step, self.divergence)
        self.model = model
    except MemoryError:
        self.status = OUT_OF_MEMORY
    return self.status == RUNNING


cdef void enlarge_scales(LeastSquares self, const double *x) noexcept nogil:
    """Enlarge each scale as much as its variable has grown, or its steps may have no effect."""
    cdef Py_ssize_t i
    cdef double growth
    for i in range(self.n):
        growth = fabs(x[i]) / greater(fabs(self.first_point[i]), self.restart_scale[i])
        if growth > 1.0:
            self.scaling.set_scale(i, growth * self.restart_scale[i], x[i])


cdef void take_start(LeastSquares self, const Trial *trial) noexcept nogil:
    """Begin an attempt from the trial at its start."""
    cdef Py_ssize_t i
    if not (trial.count and finite(trial.rank.value) and finite(trial.rank.violation)):
        self.verdict = UNDECIDED
        end_attempt(self)
        return
    if (<PyObject *> self.model == <PyObject *> None or self.model.count != trial.count
            or self.model.m != trial.m) and not build(self, trial):
        return
    self.model.read(self.start_point, trial)
    self.model.keep_latest()
    swap(&self.model.centre, &self.model.kept)
    self.step.reset()
    self.start_value = self.model.centre.value
    if self.attempt == FIRST:
        self.divergence.reset(self.first_point)
    else:
        for i in range(self.n):
            self.scaling.scale[i] = STEP_SHARE * self.restart_scale[i]
        self.scaling.initialise(self.start_point, True)
    if self.attempt == LAST:
        enlarge_scales(self, self.start_point)
    self.has_centre, self.cycle, self.verdict = True, 0, INACCURATE
    begin_cycle(self)


cdef void begin_cycle(LeastSquares self) noexcept nogil:
    self.point = self.model.point
    if self.verdict == MOVED:
        self.stage = DESCENT
        self.descent.begin(self.attempt == LAST, True)
    else:
        self.stage, self.scaled_at = SCALE_ESTIMATION, self.model.centre.value
        self.is_first_scaling = self.cycle == 0 or self.model.needs_scales
        self.scale_estimation.begin()


cdef void after_scales(LeastSquares self) noexcept nogil:
    """Begin the descent. Restarts use the first scales that show each variable's effect."""
    if self.is_first_scaling and self.attempt == FIRST:
        memcpy(self.restart_scale, self.scaling.scale, self.n * sizeof(double))
    if self.cycle == 0:
        self.divergence.begin_attempt(self.attempt == LAST)
    self.stage = DESCENT
    if not self.descent.begin(self.attempt == LAST, False):
        after_descent(self)


cdef bint has_gained(LinearModel model, double earlier) noexcept nogil:
    """Whether the value at the centre is clearly below an earlier one."""
    cdef double gain = earlier - model.centre.value
    return gain > greater(CLEAR_GAIN * earlier, SIGNIFICANCE * model.value_error)


cdef Verdict verdict_on_descent(LeastSquares self) noexcept nogil:
    """The verdict that the descent's ending gives, or UNDECIDED if the check is needed."""
    if self.model.needs_scales:
        return INACCURATE
    if self.descent.ending != SETTLED and self.divergence.any_has_grown():
        self.divergence.has_seen_valley = True
        if self.attempt != LAST:
            return DIVERGING
    if self.descent.ending == CUT_OFF:
        return UNFINISHED if self.gained else INCONCLUSIVE
    # The noise was measured where the descent began, and may be different here.
    return INACCURATE if self.gained and self.model.is_noisy() else UNDECIDED


cdef void after_descent(LeastSquares self) noexcept nogil:
    self.gained = has_gained(self.model, self.scaled_at)
    cdef Verdict verdict = verdict_on_descent(self)
    if verdict != UNDECIDED:
        end_cycle(self, verdict)
    else:
        self.stage = CHECK
        # A singular minimum is accepted only once the restarts have found nothing better.
        if not self.check.begin(self.attempt == LAST and not self.model.is_noisy()
                                and self.divergence.status() == RUNNING):
            after_check(self)


cdef void after_check(LeastSquares self) noexcept nogil:
    """Interpret the check's verdict by how the descent went.

    Noise, outdated scales, or rounding far along a valley can look like a kink. Beside the floor of
    a curved valley, where a slow descent ends, the Hessian is indefinite without a saddle.
    """
    cdef Verdict verdict = self.check.verdict
    cdef bint is_doubtful
    if verdict == KINK:
        is_doubtful = self.gained or self.model.is_noisy() or self.divergence.any_is_far_off()
        verdict = INACCURATE if is_doubtful else INCONCLUSIVE
    elif (verdict == INCONCLUSIVE and self.descent.ending == SLOW
          and self.model.centre.violation == 0.0 and not self.step.is_constrained()):
        verdict = SINGULAR
    end_cycle(self, verdict)


cdef void end_cycle(LeastSquares self, Verdict verdict) noexcept nogil:
    cdef bint is_last = self.attempt == LAST
    # At the far end of a valley, the check can take rounding for curvature or for a kink.
    cdef bint is_suspect = verdict in (MINIMUM, INCONCLUSIVE)
    if is_suspect and self.attempt != FIRST and self.divergence.any_has_run_off():
        verdict = SINGULAR
    cdef bint is_open = verdict in (INACCURATE, SINGULAR, UNFINISHED)
    cdef bint rescales = self.gained and (is_open if is_last else verdict == INACCURATE)
    self.verdict = verdict
    self.cycle += 1
    if is_last and is_open:
        self.status = self.divergence.status()
    if self.status != RUNNING:
        return
    if self.cycle < CYCLES and (verdict == MOVED or rescales or self.model.needs_scales):
        begin_cycle(self)
    else:
        end_attempt(self)


cdef bint is_at_best(LeastSquares self) noexcept nogil:
    """Whether the centre is as good as the best point, which is the one that is returned."""
    cdef double value = self.model.centre.value
    cdef double margin = greater(SIX_DIGITS * value, SIGNIFICANCE * self.model.value_error)
    return value - self.best.value <= margin


cdef void end_attempt(LeastSquares self) noexcept nogil:
    """End the search, hand it over to `Local`, or go on to another attempt.

    Noise can hide a loss of rank, so a noisy fit always restarts. There is no verdict on a start
    without finite values, and `Local` can look for some.
    """
    cdef bint is_for_local = self.verdict == UNDECIDED or (self.verdict == INCONCLUSIVE
                                                           and not self.model.is_noisy())
    if self.verdict == MINIMUM and is_at_best(self):
        self.own_noise = self.model.value_noise() if self.model.is_noisy() else 0.0
        self.status = NOISE_LIMIT if self.model.is_noisy() else CONVERGED
    elif not self.persists:
        self.status = PRECISION_LIMIT
    elif self.attempt == LAST or (self.attempt == FIRST and is_for_local):
        hand_over(self)
    else:
        if self.verdict != UNDECIDED:
            count_return(self)
        next_attempt(self)


cdef void count_return(LeastSquares self) noexcept nogil:
    """Count the attempts that have come down to a value similar to the lowest."""
    cdef double value = self.model.centre.value, margin = SIGNIFICANCE * self.model.value_error
    self.divergence.end_attempt()
    if value + margin < (1.0 - SIMILAR) * self.lowest:
        self.lowest, self.returns = value, 0
    elif (has_gained(self.model, self.start_value)
          and value - margin <= (1.0 + SIMILAR) * self.lowest):
        self.lowest, self.returns = lesser(self.lowest, value), self.returns + 1


cdef void next_attempt(LeastSquares self) noexcept nogil:
    self.restarts += 1
    cdef bint may_have_merged = self.n > FEW and self.divergence.has_seen_valley
    cdef bint is_enough = self.restarts > RESTARTS or (self.returns >= RETURNS
                                                       and not may_have_merged)
    self.stage, self.point = START_POINT, self.start_point
    self.attempt = LAST if is_enough or self.verdict == UNFINISHED else RESTART
    if self.attempt == RESTART:
        draw_restart_point(self)
    else:
        memcpy(self.start_point, self.best_x, self.n * sizeof(double))


cdef void draw_restart_point(LeastSquares self) noexcept nogil:
    """Draw a point near the first. A variable at least as large as its scale keeps its sign."""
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


cdef void hand_over(LeastSquares self) noexcept nogil:
    """Run `Local` from the best point.

    The scales shrink where a descent is stuck, and from steps that short `Local` would see
    no way on. So its steps are never shorter than those at the first point.

    After the last attempt, `Local` can follow a peak that narrows to a spike for its whole
    budget. So it is stopped if it takes long and leaves six digits of the value as they were.
    """
    cdef Py_ssize_t i
    cdef double scale
    for i in range(self.n):
        scale = self.scaling.scale[i]
        if self.has_centre:
            scale = greater(self.model.unit_at(self.best_x, i), self.restart_scale[i])
        self.start_point[i] = STEP_SHARE * scale
    if <PyObject *> self.local == <PyObject *> None and not build_local(self):
        return
    self.local.start_at(self.best_x, self.start_point)
    self.handed_value, self.local_points = self.best.value, 0
    self.stage, self.point, self.local_has_trial = HANDED_OVER, self.local.point, False


cdef bint pass_to_local(LeastSquares self, const Trial *trial) noexcept nogil:
    cdef bint iterated = self.local.accept(trial)
    self.point, self.status = self.local.point, self.local.status
    self.local_has_trial = self.status != OUT_OF_MEMORY
    self.local_points += 1
    cdef bint is_late = self.attempt == LAST and self.local_points >= PATIENCE * (self.n + 1)
    if (is_late and self.status == RUNNING
            and fabs(self.handed_value - self.best.value) < SIX_DIGITS * self.handed_value):
        self.status = PRECISION_LIMIT
    return iterated


cdef void note(LeastSquares self, const double *x, const Trial *trial) noexcept nogil:
    if not self.has_best or better(&trial.rank, &self.best):
        self.best, self.has_best = trial.rank, True
        memcpy(self.best_x, x, self.n * sizeof(double))


@cython.final
cdef class LeastSquares(Search):
    """With `persists=False`, it makes one attempt, and gives PRECISION_LIMIT if that fails."""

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

    def start(self, x, steps=None):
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
            after_check(self)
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
        """Whether it has confirmed a minimum of an exact function, which `global` then records."""
        return self.status == CONVERGED

    cdef double noise_level(self) noexcept nogil:
        return self.local.noise_level() if self.stage == HANDED_OVER else self.own_noise

    def diverging(self):
        """The variables that seem to grow without limit, if the status is UNBOUNDED."""
        if self.stage == HANDED_OVER:
            return (<object> self.local).diverging()
        if self.status != UNBOUNDED:
            return []
        return [i for i in range(self.n) if self.divergence.is_diverging(i)]
