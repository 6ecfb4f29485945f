cimport cython

from .model cimport LinearModel

cdef double SMALL_GAIN


@cython.final
cdef class Divergence:
    cdef LinearModel model
    cdef double *first_point
    cdef double first_value  # at the start of the run
    cdef double least_rounding
    cdef double *sizes       # of the variables, after the last step that made progress
    cdef double best_value   # at the end of the best attempt
    cdef double *best_sizes  # `sizes` at the end of the best attempt
    cdef bint has_seen_valley  # some descent was slow while a variable grew
    cdef double second_value   # at the end of the second best attempt
    cdef double run_off_value  # the least at the end of an attempt that ran off

    cdef void reset(self, const double *first_point) noexcept nogil
    cdef void begin_attempt(self, bint resumes_best) noexcept nogil
    cdef void end_attempt(self) noexcept nogil
    cdef bint terms_cancel(self) noexcept nogil
    cdef void note_step(self, double gain) noexcept nogil
    cdef bint any_has_grown(self) noexcept nogil
    cdef bint any_is_far_off(self) noexcept nogil  # a variable is far larger than it began
    cdef bint any_has_run_off(self) noexcept nogil
    cdef bint is_diverging(self, Py_ssize_t i) noexcept nogil
    cdef int status(self) noexcept nogil
