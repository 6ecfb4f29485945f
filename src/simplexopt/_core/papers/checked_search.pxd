from ..base.comparator cimport Rank
from ..base.search cimport Rows, Trial
from .frame cimport Frame
from .nelder_mead cimport NelderMead


cdef class CheckedSearch(NelderMead):
    # A subclass supplies the moves of a descent, which are Nelder and Mead's unless it does.
    # When a descent ends, frames about its best vertex test the claim, and restarts follow if
    # they find a better point, a kink or a boundary.
    cdef bint rescues  # restart where the check fails, rather than give up
    cdef bint repeats  # restart once even where it passes

    cdef double *lower
    cdef double *upper
    cdef bint bounded
    cdef double *size    # the scale of each variable
    cdef double *origin  # the best vertex of the first simplex
    cdef bint nonsmooth  # frames cannot vouch for points of this problem
    cdef Py_ssize_t restarts

    cdef Frame probe
    cdef Py_ssize_t frames  # polled so far in this check; -1 outside one
    cdef char *widening     # the axes of the latest frame
    cdef double *inner      # second differences on the first frame
    cdef Rank *lowest       # along each axis
    cdef bint passed
    cdef int ending         # of the latest descent

    cdef double *kept       # the best point before the restart
    cdef Rank kept_rank
    cdef Py_ssize_t evidence  # from the restarts since the last gain
    cdef double phase, scale

    cdef void descend(self) noexcept nogil                   # propose a descent's first point
    cdef bint step(self, const Trial *trial) noexcept nogil  # accept() within a descent
    cdef void foresee_descent(self, Rows *rows) noexcept nogil
    cdef void confine(self, double *x) noexcept nogil        # move x into the box
    cdef double extent(self, Py_ssize_t i) noexcept nogil    # of the simplex, from its best vertex

    cdef inline double widest_radius(self, Py_ssize_t i) noexcept nogil:
        """How far to look along a flat axis. A tiny `size` may only mean a start near zero."""
        return 1.0 if self.size[i] < 1.0 else self.size[i]
