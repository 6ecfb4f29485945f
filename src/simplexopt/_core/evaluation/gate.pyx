"""The gate: the one place where points are evaluated, counted, ranked and remembered.

Every search's points pass through it, so the promises about bounds, counts and the best point hold
for all methods. A proposed point x takes three steps.

1. Admit. Clip x to the box, which gives y, and put the fixed variables back.
2. Evaluate. Call the constraints at y. Call the objective only if x is inside the box and meets
   every constraint that has `keep_feasible`. In a fit, the value is the sum of squared residuals.
3. Record. Count the trial, update the best point and the history, and give the search its `Trial`.

The rank of x has three entries, of which the violation is Pedroso's (2007) equation 3:

    tabu      = sum_k max(0, 1 - |(x - centre_k) scales|)
    violation = sum_i |x_i - y_i| + sum_j max(0, excess_j(y))
    value     = f(x), or NaN if the objective was not called.

Here j runs over the constraints' sides; a side is one lower or upper limit. An equality that is
missed only by rounding or noise adds nothing (see `linearisation`).

The gate ends the run when a feasible best point reaches the target, has the value -inf, or lies so
far out that the problem seems to be unbounded.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcmp

from ..base.algebra cimport dot
from ..base.comparator cimport better, sort_key
from ..base.memory cimport load, to_array
from ..base.status cimport INTERRUPTED, RUNNING, TARGET_REACHED, UNBOUNDED
from ..base.vector cimport clip, greater, lesser, sxo_use_avx2

cdef bint WIDE = sxo_use_avx2()
# A run is unbounded if a coordinate of its best point exceeds this multiple of the norm of the
# start and the finite bounds.
cdef double DIVERGENCE_FACTOR = 1e40
# The cap on that limit. It leaves room for another step before float64 overflows at 1.8e308.
cdef double LARGEST_LIMIT = 1e306
cdef double OUTAGE_STREAK = 20.0  # the least `relative_streak` that can show an outage


cdef void set_divergence_limit(Gate self, const double *start) noexcept nogil:
    """Set the size of a coordinate beyond which the run counts as unbounded.

    The norm is scaled by its largest entry, so that the squares cannot overflow.
    """
    cdef Py_ssize_t i
    cdef double peak = self.size_of_limits, squared
    for i in range(self.n):
        peak = greater(peak, fabs(start[i]))
    squared = (self.size_of_limits / peak) * (self.size_of_limits / peak)
    for i in range(self.n):
        squared += (start[i] / peak) * (start[i] / peak)
    cdef double norm = peak * sqrt(squared)
    self.divergence_limit = (DIVERGENCE_FACTOR * norm if norm < LARGEST_LIMIT / DIVERGENCE_FACTOR
                             else greater(LARGEST_LIMIT, peak))


cdef double tabu_value(Gate self, const double *x) noexcept nogil:
    """Sum the depths of x in the tabu regions. A depth is 1 at the centre, 0 at the edge."""
    cdef double depth = 0.0, squared, gap
    cdef Py_ssize_t i, k
    for k in range(self.n_tabu):
        squared = 0.0
        for i in range(self.n):
            gap = (x[i] - self.tabu_centres[k * self.n + i]) * self.tabu_scales[i]
            squared += gap * gap
        if squared < 1.0:
            depth += 1.0 - sqrt(squared)
    return depth


cdef inline int64_t streak_of(Gate self) noexcept nogil:
    return self.last_streak if self.successes_before == self.nfev - self.nfailed else 0


cdef double relative_streak_of(Gate self) noexcept nogil:
    cdef int64_t streak = streak_of(self), successes = self.nfev - self.nfailed
    return <double> streak * successes / max(self.nfev - streak, successes, 1)


@cython.final
cdef class Gate:
    """Evaluates the points of one run.

    `history` is None, "best" to log each new best point, or "all" to log every point that has a
    value.
    """

    def __cinit__(self, problem, target, history):
        cdef Py_ssize_t i
        self.arena = Arena()
        self.n, self.size = problem.n, problem.size
        self.wide = WIDE
        self.size_of_limits, self.divergence_limit = problem.size_of_limits, INFINITY
        self.target = NAN if target is None else target
        self.routine_above = -INFINITY if target is None else target
        self.full = self.arena.doubles(self.size)
        self.scratch = self.arena.doubles(self.size)
        self.best_point, self.working = self.arena.doubles(self.size), self.arena.doubles(self.size)
        if self.size_of_limits != INFINITY:
            load(self.scratch, problem.start, self.n)
            set_divergence_limit(self, self.scratch)
        self.best = Rank(0.0, NAN, NAN)
        self.bounded = problem.bounded
        self.lower, self.upper = self.arena.doubles(self.n), self.arena.doubles(self.n)
        if self.bounded:
            load(self.lower, problem.lower, self.n)
            load(self.upper, problem.upper, self.n)
        for i in range(self.n):
            self.lower[i] = greater(self.lower[i], -DBL_MAX) if self.bounded else -DBL_MAX
            self.upper[i] = lesser(self.upper[i], DBL_MAX) if self.bounded else DBL_MAX
        if self.n < self.size:
            load(self.full, problem.template, self.size)
            self.free = <Py_ssize_t *> self.arena.take(self.n, sizeof(Py_ssize_t))
            for i in range(self.n):
                self.free[i] = problem.free[i]

        objective = problem.objective
        native = objective.native
        if problem.has_residuals:
            self.residuals, self.has_residuals = Residuals(objective, self.size), True
            self.needs_gil = native is None
        elif native is None:
            self.callback = Callback(objective.function, objective.args, objective.convert,
                                     self.size, 1)
            self.objective, self.data = self.callback.as_scalar(), <void *> self.callback
            self.trusted = self.needs_gil = True
        else:
            self.objective = <scalar_function> <size_t> native.address
            data, self.workspace = native.own_data()
            self.data = <void *> <size_t> data
            self.trusted = native.trusted
        if problem.constraints is not None:
            self.constraints = Constraints(problem.constraints, self.size)
            self.constrained = True
            self.needs_gil |= <bint> (not problem.constraints.is_native)
        if history is not None:
            self.history = Log(3 + self.size)
            self.logs_all = history == "all"
            self.routine_above = INFINITY

    cdef void restart(self, const double *start) noexcept nogil:
        """Forget every point, and prepare for another problem that begins at `start`."""
        self.trials = self.nfev = self.nfailed = self.last_streak = self.nit = 0
        self.successes_before, self.has_lost_working = 0, False
        self.status, self.best = RUNNING, Rank(0.0, NAN, NAN)
        self.has_best = self.best_valued = self.has_number = self.varied = self.has_working = False
        if self.size_of_limits != INFINITY:
            set_divergence_limit(self, start)
        if self.constrained:
            self.constraints.linearisation.ready = False
            self.constraints.linearisation.looseness = 1.0

    cdef void locate(self, const double *x) noexcept nogil:
        """Set `admitted` and `outside` for the proposed point x."""
        cdef Py_ssize_t i
        cdef double inside, outside = 0.0
        if self.free == NULL and self.is_inside(x):
            self.admitted = x
        else:
            for i in range(self.n):
                inside = clip(x[i], self.lower[i], self.upper[i])
                if inside != x[i]:
                    outside += fabs(x[i] - inside)
                self.full[i if self.free == NULL else self.free[i]] = inside
            self.admitted = self.full
        self.outside = outside

    cdef bint admit(self, const double *x) noexcept nogil:
        """Prepare x for the user's functions, and return whether any of them must be called.

        If none must, the trial is already complete and counted.
        """
        self.trial.rank.tabu = tabu_value(self, x) if self.n_tabu else 0.0
        self.locate(x)
        if self.outside == 0.0 or self.constrained:
            return True
        self.trials += 1
        self.trial.rank.violation, self.trial.rank.value = self.outside, NAN
        self.trial.valued, self.trial.count = False, 0
        return False

    cdef void evaluate(self, const double *x) noexcept nogil:
        """Admit x, call the user's functions, and record the outcome in `trial`."""
        cdef double value = NAN
        if not self.admit(x):
            return
        cdef bint valued = self.outside == 0.0
        self.trial.rank.violation = 0.0
        if self.constrained:
            if self.constraints.measure(self.admitted) < 0:
                with gil:
                    self.fail(self.constraints.error)
                    self.constraints.error = None
                return
            self.trial.rank.violation = self.constraints.violation(x)
            valued = valued and not self.constraints.blocked
        if valued:
            value = (self.call_residuals(self.admitted) if self.has_residuals
                     else self.call_objective(self.admitted))
            if self.status == INTERRUPTED:
                return
        self.record(value, valued)

    cdef double call_residuals(self, const double *x) noexcept nogil:
        """Call a fit's residual function at x, and return the sum of squares."""
        self.nfev += 1
        if self.residuals.measure(x) < 0:
            with gil:
                self.fail(self.residuals.error)
                self.residuals.error = None
            return NAN
        if not self.residuals.count:  # it has failed at every point so far
            return NAN
        return dot(self.residuals.count, self.residuals.values, self.residuals.values)

    cdef int adopt(self, values, bint valued) except -1:
        """Store values computed outside the gate: those of the constraints, then any residuals."""
        cdef Py_ssize_t first = 0
        if not self.has_residuals:
            return self.constraints.adopt(values)
        if self.constrained:
            first = self.constraints.given.count
            self.constraints.adopt(values[:first])
        return self.residuals.adopt(values[first:]) if valued else 0

    cdef void record(self, double value, bint valued) noexcept nogil:
        """Count the trial, update the best point and the history, and complete `trial`.

        On entry, `trial.rank.violation` holds the constraints' violation at the admitted point.
        """
        cdef Rank found = Rank(0.0, self.trial.rank.violation, value)
        self.trials += 1
        if found.violation != found.violation or (valued and value != value):
            self.count_failure(self.admitted, valued)
        self.has_number |= valued and value == value
        self.varied |= valued and self.best_valued and value != self.best.value
        # A point without a value can be the best one only until some point has a value.
        if (valued > self.best_valued or not self.has_best
                or (valued == self.best_valued and better(&found, &self.best))):
            self.improve(found.violation, value, valued)
        elif valued and self.logs_all:
            self.log(found.violation, value)
        if self.constrained:
            self.trial.m, self.trial.excess = self.constraints.m, self.constraints.excess
            # A caller of tell() may give a value where the gate would not have called the
            # objective. The search must not see it, or its path would depend on how it is driven.
            valued = valued and self.outside == 0.0 and not self.constraints.blocked
        self.trial.rank.violation += self.outside
        self.trial.rank.value = value if valued else NAN
        self.trial.valued = valued
        if self.has_residuals:
            self.trial.count = self.residuals.count if valued else 0
            self.trial.residuals = self.residuals.values

    cdef void count_failure(self, const double *x, bint valued) noexcept nogil:
        """Count a point at which a function gave NaN. A success then costs no bookkeeping."""
        self.nfailed += valued
        if self.successes_before != self.nfev - self.nfailed:
            self.successes_before, self.last_streak = self.nfev - self.nfailed, 0
            self.has_lost_working = False
            if self.best.value == self.best.value and self.best.violation == self.best.violation:
                sxo_copy(self.wide, self.size, self.working, self.best_point)
                self.has_working = True
        self.last_streak += 1
        if self.has_working and not memcmp(x, self.working, self.size * sizeof(double)):
            self.has_lost_working = True

    @property
    def streak(self):
        """The number of points that have given NaN since the last successful evaluation."""
        return streak_of(self)

    @property
    def relative_streak(self):
        """The streak over the mean number of evaluations that a success took before it.

        For a function that fails at random, at any rate, a value of r has a chance below exp(-r).
        """
        return relative_streak_of(self)

    def shows_outage(self, bint jumps):
        """Whether the failures at the end show that a function has stopped working.

        A long streak alone does not, since a hidden constraint can cause one. Either the point that
        worked before it has now failed, or the streak holds the run's first failure and half of its
        evaluations. The latter shows nothing if the method `jumps`: with restarts or whole numbers,
        all its last points may lie outside the region where the function is defined.
        """
        return self.is_outage(jumps)

    cdef bint is_outage(self, bint jumps) noexcept nogil:
        cdef int64_t streak = streak_of(self)
        if not streak or relative_streak_of(self) < OUTAGE_STREAK:
            return False
        cdef bint is_sudden = streak >= self.nfailed and streak >= self.nfev - self.nfailed > 1
        return self.has_lost_working or (is_sudden and not jumps)

    cdef void improve(self, double violation, double value, bint valued) noexcept nogil:
        """Make the admitted point the best one, and end the run if that point calls for it."""
        cdef Py_ssize_t i
        sxo_copy(self.wide, self.size, self.best_point, self.admitted)
        self.best.violation, self.best.value = violation, value
        self.has_best, self.best_valued = True, valued
        if self.has_residuals and valued:
            sxo_copy(self.wide, self.residuals.count, self.residuals.best, self.residuals.values)
        if valued and <PyObject *> self.history != <PyObject *> None:
            self.log(violation, value)
        if violation != 0.0 or self.status != RUNNING:
            return
        if value == -INFINITY:
            self.status = UNBOUNDED
        elif value <= self.target:
            self.status = TARGET_REACHED
        elif self.divergence_limit != INFINITY:
            for i in range(self.size):
                if fabs(self.admitted[i]) > self.divergence_limit:
                    self.status = UNBOUNDED

    cdef void log(self, double violation, double value) noexcept nogil:
        """Add the admitted point to the history."""
        cdef double *row = self.history.append()
        if row == NULL:
            with gil:
                self.fail(MemoryError("history does not fit in memory"))
            return
        row[0], row[1], row[2] = <double> self.trials, value, violation
        sxo_copy(self.wide, self.size, row + 3, self.admitted)

    cdef void fail(self, error) noexcept:
        """Stop the run because of an exception, which the driver raises later."""
        if self.status != INTERRUPTED:  # keep the first error, which may have caused later ones
            self.error, self.status = error, INTERRUPTED

    cdef void note_failed_call(self) noexcept nogil:
        """After a Python objective gave NaN, stop the run if the cause was an exception."""
        if <PyObject *> self.callback.error != <PyObject *> None:
            with gil:
                self.fail(self.callback.error)
                self.callback.error = None

    def set_tabu(self, centres, scales):
        """Set the tabu regions: for each centre, the points with |(x - centre) scales| < 1."""
        cdef Py_ssize_t k
        self.n_tabu = 0
        self.trial.rank.tabu = 0.0
        self.tabu_arena = Arena()
        self.tabu_scales = self.tabu_arena.copy(scales, self.n)
        self.tabu_centres = self.tabu_arena.doubles(len(centres) * self.n)
        for k, centre in enumerate(centres):
            load(self.tabu_centres + k * self.n, centre, self.n)
        self.n_tabu = len(centres)

    @property
    def linearisation(self):
        """The object in which a search stores the constraints' slopes. None without constraints."""
        return self.constraints.linearisation if self.constrained else None

    def violation(self, const double[::1] x not None, values):
        """Return the violation that these constraint values give at x, in the free variables.

        It can change during a run, because the tolerance of an equality depends on the
        linearisation.
        """
        if x.shape[0] != self.n or not self.constrained:
            raise ValueError("the point does not fit the problem's constraints")
        self.adopt(values, False)
        return self.constraints.violation(&x[0] if self.n else NULL)

    def best_so_far(self):
        """Return (x, value, violation) of the best point, or None before the first point."""
        if not self.has_best:
            return None
        return to_array(self.best_point, self.size), self.best.value, self.best.violation

    def working_point(self):
        """Return a point that gave no NaN before the last streak, or None if none is known.

        The best point may not be one, since a feasible NaN ranks above an infeasible number.
        """
        return to_array(self.working, self.size) if self.has_working else None

    def best_residuals(self):
        """Return the residuals at the best point, or None if it has none or this is not a fit."""
        if not (self.has_residuals and self.best_valued and self.residuals.count):
            return None
        return to_array(self.residuals.best, self.residuals.count)

    @property
    def key(self):
        """The rank of the best point."""
        return sort_key(&self.best)

    def history_table(self):
        """Return the history. Each row holds a trial's number, value, violation and point."""
        return self.history.table()
