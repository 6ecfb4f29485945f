cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t

from ..base.comparator cimport Rank
from ..base.memory cimport Arena, Log
from ..base.search cimport Trial
from ..base.vector cimport sxo_copy, sxo_copy_beyond, sxo_inside
from .callback cimport Callback, scalar_function
from .constraints cimport Constraints
from .residuals cimport Residuals


@cython.final
cdef class Gate:
    # Every point passes through here, in three steps: admit, call the user's code, record.
    cdef Arena arena
    cdef Py_ssize_t n, size  # free variables, and all variables
    cdef Py_ssize_t *free    # NULL when no variable is fixed
    cdef double *lower       # finite even on an open side, so that infinity lies outside
    cdef double *upper
    cdef bint bounded, wide
    cdef double size_of_limits    # the problem's; infinite if no point can run off
    cdef double divergence_limit  # a best point beyond this size has run off

    cdef scalar_function objective
    cdef void *data
    cdef bint trusted        # the objective leaves x alone
    cdef double *scratch     # the copy that any other gets
    cdef Callback callback
    cdef Constraints constraints
    cdef Residuals residuals  # of a fit, in place of `objective`
    cdef bint constrained, has_residuals, needs_gil

    cdef double *tabu_centres
    cdef double *tabu_scales
    cdef Py_ssize_t n_tabu
    cdef Arena tabu_arena

    cdef double *full
    cdef const double *admitted  # the last point with all its variables, inside the box
    cdef double outside          # how far the proposed point was from the box
    cdef Trial trial

    cdef readonly int64_t trials, nfev, nit
    cdef readonly int status  # what the points have shown, or INTERRUPTED by user code
    cdef double target
    cdef double routine_above  # a best value above this neither ends the run nor is logged
    cdef double *best_point
    cdef Rank best
    cdef bint has_best, best_valued
    cdef readonly bint has_number  # under constraints: some value was not NaN, feasible or not
    cdef readonly bint varied  # the objective has given more than one value
    cdef Log history
    cdef bint logs_all
    cdef object error  # goes with INTERRUPTED

    cdef void restart(self, const double *start) noexcept nogil  # forget every point
    cdef void locate(self, const double *x) noexcept nogil  # sets `admitted` and `outside`
    cdef bint admit(self, const double *x) noexcept nogil  # whether user code is needed
    cdef void evaluate(self, const double *x) noexcept nogil
    cdef double call_residuals(self, const double *x) noexcept nogil  # their sum of squares
    cdef int adopt(self, values, bint valued) except -1  # what was measured elsewhere
    cdef void record(self, double value, bint valued) noexcept nogil
    cdef void improve(self, double violation, double value, bint valued) noexcept nogil
    cdef void log(self, double violation, double value) noexcept nogil
    cdef void fail(self, error) noexcept
    cdef void note_failed_call(self) noexcept nogil

    cdef inline double call_objective(self, const double *x) noexcept nogil:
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
        """Whether evaluate_plain() may stand in for evaluate() at points inside the box."""
        return not (self.constrained or self.n_tabu or self.logs_all or self.has_residuals
                    or self.free != NULL) and self.varied

    cdef inline double evaluate_plain(self, const double *x) noexcept nogil:
        """Gives the value, and leaves `trial` to set_plain_trial()."""
        cdef double value = self.call_objective(x)
        self.trials += 1
        if not value >= self.best.value and value == value:
            self.improve_plain(self.wide, self.n, x, value)
        return value

    cdef inline void improve_plain(self, bint wide, Py_ssize_t n, const double *x,
                                   double value) noexcept nogil:
        """`wide` and `n` are the gate's own, which the caller may know as constants."""
        self.best.value = value
        if (sxo_copy_beyond(wide, n, self.best_point, x, self.divergence_limit)
                or not value > self.routine_above):
            self.admitted = x
            self.improve(0.0, value, True)

    cdef inline void set_plain_trial(self, double value) noexcept nogil:
        self.trial.rank.violation, self.trial.rank.value = 0.0, value
        self.trial.valued = True
