cimport cython

from ..base.generator cimport Generator
from ..base.search cimport Rows, Trial
from .model cimport LinearModel
from .step cimport Step

cdef double FINAL_GAIN


cdef enum Verdict:
    UNDECIDED
    MINIMUM
    MOVED         # Newton's step has gained, so the descent should go on
    INACCURATE    # the Jacobian does not predict the probes; new scales may help
    KINK          # it is so far off that the residuals seem not to be smooth
    SINGULAR      # some direction has no effect
    INCONCLUSIVE  # an active constraint, a saddle or NaN, which only `Local` can judge
    # The search gives these in place of a check:
    DIVERGING     # the descent was slow while a variable grew
    UNFINISHED    # the descent ran out of steps while it still gained


cdef enum Probes:  # the kind of points being evaluated; a slot numbers one point of that kind
    AXES    # slots 2k and 2k + 1 for each axis k, and then one for each combination
    PRODUCT  # slot 0 along a direction, and slot k + 1 beside it along axis k
    PAIRS   # slot k * n + j, for j < k
    NEWTON
    ZEROS


@cython.final
cdef class Check:
    cdef LinearModel model
    cdef Step step
    cdef Generator random
    cdef Verdict verdict
    cdef Probes probes
    cdef Py_ssize_t slot, n_free, n_combinations
    cdef bint wants_pairs
    cdef double gain, length  # of Newton's step
    cdef double at_first      # r'e at the first probe of an axis; e is in the model's `work`
    cdef double *combinations  # a row of weights for each
    cdef double *weights
    cdef double *move

    # Of conjugate gradients:
    cdef int products
    cdef double *roots        # of the Hessian's diagonal
    cdef double *remainder
    cdef double *direction
    cdef double *product      # of the Hessian and the direction
    cdef double factor        # from the direction to the weights of its probe
    cdef double at_base       # the cross terms at that probe
    cdef double least_seen, least_curvature

    # By axis:
    cdef bint *held           # the variable is on a bound
    cdef double *sizes        # of the probes, as changes of the residuals
    cdef double *slopes
    cdef double *odd          # the odd and even parts of r'e
    cdef double *even
    cdef double *lower        # n rows: the lower triangle of S

    # Each is True while it wants a point; after that, there is a verdict.
    cdef bint begin(self, bint accepts_singular) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
    cdef void foresee(self, Rows *rows) noexcept nogil
