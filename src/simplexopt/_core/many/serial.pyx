"""The loop over many problems for a function of one point: it solves one row after another.

Before each row it binds the user's function to that row's data. A Python function gets new
arguments, compiled code gets a new pointer, and a tape gets a copy of the row.
"""

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from ..base.interrupt cimport Watch, set_watch
from ..base.memory cimport to_array
from ..base.status cimport INTERRUPTED, OUT_OF_MEMORY, RUNNING
from ..evaluation.callback cimport Callback, scalar_function
from ..evaluation.driver cimport Driver
from ..evaluation.gate cimport Gate
from ..evaluation.residuals cimport residual_function
from ..tape.caller cimport Caller
from .slot cimport Slot, Table


cdef void raise_again(Serial self, int n, const double *x) noexcept with gil:
    """Repeat a failed call of numba's code from Python, and keep its exception."""
    self.raised[0] = 0
    try:
        self.repeat(to_array(x, n), self.slot.row)
    except BaseException as error:
        self.gate.fail(error)


# These two stand between the gate and numba's code, which reports an exception by setting a flag.
# The code gets a copy of x, since it may overwrite that, and raise_again() needs the original.
cdef double watched_scalar(int n, double *x, void *data) noexcept nogil:
    memcpy((<Serial> data).copy, x, n * sizeof(double))
    cdef double value = (<scalar_function> (<Serial> data).code)(
        n, (<Serial> data).copy, (<Serial> data).pointers)
    if (<Serial> data).raised[0]:
        raise_again(<Serial> data, n, x)
    return value


cdef int watched_residuals(int n, double *x, int m, double *out, void *data) noexcept nogil:
    memcpy((<Serial> data).copy, x, n * sizeof(double))
    cdef int count = (<residual_function> (<Serial> data).code)(
        n, (<Serial> data).copy, m, out, (<Serial> data).pointers)
    if (<Serial> data).raised[0] or count < 1:
        raise_again(<Serial> data, n, x)
        return -1
    return count


cdef void bind_arguments(Serial self) noexcept with gil:
    cdef Callback callback = (self.gate.residuals.callback if self.gate.has_residuals
                              else self.gate.callback)
    try:
        callback.bind(self.arguments(self.slot.row))
    except BaseException as error:
        self.gate.fail(error)


cdef void bind(Serial self) noexcept nogil:
    """Point the user's function at the data of the slot's row."""
    cdef Py_ssize_t k
    if self.gate.has_residuals:
        self.gate.residuals.is_open = True
    if <PyObject *> self.arguments != <PyObject *> None:
        bind_arguments(self)
        return
    for k in range(self.moving):
        self.pointers[k] += (self.slot.row - self.row) * self.strides[k]
    self.row = self.slot.row
    if <PyObject *> self.caller != <PyObject *> None:
        self.caller.load_row(self.pointers)
        return
    if self.code != NULL:
        return
    self.gate.data = <void *> self.pointers if self.is_tuple else <void *> self.pointers[0]
    if self.gate.has_residuals:  # a count of 0 makes the gate ask this row for its number
        self.gate.residuals.data, self.gate.residuals.count = self.gate.data, 0


cdef void solve(Serial self, Table table) noexcept nogil:
    """Solve rows until none is left, or until a stop or an error."""
    while self.driver.status == RUNNING and self.slot.take(table):
        bind(self)
        self.driver.loop(self.slot.search, self.slot.budget)
        self.slot.store(table, self.driver.status if self.driver.abandoned or self.slot.is_open()
                        else RUNNING)
        if self.gate.status == INTERRUPTED or self.slot.search.status == OUT_OF_MEMORY:
            return


@cython.final
cdef class Serial:
    """One slot, which solves the rows of a table in turn."""

    cdef Slot slot
    cdef Gate gate
    cdef Driver driver
    cdef object arguments  # gives the arguments of a Python function for a row

    cdef intptr_t *pointers  # to the data; the first `moving` advance with the row
    cdef const intptr_t *strides
    cdef Py_ssize_t moving, row
    cdef bint is_tuple       # the code gets the array of pointers, and not just the first
    cdef Caller caller       # that of a tape, or None

    cdef void *code          # numba's code, which may report an exception
    cdef intptr_t *raised    # the flag by which it does so
    cdef double *copy        # the point that it gets
    cdef object repeat       # makes the same call from Python

    def __cinit__(self, Slot slot not None):
        self.slot, self.gate = slot, slot.gate
        self.driver = Driver(slot.gate, None, None, False)
        self.caller = (self.gate.residuals.workspace if self.gate.has_residuals
                       else self.gate.workspace)

    def stop(self):
        """End the loop within its current problem. Any thread may call this."""
        self.driver.status = INTERRUPTED

    def run_python(self, Table table not None, arguments):
        """Solve with a Python function. `arguments(row)` gives its arguments after x."""
        self.arguments = arguments
        try:
            self.run(table)
        finally:
            self.arguments = None

    def run_compiled(self, Table table not None, intptr_t[::1] pointers not None,
                     const intptr_t[::1] strides not None, bint is_tuple):
        """Solve with compiled code. `pointers` lead to the first row, and move by `strides`."""
        if not 0 < strides.shape[0] <= pointers.shape[0]:
            raise ValueError("expected a pointer for each stride")
        self.pointers, self.strides, self.moving = &pointers[0], &strides[0], strides.shape[0]
        self.is_tuple, self.row = is_tuple, 0
        self.run(table)

    def run_watched(self, Table table not None, pointers, strides, intptr_t[::1] raised not None,
                    repeat):
        """Solve with numba's code, which sets `raised[0]` since it cannot raise an exception.

        `repeat(x, row)` then makes the same call from Python, to get that exception.
        """
        if self.code == NULL:
            self.copy = self.slot.arena.doubles(self.gate.size)
            if self.gate.has_residuals:
                self.code, self.gate.residuals.data = self.gate.residuals.native, <void *> self
                self.gate.residuals.native = watched_residuals
            else:
                self.code, self.gate.data = self.gate.objective, <void *> self
                self.gate.objective, self.gate.trusted = watched_scalar, True
        self.raised, self.repeat = &raised[0], repeat
        try:
            self.run_compiled(table, pointers, strides, True)
        finally:
            self.repeat = None

    cdef int run(self, Table table) except -1:
        cdef Watch *outer = set_watch(&self.driver.watch)
        if self.gate.needs_gil:
            solve(self, table)
        else:
            with nogil:
                solve(self, table)
        set_watch(outer)
        return self.driver.raise_failure(self.slot.search)
