cimport cython

from ..base.memory cimport Arena


@cython.final
cdef class SecondOrder:
    # `rows` is S, where half the Hessian is J'J + S. It matters if the residuals stay large.
    cdef Arena arena
    cdef Py_ssize_t n
    cdef double *rows
    cdef double *pushed  # what times() gave

    cdef double *times(self, const double *step) noexcept nogil
    cdef double along(self, const double *step) noexcept nogil
    # Over the step, the gradient changed by `whole`, and by `own` through the slopes alone.
    # It overwrites both.
    cdef void learn(self, const double *step, double *own, double *whole) noexcept nogil


# Turn n conjugate axes of unit curvature into those for a curvature that has `lower` added. That is
# a lower triangle along the axes, and becomes Cholesky's factor. False if the sum is not positive.
cdef bint bend(Py_ssize_t n, double *axes, double *lower) noexcept nogil
