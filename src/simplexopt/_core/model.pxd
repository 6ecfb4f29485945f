cimport cython

from .axis_probe cimport AxisProbe
from .curvature cimport Curvature
from .quadratic_program cimport QuadraticProgram
from .search cimport Trial
from .simplex cimport Simplex
from .terrain cimport Sample, Terrain


@cython.final
cdef class Model:
    # Around `centre`: the objective as a quadratic and the constraints as planes, with slopes
    # from a small right-angled simplex. Its points are the probe's.
    cdef Terrain terrain
    cdef AxisProbe probe
    cdef Curvature curvature
    cdef QuadraticProgram program
    cdef Sample centre
    cdef int level           # 0: one step per axis; above: two, and longer at each level
    cdef bint second_sweep
    cdef double *spacing     # of the steps
    cdef double *gradient
    cdef double *jacobian    # m rows
    cdef double *margin      # by side: how far inside to aim
    cdef double *tight       # the same, when no simplex has to fit there
    cdef double *penalty     # by side, in the merit
    cdef double noise        # the rounding error of the merit
    cdef double relaxed      # the share of the violation that the step removes
    cdef double credence     # below 1, the multipliers are too large to be true
    cdef double *work

    # Each gives True while a point is wanted; then the slopes are ready.
    cdef bint measure(self) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil

    cdef void show(self, Simplex simplex) noexcept nogil  # its own simplex, for plots
    cdef void reset(self) noexcept nogil
    cdef void aim(self, double radius) noexcept nogil  # reset, for a first step about this long
    cdef bint tighten(self) noexcept nogil  # use the tight margins; False if they are the same
    cdef double plan(self) noexcept nogil  # solve for the step; gives the merit's slope along it
    cdef bint plan_return(self, const Sample *sample, double push) noexcept nogil
    cdef double merit(self, const Sample *sample) noexcept nogil
    cdef void add_lagrangian(self, double *out, double sign, double trust) noexcept nogil
