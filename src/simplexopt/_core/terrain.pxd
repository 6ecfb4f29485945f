cimport cython
from libc.math cimport fabs

from .comparator cimport Rank
from .memory cimport Arena
from .search cimport Trial
from .vector cimport greater

cdef double STEP_SHARE  # a probing step is this share of its variable's length


cdef struct Sample:  # an evaluated point
    double *x
    double *excess
    Rank rank
    bint sound  # its value and violation are finite


@cython.final
cdef class Terrain:
    # What the stages of a local search know about the problem, and share.
    cdef Arena arena
    cdef Py_ssize_t n, m
    cdef double *lower
    cdef double *upper
    cdef double xtol, ftol
    cdef double *length        # the scale of each variable
    cdef double *first_length  # what "close to zero" is measured against
    cdef double *share         # of |x| that counts as its size; below 1 where features are finer
    cdef double *resolution    # a move smaller than this is lost in the objective's rounding
    cdef double *bend          # the root of a curvature along each axis, to start the model with
    cdef double relief         # how much the objective changes over a probing step
    cdef double *side_relief   # the same for each constraint side

    cdef int prepare(self, Py_ssize_t m) except -1  # once the first trial has told m
    cdef int allot(self, Sample *sample) except -1
    cdef void take(self, Sample *sample, const double *x, const Trial *trial) noexcept nogil
    cdef void copy(self, Sample *sample, const Sample *source) noexcept nogil
    cdef void set_out(self, const double *x, bint has_steps) noexcept nogil  # steps in `length`
    cdef void set_length(self, Py_ssize_t i, double length, double x) noexcept nogil
    cdef double distance(self, const double *x, const double *y) noexcept nogil

    cdef inline double unit(self, const double *x, Py_ssize_t i) noexcept nogil:
        """What a step is measured in."""
        return greater(self.share[i] * fabs(x[i]), self.length[i])

    cdef inline double size(self, const double *x, Py_ssize_t i, double floor) noexcept nogil:
        return greater(self.share[i] * fabs(x[i]), floor * self.first_length[i])

    cdef inline double tolerance(self, const double *x, Py_ssize_t i) noexcept nogil:
        """Keeps its digits for a variable that ends five decades below its start."""
        return greater(greater(self.xtol * self.size(x, i, 1e-5), self.resolution[i]),
                       1e-15 * fabs(x[i]))

    cdef inline double coarse_tolerance(self, const double *x, Py_ssize_t i) noexcept nogil:
        """For deciding whether to go on, which a variable on its way to zero must not cause."""
        return greater(self.tolerance(x, i), self.xtol * self.size(x, i, 0.1))
