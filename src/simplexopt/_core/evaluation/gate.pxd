cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t

from ..base.comparator cimport Rank
from ..base.memory cimport Arena, Log
from ..base.search cimport Trial
from ..base.status cimport INTERRUPTED
from ..base.vector cimport sxo_copy, sxo_copy_beyond, sxo_inside
from .callback cimport Callback, scalar_function
from .constraints cimport Constraints
from .residuals cimport Residuals


@cython.final
cdef class Gate:
    # Evaluates the points of one run. gate.pyx describes the steps and the methods.
    cdef Arena arena
    cdef Py_ssize_t n, size  # the numbers of free variables and of all variables
    cdef Py_ssize_t *free  # the indices of the free variables, or NULL if none is fixed
    # An open side gets the largest float as its bound, so that infinity is outside the box.
    cdef double *lower
    cdef double *upper
    cdef bint bounded, wide  # the problem has bounds; the loops may use AVX2
    cdef double size_of_limits  # the norm of the finite bounds; infinite if a run cannot diverge
    cdef double divergence_limit  # a best point with a larger coordinate means UNBOUNDED

    cdef scalar_function objective
    cdef void *data
    cdef object workspace  # what `data` points to, if the objective is a tape
    cdef bint trusted  # the objective is known not to write to x
    cdef double *scratch  # the copy of x that any other objective gets
    cdef Callback callback
    cdef Constraints constraints
    cdef Residuals residuals  # a fit calls this in place of `objective`
    cdef bint constrained, has_residuals, needs_gil

    cdef double *tabu_centres
    cdef double *tabu_scales
    cdef Py_ssize_t n_tabu
    cdef Arena tabu_arena

    cdef double *full  # room for a point with all its variables
    cdef const double *admitted  # the last point, clipped to the box and with all its variables
    cdef double outside  # the sum of the distances by which the proposed point missed its bounds
    cdef Trial trial

    cdef readonly int64_t trials, nfev, nit
    cdef readonly int64_t nfailed  # evaluations at which the objective or a constraint gave NaN
    # The length of the last streak of failures, and the number of successes that came before it.
    cdef int64_t last_streak, successes_before
    cdef double *working  # the best point before a streak, if no function gave NaN there
    cdef bint has_working
    cdef bint has_lost_working  # that point has failed in the last streak
    cdef readonly int status  # why the points end the run; INTERRUPTED after an exception
    cdef double target
    # A new best value above this needs no call of improve(): it neither ends the run nor is logged.
    cdef double routine_above
    cdef double *best_point
    cdef Rank best
    cdef bint has_best, best_valued  # there is a best point; the objective was called there
    cdef readonly bint has_number  # some value was not NaN; evaluate_plain() does not update this
    cdef readonly bint varied  # the objective has given more than one value
    cdef Log history
    cdef bint logs_all
    cdef object error  # the exception that set `status` to INTERRUPTED

    cdef void restart(self, const double *start) noexcept nogil
    cdef void locate(self, const double *x) noexcept nogil
    cdef bint admit(self, const double *x) noexcept nogil
    cdef void evaluate(self, const double *x) noexcept nogil
    cdef double call_residuals(self, const double *x) noexcept nogil
    cdef int adopt(self, values, bint valued) except -1
    cdef void record(self, double value, bint valued) noexcept nogil
    cdef void improve(self, double violation, double value, bint valued) noexcept nogil
    cdef void log(self, double violation, double value) noexcept nogil
    cdef void fail(self, error) noexcept
    cdef void note_failed_call(self) noexcept nogil
    cdef void count_failure(self, const double *x, bint valued) noexcept nogil
    cdef bint is_outage(self, bint jumps) noexcept nogil

    cdef inline double call_objective(self, const double *x) noexcept nogil:
        """Call the objective at x, which has all its variables, and count the evaluation."""
        cdef double value
        if not self.trusted:
            sxo_copy(self.wide, self.size, self.scratch, x)
            x = self.scratch
        self.nfev += 1
        value = self.objective(<int> self.size, <double *> x, self.data)
        if value != value and <PyObject *> self.callback != <PyObject *> None:
            self.note_failed_call()
        return value

    cdef inline bint is_inside(self, const double *x) noexcept nogil:
        return sxo_inside(self.wide, self.n, x, self.lower, self.upper)

    cdef inline bint is_plain(self) noexcept nogil:
        """Whether evaluate_plain() may replace evaluate() at points inside the box."""
        return not (self.constrained or self.n_tabu or self.logs_all or self.has_residuals
                    or self.free != NULL) and self.varied

    cdef inline double evaluate_plain(self, const double *x) noexcept nogil:
        """Evaluate x and return its value. `trial` is not set until set_plain_trial() is called."""
        cdef double value = self.call_objective(x)
        self.trials += 1
        if not value >= self.best.value and value == value:
            self.improve_plain(self.wide, self.n, x, value)
        return value

    cdef inline void improve_plain(self, bint wide, Py_ssize_t n, const double *x,
                                   double value) noexcept nogil:
        """Make x the best point, and call improve() only if it may end the run or be logged.

        `wide` and `n` equal the gate's own. They are arguments so that a caller can pass constants,
        for which the compiler makes a quicker copy.
        """
        self.best.value = value
        if (sxo_copy_beyond(wide, n, self.best_point, x, self.divergence_limit)
                or not value > self.routine_above):
            self.admitted = x
            self.improve(0.0, value, True)

    cdef inline void set_plain_trial(self, const double *x, double value) noexcept nogil:
        """Complete `trial` after evaluate_plain(), and count the evaluation if it failed."""
        if value != value and self.status != INTERRUPTED:  # an exception gives NaN too
            self.count_failure(x, True)
        self.trial.rank.violation, self.trial.rank.value = 0.0, value
        self.trial.valued = True
