cimport cython

from .axis_probe cimport AxisProbe
from .bundle cimport Bundle
from .descent cimport Descent
from .fresh_simplex cimport FreshSimplex
from .generator cimport Generator
from .nelder_mead cimport NelderMead
from .search cimport Search
from .survey cimport Survey
from .terrain cimport Sample, Terrain


cdef enum Phase:
    FIRST_POINT
    SURVEY
    DESCENT
    KICK
    SECOND_DESCENT
    BUNDLE
    SIMPLEX
    SCAN
    SHRUNK  # the variables close to zero, to see whether they matter
    NUDGED  # the others, for comparison
    RETRY


@cython.final
cdef class Local(Search):
    cdef Terrain terrain
    cdef Generator random
    cdef NelderMead nelder_mead
    cdef AxisProbe probe
    cdef Survey survey
    cdef Descent descent
    cdef Bundle bundle  # None where it does not apply
    cdef FreshSimplex fresh
    cdef Phase phase
    cdef double *first_point
    cdef Sample best    # by the comparator
    cdef Sample anchor  # where the next descent starts; may lie outside the constraints
    cdef Sample mark    # the best point when this round began
    cdef int rounds, failures, turns, slides, retries, scans, rebases, bundles
    cdef bint surveyed
    cdef bint agreed    # two descents ended at one point
    cdef bint loose     # they ended at one value, but far apart
    cdef bint varied    # not every point has had the same value
    cdef bint walled    # some point had none
    cdef bint retrying
    cdef double first_relief, scan_share, shrunk_change
    cdef double bundled  # the best value when the last bundle began
    cdef Py_ssize_t allowance        # of the next simplex, in points
    cdef readonly long long checking  # points since the last real gain
