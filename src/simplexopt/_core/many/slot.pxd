cimport cython
from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t

from ..base.generator cimport Generator
from ..base.memory cimport Arena
from ..base.search cimport Search
from ..evaluation.gate cimport Gate


@cython.final
cdef class Table:
    # The starts of some problems, and the arrays of their results.
    cdef const double[:, :] starts
    cdef double[:, ::1] x
    cdef double[::1] fun, violation, noise
    cdef int64_t[::1] nfev, nfailed, nit
    cdef int8_t[::1] status
    cdef uint8_t[::1] success
    # [whether there is an outage, ending, kind of best point] gives the status and success.
    cdef const int8_t[:, :, :, ::1] verdicts
    cdef Py_ssize_t count, taken  # the number of rows, and of those that a slot has taken
    cdef readonly dict unbounded  # for each UNBOUNDED row, the variables that diverge
    cdef readonly Py_ssize_t finished


@cython.final
cdef class Slot:
    # A gate and a search, which serve one problem after another.
    cdef Arena arena
    cdef Gate gate
    cdef Search search
    cdef Generator random
    cdef uint64_t first_state  # of `random`, which is reset for each problem
    cdef double *start
    cdef double *steps  # NULL unless the user gave them
    cdef int64_t budget
    cdef bint names_diverging  # the search can say which variables diverge
    cdef readonly Py_ssize_t row

    cdef bint take(self, Table table) noexcept nogil  # start the next problem, if there is one
    # Write the result in its row. `ending` is RUNNING unless the run was stopped from outside.
    cdef void store(self, Table table, int ending) noexcept nogil

    cdef inline bint is_open(self) noexcept nogil:
        return not (self.search.status | self.gate.status) and self.gate.trials < self.budget
