cimport cython

from .axis_probe cimport AxisProbe
from .generator cimport Generator
from .quadratic_program cimport QuadraticProgram
from .search cimport Trial
from .terrain cimport Sample, Terrain


@cython.final
cdef class Bundle:
    # Models the objective as the highest of several planes, each a simplex gradient.
    cdef Terrain terrain
    cdef Terrain lifted  # the variables and the model's height; its sides are the planes
    cdef AxisProbe probe
    cdef Generator random
    cdef QuadraticProgram program
    cdef Sample centre, tried
    cdef const double *point
    cdef bint probing
    cdef double *planes   # rows of n slopes and -1
    cdef double *heights  # of the planes at the centre
    cdef double *sizes    # of the variables; `lifted.length` has the units that it works in
    cdef double *steepest  # slope along each axis so far
    cdef double *axes
    cdef double *origin   # the centre, lifted
    cdef double *rise     # the gradient of the height
    cdef Py_ssize_t count, oldest, nulls, steps_left
    cdef double steepness, stiffness, promised, jitter

    # Each gives True while a point is wanted.
    cdef bint begin(self, const Sample *start) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
