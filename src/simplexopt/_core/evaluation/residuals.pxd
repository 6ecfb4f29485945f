cimport cython

from ..base.memory cimport Arena
from .callback cimport Callback

ctypedef int (*residual_function)(int n, double *x, int m, double *out, void *data) noexcept nogil


@cython.final
cdef class Residuals:
    cdef Arena arena
    cdef object given  # the Python object, a problem.residuals.Residuals
    cdef Callback callback
    cdef residual_function native  # NULL for a Python function
    cdef void *data
    cdef object workspace  # what `data` points to, if the function is a tape
    cdef object error
    cdef Py_ssize_t n
    cdef Py_ssize_t count  # the number of residuals; 0 before the first call
    cdef Py_ssize_t room   # the capacity of `values` and `best`
    cdef bint is_open      # another problem has begun, which may have another count
    cdef double *values    # the residuals at the last point
    cdef double *best      # the residuals at the gate's best point
    cdef double *scratch   # a copy of x, which compiled code may overwrite

    cdef int measure(self, const double *x) noexcept nogil  # -1 leaves an exception in `error`
    cdef int adopt(self, values) except -1                  # store residuals from a caller
