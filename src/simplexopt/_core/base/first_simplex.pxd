# The first simplex of a method that runs on its own, and the tolerances that follow from it.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, nextafter

from .vector cimport finite, greater, lesser


cdef struct FirstSimplex:
    double *lower
    double *upper
    double *extent  # along each axis
    double relative_step, step_at_zero
    double xtol
    bint is_chosen  # the user gave both the start and the size


cdef inline double fitted_step(const FirstSimplex *first, Py_ssize_t i, double v,
                               double step) noexcept nogil:
    """Turned and cut so that it stays in the box."""
    if first.lower[i] <= v + step <= first.upper[i] and finite(v + step):
        return step
    if fabs(step) == INFINITY:  # 105% of v has overflowed
        step = first.relative_step * v
    cdef double low = greater(first.lower[i], -DBL_MAX), high = lesser(first.upper[i], DBL_MAX)
    cdef double forward = lesser(greater(v + step, low), high) - v
    cdef double backward = lesser(greater(v - step, low), high) - v
    step = forward if fabs(forward) >= fabs(backward) else backward
    return step if low <= v + step <= high else nextafter(step, 0.0)  # the sum can round outwards


cdef inline double usual_step(const FirstSimplex *first, double v) noexcept nogil:
    cdef double step = (1.0 + first.relative_step) * v - v
    return step if step != 0.0 else first.step_at_zero


cdef inline double tightening(double length) noexcept nogil:
    """So that a simplex in tiny units, or small beside x, is not converged from the start."""
    cdef double small_step = 1e-3
    return lesser(1.0, fabs(length) / small_step)
