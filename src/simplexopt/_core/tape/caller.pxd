cimport cython
from libc.stdint cimport intptr_t

from .machine cimport Machine


@cython.final
cdef class Caller:
    cdef Machine machine
    cdef Machine row_machine  # computes the other inputs of `machine` from a row of data, or None
    cdef Py_ssize_t n, count  # the numbers of variables and of results
    cdef Py_ssize_t row_inputs, row_outputs
    cdef Py_ssize_t *row_sizes  # of each array of a row, and then of each output of `row_machine`

    # Take the row whose arrays of doubles are at these addresses.
    cdef void load_row(self, const intptr_t *arrays) noexcept nogil
