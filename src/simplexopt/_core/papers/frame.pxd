cimport cython
from libc.math cimport NAN, fabs, sqrt

from ..base.comparator cimport Rank
from ..base.memory cimport Arena
from ..base.search cimport Rows, Trial


cdef inline double rise(const Rank *rank, const Rank *base) noexcept nogil:
    """How far `rank` is above `base` in the first key that they fail; NaN if those differ."""
    if rank.tabu != 0.0 or base.tabu != 0.0:
        return rank.tabu - base.tabu if rank.tabu != 0.0 and base.tabu != 0.0 else NAN
    if rank.violation != 0.0 and base.violation != 0.0:
        return rank.violation - base.violation
    return rank.value - base.value if rank.violation == base.violation else NAN


cdef inline double level(const Rank *rank) noexcept nogil:
    """The size of the key that rise() measures."""
    if rank.tabu != 0.0:
        return rank.tabu
    return rank.violation if rank.violation != 0.0 else fabs(rank.value)


cdef inline double noise(double size) noexcept nogil:
    """What a few hundred roundings can add to a number of this size."""
    return 1e-13 * fabs(size)


cdef inline double length(const double *x, Py_ssize_t n) noexcept nogil:
    cdef double squared = 0.0
    cdef Py_ssize_t i
    for i in range(n):
        squared += x[i] * x[i]
    return sqrt(squared)


@cython.final
cdef class Frame:
    # Direction 2i goes up axis i, and direction 2i + 1 goes down it. The owner calls place(),
    # sets `radius` and `wanted`, and then has `row` evaluated for as long as advance() is true.
    cdef Arena arena
    cdef Py_ssize_t n
    cdef double *centre
    cdef Rank centre_rank
    cdef double *radius
    cdef char *wanted
    cdef Rank *ranks
    cdef double *row
    cdef Py_ssize_t direction  # of `row`; -1 between polls
    cdef Rank best_rank
    cdef Py_ssize_t best_axis  # -1 while the centre is best
    cdef double best_coordinate
    cdef bint met_boundary  # met a constraint or a failing objective, as opposed to the box

    cdef void place(self, const double *x, const Rank *rank) noexcept nogil
    cdef bint advance(self) noexcept nogil
    cdef void take(self, const Trial *trial) noexcept nogil
    cdef void best_into(self, double *out) noexcept nogil
    cdef void foresee(self, Rows *rows) noexcept nogil

    cdef inline double coordinate(self, Py_ssize_t direction) noexcept nogil:
        cdef Py_ssize_t i = direction // 2
        return self.centre[i] + (-self.radius[i] if direction % 2 else self.radius[i])

    cdef inline double rise_at(self, Py_ssize_t direction) noexcept nogil:
        return rise(&self.ranks[direction], &self.centre_rank)
