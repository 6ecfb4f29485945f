cimport cython

from .axis_probe cimport AxisProbe
from .search cimport Trial
from .terrain cimport Sample, Terrain


@cython.final
cdef class Wall:
    # Where the objective is NaN or infinite, or a pass/fail constraint fails, there is no slope
    # to follow. A point out there is drawn back to the wall, toward a harbour well inside it.
    cdef Terrain terrain
    cdef AxisProbe probe
    cdef const Sample *centre
    cdef Sample harbour, tried
    cdef Sample landing       # the usable point nearest to the wall
    cdef const double *point
    cdef double *target
    cdef bint strict          # infeasible points are beyond the wall too
    cdef bint probing, ready  # ready: there is a harbour
    cdef double inside, outside, t  # shares of the way from the harbour to the target
    cdef double gap, precision

    cdef bint is_beyond(self, const Sample *sample) noexcept nogil
    cdef double pull(self) noexcept nogil  # a gentle penalty on the last landing's target

    # Each gives True while a point is wanted.
    cdef bint find_harbour(self, const Sample *centre, const double *steps) noexcept nogil
    cdef bint accept_harbour(self, const Trial *trial) noexcept nogil
    cdef bint land(self, const double *target, double precision) noexcept nogil
    cdef bint accept_landing(self, const Trial *trial) noexcept nogil
