"""The driver: the loop that passes a search's points to the gate, and their trials back.

A search proposes a point, the gate evaluates it, and the search accepts the trial. The driver
offers three ways to repeat that. `run` calls the user's functions point by point. `run_rounds` has
several independent points evaluated in one call. With `ask` and `tell`, the caller evaluates.

The driver also owns the reasons to stop that do not come from the points: the time limit, the
callback and Ctrl-C.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ..base.arrays cimport PyArray_DATA, PyArrayObject
from ..base.interrupt cimport set_watch
from ..base.memory cimport to_array
from ..base.search cimport Rows, add_row
from ..base.status cimport CALLBACK, INTERRUPTED, MAX_TIME, OUT_OF_MEMORY, RUNNING

import numpy

cdef extern from "clock.h" nogil:
    double sxo_now()

cdef double SIGNAL_PERIOD = 0.02  # seconds; taking the GIL more often would stall other threads
cdef double CHEAP_STRIDE = 2e-5   # seconds; a stride that takes less is doubled
cdef enum:
    # A stride is the number of trials between two readings of the clock. One reading costs as much
    # as a cheap evaluation.
    LONGEST_STRIDE = 32
    LONGEST_BUILT_IN_STRIDE = 512  # a built-in problem never turns slow


cdef int take_round(Driver self, Search search, const Rows *rows, evaluate) except -1:
    """Evaluate the rows in one call, and give their trials to the gate and the search in order."""
    cdef Py_ssize_t k, wanted = 0
    cdef const double *x
    cdef const double[::1] values
    cdef const unsigned char[::1] called
    points, inside = numpy.empty((rows.count, self.gate.size)), numpy.empty(rows.count, bool)
    cdef double *out = <double *> PyArray_DATA(<PyArrayObject *> points)
    cdef char *is_inside = <char *> PyArray_DATA(<PyArrayObject *> inside)
    for k in range(rows.count):
        self.gate.locate(rows.data + k * rows.n)
        if self.gate.outside == 0.0 or self.gate.constrained:
            memcpy(out + wanted * self.gate.size, self.gate.admitted,
                   self.gate.size * sizeof(double))
            is_inside[wanted] = self.gate.outside == 0.0
            wanted += 1
    table = None
    if wanted:
        values, called, table = evaluate(points[:wanted], inside[:wanted])
        if values.shape[0] != wanted or called.shape[0] != wanted:
            raise ValueError("evaluate must answer for each point")
    wanted = 0
    cdef Watch *outer = set_watch(&self.watch)
    try:
        for k in range(rows.count):
            x = rows.data + k * rows.n
            was_open = is_open(self, search, self.gate.trials + 1)
            if self.gate.admit(x):  # a point that was evaluated counts, even after a stop
                record(self, x, values[wanted], called[wanted],
                       None if table is None else table[wanted], None)
                wanted += 1
            if was_open:
                self.advance(search, self.gate)
    finally:
        set_watch(outer)
    return 0


cdef int record(Driver self, const double *x, double value, bint valued, constraint_values,
                violation) except -1:
    """Give the gate values that were computed outside it, at the point that it has admitted."""
    self.gate.trial.rank.violation = 0.0
    if self.gate.constrained or self.gate.has_residuals:
        self.gate.adopt(constraint_values, valued)
    if self.gate.constrained:
        self.gate.trial.rank.violation = self.gate.constraints.violation(x)
        if violation is not None:
            self.gate.trial.rank.violation = violation
    self.gate.nfev += valued
    self.gate.record(value, valued)
    return 0


cdef int check_size(Driver self, Search search) except -1:
    """Raise ValueError unless the search has as many variables as the gate."""
    if search.n != self.gate.n:
        raise ValueError("the search and the problem differ in size")
    return 0


cdef inline void stop_with(Driver self, int status) noexcept nogil:
    """End the run with this status, unless it has already ended."""
    if self.status == RUNNING and self.gate.status == RUNNING:
        self.status = status


cdef void keep_error(Driver self, error) noexcept:
    """Stop the run, and keep the exception for `raise_failure`: nogil code cannot raise."""
    self.error, self.status = error, INTERRUPTED


cdef inline bint is_open(Driver self, Search search, int64_t limit) noexcept nogil:
    """Return whether the search may have another trial."""
    if search.status | self.gate.status | self.status:  # a round is finished even at the target
        if (not search.in_round or search.status | self.status
                or self.gate.status == INTERRUPTED):
            return False
    return self.gate.trials < limit


cdef int advance_watched(Driver self, Search search) except -1:
    """Advance the search so that a time limit or Ctrl-C can end a long step."""
    cdef Watch *outer = set_watch(&self.watch)
    self.advance(search, self.gate)
    set_watch(outer)
    return self.raise_failure(search)


# Calls into Python are kept in separate functions. If a nogil function has a Python variable, such
# as a caught exception, Cython makes it take the GIL at every exit, whichever branch ran.
cdef void call_observer(Driver self) noexcept with gil:
    try:
        if self.on_iteration():
            stop_with(self, CALLBACK)
    except BaseException as error:
        keep_error(self, error)


cdef void check_signals(Driver self) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        keep_error(self, error)
    if self.gate.needs_gil:
        with nogil:  # lets other threads run, which an objective in C would never do
            pass


cdef void keep_simplex(Driver self, Search search) noexcept nogil:
    """Keep the simplex, if the history has grown since the last one."""
    cdef Py_ssize_t k
    if <PyObject *> search.simplex == <PyObject *> None:
        return
    if self.gate.history.rows == self.drawn_at:
        return
    self.drawn_at = self.gate.history.rows
    cdef double *row = self.simplices.append()
    if row == NULL:
        with gil:
            keep_error(self, MemoryError("history does not fit in memory"))
        return
    for k in range(3):
        memcpy(row + 2 * k, search.simplex.vertices[k].x, 2 * sizeof(double))


cdef inline void check_stops(Driver self, double now) noexcept nogil:
    """Stop at the deadline, and let Python handle signals if it has not done so lately."""
    if now >= self.deadline:
        stop_with(self, MAX_TIME)
    if now - self.signals_at >= SIGNAL_PERIOD:
        self.signals_at = now
        check_signals(self)


@cython.final
cdef class Driver:
    """Drives searches through one gate.

    `on_iteration()` is called after each iteration, and returns True to stop the run. With `draws`,
    the simplices of a problem in two variables are kept for plots.
    """

    def __cinit__(self, Gate gate not None, max_time, on_iteration, bint draws):
        self.gate = gate
        self.on_iteration = on_iteration
        if draws and gate.n == 2 and gate.history is not None:
            self.simplices = Log(6)
        self.observed = on_iteration is not None or self.simplices is not None
        self.looked_at = self.signals_at = sxo_now()
        self.deadline = INFINITY if max_time is None else self.looked_at + max_time
        self.stride, self.longest_stride, self.pause_at = 1, LONGEST_STRIDE, INFINITY
        self.watch = Watch(must_stop, <void *> self)

    def limit_time(self, double seconds):
        """Set the deadline to so many seconds from now."""
        self.deadline = sxo_now() + seconds

    def run(self, Search search not None, int64_t limit, double seconds=INFINITY):
        """Drive the search until it or the run ends, or the gate has seen `limit` trials.

        It also returns after `seconds`, and may then be called again.
        """
        cdef bint is_built_in = self.gate.trusted and not self.gate.needs_gil
        check_size(self, search)
        self.pause_at = INFINITY if seconds == INFINITY else sxo_now() + seconds
        if is_built_in and not (self.gate.constrained or self.observed):
            self.longest_stride = LONGEST_BUILT_IN_STRIDE
        elif not is_built_in and min(self.deadline, self.pause_at) < INFINITY:
            self.longest_stride = 1  # any call of user code may be slow, and overrun the limit
        else:
            self.longest_stride = LONGEST_STRIDE
        self.stride = min(self.stride, self.longest_stride)
        cdef Watch *outer = set_watch(&self.watch)
        if self.gate.needs_gil:
            self.loop(search, limit)
        else:
            with nogil:
                self.loop(search, limit)
        set_watch(outer)
        self.raise_failure(search)

    def stop(self, int status):
        """End the run for this reason, unless it has ended. Any thread may call this."""
        stop_with(self, status)

    def ask(self, Search search not None, int64_t limit):
        """Return the next point that needs user code and whether it is inside the box, or None.

        Outside the box only the constraints are wanted. None means that the search may not go on.
        """
        check_size(self, search)
        while is_open(self, search, limit):
            if self.gate.admit(search.point):
                return to_array(self.gate.admitted, self.gate.size), self.gate.outside == 0.0
            advance_watched(self, search)
        return None

    def tell(self, Search search not None, value, constraint_values, violation=None):
        """Give the search the values at the point of the last `ask`.

        `value` is None if the objective was not called. A `violation` that an earlier run has
        recorded replaces the one that the gate would compute.
        """
        check_size(self, search)
        if search.status != RUNNING:
            raise ValueError("the search has ended")
        self.gate.admit(search.point)
        record(self, search.point, NAN if value is None else value, value is not None,
               constraint_values, violation)
        advance_watched(self, search)

    def run_rounds(self, Search search not None, int64_t limit, Py_ssize_t size, evaluate):
        """Drive the search as `run` does, with one call for up to `size` independent points.

        `evaluate(points, inside)` returns three things: the values, a mask of the points at which
        it called the objective, and either None or a row of constraint values and residuals for
        each point.
        """
        check_size(self, search)
        cdef double[:, ::1] table = numpy.empty((size, max(self.gate.n, 1)))
        cdef Rows rows
        rows.data, rows.n = &table[0, 0], self.gate.n
        while is_open(self, search, limit):
            rows.count, rows.room = 0, min(<int64_t> size, limit - self.gate.trials)
            add_row(&rows, search.point)
            search.foresee(&rows)
            take_round(self, search, &rows, evaluate)
            check_stops(self, sxo_now())
            self.raise_failure(search)

    def simplex_table(self):
        """Return a row of three vertices for each simplex that was kept, or None."""
        return None if self.simplices is None else self.simplices.table()

    cdef int raise_failure(self, Search search) except -1:
        """Raise the exception that the gate or the driver has kept, or a search's MemoryError."""
        error = self.error if self.gate.error is None else self.gate.error
        self.error = self.gate.error = None
        if error is not None:
            try:
                raise error
            finally:
                error = None  # else the traceback and this frame would form a cycle
        if search.status == OUT_OF_MEMORY:
            raise MemoryError("the search's models of the problem do not fit in memory")
        return 0

    cdef void observe(self, Search search) noexcept nogil:
        if <PyObject *> self.simplices != <PyObject *> None:
            keep_simplex(self, search)
        if <PyObject *> self.on_iteration != <PyObject *> None:
            if self.gate.status != INTERRUPTED and self.status != INTERRUPTED:
                call_observer(self)

    cdef void loop(self, Search search, int64_t limit) noexcept nogil:
        cdef int64_t pause
        cdef bint plain, fast = search.has_fast_path and not self.observed
        while is_open(self, search, limit):
            pause = min(limit, self.gate.trials + self.stride)
            plain = self.gate.is_plain()
            while is_open(self, search, pause):
                if plain and fast:
                    search.fast_path(self.gate, pause)
                    if not is_open(self, search, pause):
                        break
                if plain and self.gate.is_inside(search.point):
                    self.gate.set_plain_trial(search.point, self.gate.evaluate_plain(search.point))
                else:
                    self.gate.evaluate(search.point)
                if self.gate.status == INTERRUPTED:
                    return
                self.advance(search, self.gate)
            if self.gate.status == INTERRUPTED or self.status == INTERRUPTED:
                return
            self.look_at_clock()
            if self.looked_at >= self.pause_at:
                return

    cdef void look_at_clock(self) noexcept nogil:
        """Check the time limit and signals, and set the number of trials until the next check."""
        cdef double now = sxo_now()
        if now - self.looked_at > 4 * CHEAP_STRIDE:
            self.stride = 1
        elif now - self.looked_at < CHEAP_STRIDE and self.stride < self.longest_stride:
            self.stride *= 2
        self.looked_at = now
        check_stops(self, now)


cdef bint must_stop(void *driver) noexcept nogil:
    """Tell a long step whether to give up. A search that gives up is never used again."""
    if (<Driver> driver).status == RUNNING:
        check_stops(<Driver> driver, sxo_now())
    (<Driver> driver).abandoned = (<Driver> driver).status != RUNNING
    return (<Driver> driver).abandoned
