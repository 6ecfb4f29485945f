"""The built-in problems of csrc, on the instruction set chosen at import."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uintptr_t

cnp.import_array()


cdef extern from "functions.h" nogil:
    ctypedef struct sxo_problem:
        double (*objective)(int, double *, void *) noexcept nogil
        int min_size, max_size, size_step
        void (*constraints)(int, double *, double *, void *) noexcept nogil
        int (*count_constraints)(int) noexcept nogil

    ctypedef enum sxo_elementary:
        SXO_SIN, SXO_COS, SXO_COS_PI, SXO_EXP, SXO_LOG, SXO_ATAN

    ctypedef struct sxo_kernels:
        const char *name
        double (*elementary)(sxo_elementary, double) noexcept nogil

    const sxo_kernels *sxo_choose_kernels()
    const sxo_problem *sxo_find_problem(const sxo_kernels *, const char *)


# A batch looks for Ctrl-C after reading or writing about this many numbers.
cdef Py_ssize_t NUMBERS_PER_SIGNAL_CHECK = 1 << 16
cdef const sxo_kernels *kernels = sxo_choose_kernels()

SIMD = kernels.name.decode()


cdef const sxo_problem *find(str name) except NULL:
    cdef const sxo_problem *problem = sxo_find_problem(kernels, name.encode())
    if problem == NULL:
        raise KeyError(name)
    return problem


cdef inline bint holds_points(object x, int ndim, int n) noexcept:
    """Whether C may read x as rows of n doubles."""
    return (
        cnp.PyArray_CheckExact(x)
        and cnp.PyArray_NDIM(<cnp.ndarray>x) == ndim
        and cnp.PyArray_DIM(<cnp.ndarray>x, ndim - 1) == n
        and cnp.PyArray_TYPE(<cnp.ndarray>x) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>x)
    )


cdef inline double *numbers(object array) noexcept:
    return <double *>cnp.PyArray_DATA(<cnp.ndarray>array)


def sizes(str name not None):
    """Return the numbers of variables for which a problem is defined."""
    cdef const sxo_problem *problem = find(name)
    return range(problem.min_size, problem.max_size + 1, problem.size_step)


def elementary(str name not None, double x):
    """Evaluate one of the elementary functions that the problems are built on."""
    which = {
        "sin": SXO_SIN,
        "cos": SXO_COS,
        "cospi": SXO_COS_PI,
        "exp": SXO_EXP,
        "log": SXO_LOG,
        "atan": SXO_ATAN,
    }[name]
    return kernels.elementary(which, x)


cdef class Function:
    """A problem's objective and constraints at one size."""

    cdef const sxo_problem *problem
    cdef int n
    cdef readonly int n_constraints

    def __cinit__(self, str name not None, int n):
        if n not in sizes(name):
            raise ValueError(f"{name} is not defined for n = {n}")
        self.problem = find(name)
        self.n = n
        if self.problem.constraints != NULL:
            self.n_constraints = self.problem.count_constraints(n)

    @property
    def addresses(self):
        """The objective, the constraints (or 0) and their data, for the solver."""
        return <uintptr_t>self.problem.objective, <uintptr_t>self.problem.constraints, 0

    def value(self, x, /):
        """Return f(x), or None unless x is a contiguous float64 vector of the right length."""
        if not holds_points(x, 1, self.n):
            return None
        return self.problem.objective(self.n, numbers(x), NULL)

    def values(self, points):
        """Return f for each row of a contiguous float64 matrix."""
        return self.each_row(points, False)

    def constraint_values(self, points):
        """Return a row of constraint values for each row of a contiguous float64 matrix."""
        return self.each_row(points, True)

    cdef each_row(self, points, bint constraints):
        if not holds_points(points, 2, self.n):
            raise ValueError(f"points must be a contiguous float64 array of shape (m, {self.n})")
        cdef cnp.npy_intp[2] shape = [cnp.PyArray_DIM(points, 0), self.n_constraints]
        result = cnp.PyArray_EMPTY(2 if constraints else 1, shape, cnp.NPY_DOUBLE, 0)
        cdef double *x = numbers(points)
        cdef double *out = numbers(result)
        cdef Py_ssize_t row = 0, stop
        while row < shape[0]:
            stop = min(shape[0], row + 1 + NUMBERS_PER_SIGNAL_CHECK // (self.n + shape[1]))
            with nogil:
                while row < stop:
                    if not constraints:
                        out[row] = self.problem.objective(self.n, x + row * self.n, NULL)
                    elif shape[1]:
                        self.problem.constraints(
                            self.n, x + row * self.n, out + row * shape[1], NULL
                        )
                    row += 1
            PyErr_CheckSignals()
        return result
