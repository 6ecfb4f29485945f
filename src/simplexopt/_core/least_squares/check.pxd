cimport cython

from ..base.generator cimport Generator
from ..base.search cimport Rows, Trial
from .model cimport Model
from .step cimport Step

cdef double SIX_DIGITS


cdef enum Verdict:
    UNDECIDED
    MINIMUM
    MOVED     # a Newton step has gained
    ROUGH     # the slopes do not hold; new scales may help
    SINGULAR  # some direction has no effect
    DOUBT     # only `Local` can tell


cdef enum Probes:
    AXES    # slots 2k and 2k + 1 for each axis k, and then one for each mixture
    PAIRS   # slot k * n + j, for j < k
    NEWTON
    ZEROS


@cython.final
cdef class Check:
    cdef Model model
    cdef Step step
    cdef Generator random
    cdef Verdict verdict
    cdef Probes probes
    cdef Py_ssize_t slot, n_free, n_mixtures
    cdef bint wants_pairs
    cdef double gain, length  # of Newton's step
    cdef double *mixtures     # a row of weights for each
    cdef double *weights
    cdef double *move

    # By axis:
    cdef bint *held           # at a bound
    cdef double *rises
    cdef double *slopes
    cdef double *odd          # the parts of residuals . misfit
    cdef double *even
    cdef double *lower        # n rows: the second order

    # Each is True while it wants a point; after that, there is a verdict.
    cdef bint begin(self) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
    cdef void foresee(self, Rows *rows) noexcept nogil
