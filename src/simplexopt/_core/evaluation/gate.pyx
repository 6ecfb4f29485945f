"""The one place where points are evaluated, counted, ranked and remembered."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, sqrt

from ..base.algebra cimport dot
from ..base.comparator cimport better, sort_key
from ..base.memory cimport load, read, to_array
from ..base.status cimport INTERRUPTED, RUNNING, TARGET_REACHED, UNBOUNDED
from ..base.vector cimport clip, greater, lesser, sxo_use_avx2

cdef bint WIDE = sxo_use_avx2()
cdef double DIVERGED = 1e40   # times the start and the bounds: a best point so far out has run off
cdef double FARTHEST = 1e306  # leaves room for a step


cdef void limit_divergence(Gate self, const double *start) noexcept nogil:
    cdef Py_ssize_t i
    cdef double peak = self.size_of_limits, squared
    for i in range(self.n):
        peak = greater(peak, fabs(start[i]))
    squared = (self.size_of_limits / peak) * (self.size_of_limits / peak)
    for i in range(self.n):
        squared += (start[i] / peak) * (start[i] / peak)
    cdef double norm = peak * sqrt(squared)
    self.divergence_limit = (DIVERGED * norm if norm < FARTHEST / DIVERGED
                             else greater(FARTHEST, peak))


cdef double tabu_value(Gate self, const double *x) noexcept nogil:
    """The summed depth of x in the tabu regions: 1 at a centre, 0 at a rim."""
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


@cython.final
cdef class Gate:
    """`history` is None, "best" or "all"."""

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
        self.best_point = self.arena.doubles(self.size)
        if self.size_of_limits != INFINITY:
            read(self.scratch, problem.start, self.n)
            limit_divergence(self, self.scratch)
        self.best = Rank(0.0, NAN, NAN)
        self.bounded = problem.bounded
        self.lower, self.upper = self.arena.doubles(self.n), self.arena.doubles(self.n)
        if self.bounded:
            read(self.lower, problem.lower, self.n)
            read(self.upper, problem.upper, self.n)
        for i in range(self.n):
            self.lower[i] = greater(self.lower[i], -DBL_MAX) if self.bounded else -DBL_MAX
            self.upper[i] = lesser(self.upper[i], DBL_MAX) if self.bounded else DBL_MAX
        if self.n < self.size:
            read(self.full, problem.template, self.size)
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
            self.data = <void *> <size_t> native.data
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
        self.trials = self.nfev = self.nit = 0
        self.status, self.best = RUNNING, Rank(0.0, NAN, NAN)
        self.has_best = self.best_valued = self.has_number = self.varied = False
        if self.size_of_limits != INFINITY:
            limit_divergence(self, start)
        if self.constrained:
            self.constraints.linearisation.ready = False
            self.constraints.linearisation.looseness = 1.0

    cdef void locate(self, const double *x) noexcept nogil:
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
        self.trial.rank.tabu = tabu_value(self, x) if self.n_tabu else 0.0
        self.locate(x)
        if self.outside == 0.0 or self.constrained:
            return True
        self.trials += 1
        self.trial.rank.violation, self.trial.rank.value = self.outside, NAN
        self.trial.valued, self.trial.count = False, 0
        return False

    cdef void evaluate(self, const double *x) noexcept nogil:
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
        self.nfev += 1
        if self.residuals.measure(x) < 0:
            with gil:
                self.fail(self.residuals.error)
                self.residuals.error = None
            return NAN
        return dot(self.residuals.count, self.residuals.values, self.residuals.values)

    cdef int adopt(self, values, bint valued) except -1:
        """The constraints' values, and after them any residuals."""
        cdef Py_ssize_t first = 0
        if not self.has_residuals:
            return self.constraints.adopt(values)
        if self.constrained:
            first = self.constraints.given.count
            self.constraints.adopt(values[:first])
        return self.residuals.adopt(values[first:]) if valued else 0

    cdef void record(self, double value, bint valued) noexcept nogil:
        """Finish `trial`, whose violation so far is that of the admitted point."""
        cdef Rank found = Rank(0.0, self.trial.rank.violation, value)
        self.trials += 1
        self.has_number |= valued and value == value
        self.varied |= valued and self.best_valued and value != self.best.value
        # A point without a value is the result only while no point has one.
        if (valued > self.best_valued or not self.has_best
                or (valued == self.best_valued and better(&found, &self.best))):
            self.improve(found.violation, value, valued)
        elif valued and self.logs_all:
            self.log(found.violation, value)
        if self.constrained:
            self.trial.m, self.trial.excess = self.constraints.m, self.constraints.excess
            # A simulator may tell a value that was not wanted. The search must not see it.
            valued = valued and self.outside == 0.0 and not self.constraints.blocked
        self.trial.rank.violation += self.outside
        self.trial.rank.value = value if valued else NAN
        self.trial.valued = valued
        if self.has_residuals:
            self.trial.count = self.residuals.count if valued else 0
            self.trial.residuals = self.residuals.values

    cdef void improve(self, double violation, double value, bint valued) noexcept nogil:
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
        cdef double *row = self.history.append()
        if row == NULL:
            with gil:
                self.fail(MemoryError("history does not fit in memory"))
            return
        row[0], row[1], row[2] = <double> self.trials, value, violation
        sxo_copy(self.wide, self.size, row + 3, self.admitted)

    cdef void fail(self, error) noexcept:
        if self.status != INTERRUPTED:  # the first error is the cause of any other
            self.error, self.status = error, INTERRUPTED

    cdef void note_failed_call(self) noexcept nogil:
        if <PyObject *> self.callback.error != <PyObject *> None:
            with gil:
                self.fail(self.callback.error)
                self.callback.error = None

    def set_tabu(self, centres, const double[::1] scales not None):
        """Regions are unit balls about `centres`, with each axis multiplied by `scales`."""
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
        """For a search that measures the constraints' slopes. None if there are no constraints."""
        return self.constraints.linearisation if self.constrained else None

    def violation(self, const double[::1] x not None, values):
        """What a point, in the free variables, would now be given for these constraint values."""
        if x.shape[0] != self.n or not self.constrained:
            raise ValueError("the point does not fit the problem's constraints")
        self.adopt(values, False)
        return self.constraints.violation(&x[0] if self.n else NULL)

    def best_so_far(self):
        """(x, value, violation), or None before the first point."""
        if not self.has_best:
            return None
        return to_array(self.best_point, self.size), self.best.value, self.best.violation

    def best_residuals(self):
        """None unless this is a fit, and its best point has a value."""
        if not (self.has_residuals and self.best_valued):
            return None
        return to_array(self.residuals.best, self.residuals.count)

    @property
    def key(self):
        return sort_key(&self.best)

    def history_table(self):
        """Rows of trial number, value, violation and point."""
        return self.history.table()
