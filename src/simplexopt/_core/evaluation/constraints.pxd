from ..base.memory cimport Arena
from .callback cimport scalar_function, vector_function
from .linearisation cimport Linearisation


cdef struct Source:  # one constraint function; either `scalar` or `vector` is set
    scalar_function scalar
    vector_function vector
    void *data
    Py_ssize_t count  # the number of values that it returns
    bint python  # it is a Python function, and `data` is its Callback


cdef struct Side:  # excess = sign * (values[index] - bound) - tolerance; at most 0 is feasible
    Py_ssize_t index
    double sign, bound, tolerance
    bint guards  # keep_feasible: the objective must not run while this side is violated
    bint is_relative  # the user gave no tolerance, so the linearisation may excuse a small miss
    bint is_equality  # its constraint has equal limits


cdef class Constraints:
    cdef Arena arena
    cdef object given      # the problem's ConstraintSet
    cdef Linearisation linearisation
    cdef list callbacks  # and the workspaces of tapes: whatever the sources' `data` point to
    cdef object error
    cdef Py_ssize_t n, n_sources, n_values
    cdef Py_ssize_t m      # the number of sides, known after the first point
    cdef Source *sources
    cdef Side *sides
    cdef double *values
    cdef double *excess
    cdef double *scratch
    cdef bint blocked  # the last point violates a side that has keep_feasible

    # Call the functions at x, and store their values. On failure, return -1 and set `error`.
    cdef int measure(self, const double *x) noexcept nogil
    cdef int adopt(self, values) except -1  # store values that were computed outside the gate
    cdef double violation(self, const double *x) noexcept nogil
    cdef int lay_out(self) except -1
