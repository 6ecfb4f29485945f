from libc.string cimport memcpy

from ..base.comparator cimport Rank
from ..base.search cimport Trial
from ..base.vector cimport finite, greater


cdef struct Sample:  # an evaluated point; Scaling.allocate() gives it its arrays
    Py_ssize_t n, m
    double *x
    double *excess  # of each constraint side; it follows x in memory
    Rank rank
    bint is_finite  # in value and in violation


cdef inline void copy(Py_ssize_t n, double *out, const double *x) noexcept nogil:
    """A few are copied one by one: a wider load would wait for the stores that made them."""
    if not 1 < n <= 4:
        memcpy(out, x, n * sizeof(double))
        return
    out[0] = x[0]
    out[1] = x[1]
    out[n - 2] = x[n - 2]
    out[n - 1] = x[n - 1]


cdef inline void record(Sample *sample, const double *x, const Trial *trial) noexcept nogil:
    cdef Py_ssize_t j
    cdef double far_inside = -1e150  # stands for -inf, so that differences stay finite
    if sample.x != x:
        copy(sample.n, sample.x, x)
    for j in range(sample.m):
        sample.excess[j] = greater(trial.excess[j], far_inside)
    sample.rank = trial.rank
    sample.is_finite = finite(trial.rank.value) and finite(trial.rank.violation)


cdef inline void assign(Sample *sample, const Sample *source) noexcept nogil:
    if sample != source:
        copy(sample.n + sample.m, sample.x, source.x)
        sample.rank, sample.is_finite = source.rank, source.is_finite
