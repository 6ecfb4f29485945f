cimport cython

from .axis_probe cimport AxisProbe
from .search cimport Trial
from .terrain cimport Sample, Terrain


cdef struct Shape:  # of one function along one axis, in units of the step
    double step
    double change       # the larger of the two rises
    double slope, bend  # of the parabola through them


cdef enum Task:
    SIZING      # grow or shrink the step until it shows a change
    TESTING     # does a shorter step lie on the parabola?
    NARROWING   # it did not, so complete a parabola at the shorter step
    SETTLED


cdef struct Axis:
    Task task
    double step     # being probed
    int trend       # 1 once the step has grown, -1 once it has shrunk
    int narrowed
    Shape shape     # the objective's, at the length that stands
    Shape latest


@cython.final
cdef class Survey:
    # Finds the scale of each variable, and writes it into the terrain. Its points are the probe's.
    cdef Terrain terrain
    cdef AxisProbe probe
    cdef Sample centre
    cdef Axis *axes
    cdef int sweeps
    cdef bint first  # of this search

    # Each gives True while a point is wanted. The first steps follow the terrain's lengths.
    cdef bint begin(self, const Sample *centre, bint first) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
