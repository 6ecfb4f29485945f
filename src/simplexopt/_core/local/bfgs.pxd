cimport cython


@cython.final
cdef class Bfgs:
    # A BFGS estimate B of the Hessian, kept in factors so that it stays positive definite:
    # B is the sum of w w' over the rows w of `roots`, and its inverse that of z z' over `axes`.
    cdef Py_ssize_t n
    cdef double *roots
    cdef double *axes
    cdef double *work  # 3 n
    cdef bint fresh    # no update since the reset

    cdef void reset(self, const double *root_diagonal) noexcept nogil
    cdef void update(self, const double *step, double *change) noexcept nogil
    cdef void diagonal(self, double *out) noexcept nogil
