"""Gives a block of curves to the lean solver of `csrc/fit`, and calls Python back for it."""

cimport cython
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, int64_t, uint8_t

from ..base.memory cimport Arena
from ..tape.machine cimport SXO_WIDEST, Machine, sxo_tape

import numpy

from ..tape.machine import WIDTH


cdef extern from "fit/fit.h" nogil:
    ctypedef int sxo_loss

    ctypedef struct sxo_rows:
        const double *values
        ptrdiff_t stride, size

    ctypedef struct sxo_fit:
        int n
        sxo_loss loss
        int has_known_errors, is_solved, is_spread
        ptrdiff_t curves
        sxo_rows y, weights, start, lower, upper
        const ptrdiff_t *order
        const sxo_tape *tape
        const sxo_rows *inputs
        int input_count
        int (*call_model)(void *owner, ptrdiff_t count) noexcept nogil
        ptrdiff_t batch
        ptrdiff_t *asked_curves
        double *asked_params
        const double *answers
        int (*must_stop)(void *owner) noexcept nogil
        int64_t evaluations_per_poll
        void *owner
        double *params
        double *errors
        double *covariance
        double *chi2
        double *variance
        uint8_t *defects
        int64_t *points
        int64_t *evaluations
        int8_t *outcomes

    int sxo_fit_curves(const sxo_fit *fit, int width)


LOSSES = ("squares", "poisson", "huber", "soft_l1", "cauchy")  # in the order of sxo_loss
LONGEST_IN_ONE_LANE = 512
"""The lanes share the points of a longer curve, since a curve in each would overflow the cache."""

cdef enum:
    WORK_PER_POLL = 1 << 24  # operations on doubles, which take a few milliseconds
    ANSWERS_PER_CALL = 1 << 16  # the doubles that a Python model returns at once, to suit the cache


@cython.final
cdef class Owner:
    """What the callbacks of one call need, and the exception that one of them has raised."""

    cdef object function, curves, params, answers, error


cdef int poll(void *pointer) noexcept with gil:
    cdef Owner owner = <Owner> pointer
    try:
        owner.function()
    except BaseException as error:
        owner.error = error
    return owner.error is not None


cdef int call_model(void *pointer, ptrdiff_t count) noexcept with gil:
    cdef Owner owner = <Owner> pointer
    try:
        owner.function(owner.curves[:count], owner.params[:count], owner.answers[:count])
    except BaseException as error:
        owner.error = error
    return owner.error is not None


cdef sxo_rows rows_of(const double[:, :] array, ptrdiff_t curves, ptrdiff_t size) except *:
    """Describe an array that has `size` neighbouring doubles for each curve, or for all."""
    if (array.shape[0] not in (1, curves) or array.shape[1] != size
            or (size > 1 and array.strides[1] != sizeof(double))):
        raise ValueError(f"expected 1 or {curves} contiguous rows of {size} numbers")
    cdef ptrdiff_t stride = array.strides[0] // <ptrdiff_t> sizeof(double)
    return sxo_rows(&array[0, 0], stride if array.shape[0] > 1 else 0, size)


cdef void *room_in(array, dtype, ptrdiff_t size) except NULL:
    """The memory of a writable array."""
    if array.dtype != dtype or array.size != size or not array.flags.carray:
        raise ValueError(f"expected a contiguous array of {size} numbers of type {dtype}")
    cdef uint8_t[::1] memory = array.reshape(-1).view("u1")
    return &memory[0]


cdef int describe(sxo_fit *fit, block, settings, estimates, outcomes) except -1:
    """Fill in all of `fit` but its model. The arrays must outlive the call of the solver."""
    cdef ptrdiff_t curves = len(block.y), m = block.y.shape[1], n = block.lower.shape[1]
    fit.n, fit.curves, fit.is_spread = <int> n, curves, m > LONGEST_IN_ONE_LANE
    fit.loss = <sxo_loss> <int> LOSSES.index(settings.loss)
    fit.has_known_errors = settings.has_known_errors
    fit.y, fit.start = rows_of(block.y, curves, m), rows_of(block.start, curves, n)
    fit.lower, fit.upper = rows_of(block.lower, curves, n), rows_of(block.upper, curves, n)
    if block.weights is not None:
        fit.weights = rows_of(block.weights, curves, m)
    fit.params = <double *> room_in(estimates.params, "f8", curves * n)
    fit.errors = <double *> room_in(estimates.stderr, "f8", curves * n)
    fit.covariance = <double *> room_in(estimates.covariance, "f8", curves * n * n)
    fit.chi2 = <double *> room_in(estimates.chi2, "f8", curves)
    fit.variance = <double *> room_in(estimates.variance, "f8", curves)
    fit.defects = <uint8_t *> room_in(estimates.defects, "u1", curves * n)
    fit.points = <int64_t *> room_in(estimates.points, "i8", curves)
    fit.evaluations = <int64_t *> room_in(estimates.nfev, "i8", curves)
    fit.outcomes = <int8_t *> room_in(outcomes, "i1", curves)
    return 0


cdef int run(sxo_fit *fit, Owner owner) except -1:
    cdef int ending, width = WIDTH
    fit.owner = <void *> owner
    with nogil:
        ending = sxo_fit_curves(fit, width)
    if ending < 0:
        raise MemoryError("there is not enough memory for the fit")
    if ending:
        error, owner.error = owner.error, None
        raise error
    return 0


def fit_tape(Machine machine not None, order, block, settings, estimates, outcomes, bint is_solved,
             check):
    """Fit the curves with a tape, or with `is_solved` only find the errors at their starts.

    `fit.h` says what the tape must hold, and what `estimates` and `outcomes` receive. `check()` is
    called every few milliseconds, and may raise an exception to end the call.
    """
    cdef Arena arena = Arena()
    cdef sxo_fit *fit = <sxo_fit *> arena.take(1, sizeof(sxo_fit))
    cdef Owner owner = Owner()
    describe(fit, block, settings, estimates, outcomes)
    tape = machine.tape
    arrays = [block.fixed[:, k:k + 1] for k in range(block.fixed.shape[1])] + list(block.x)
    if (tape.lanes != (1 if fit.is_spread else WIDTH) or len(tape.outputs) != 2 * fit.n + 1
            or len(tape.inputs) != fit.n + len(arrays) or tape.outputs[0][1] != fit.y.size):
        raise ValueError("the tape was not assembled for these curves")

    cdef sxo_rows *inputs = <sxo_rows *> arena.take(len(arrays), sizeof(sxo_rows))
    cdef Py_ssize_t k
    for k in range(len(arrays)):
        inputs[k] = rows_of(arrays[k], fit.curves, tape.inputs[fit.n + k][1])
    fit.tape, fit.inputs, fit.input_count = &machine.linked, inputs, <int> len(arrays)
    if order is not None:
        fit.order = <ptrdiff_t *> room_in(order, numpy.intp, fit.y.size)
    fit.is_solved, fit.must_stop, owner.function = is_solved, poll, check
    sums = fit.y.size * tape.lanes * (fit.n + 2) * (fit.n + 2)
    fit.evaluations_per_poll = WORK_PER_POLL // (tape.work + sums)
    run(fit, owner)


def find_errors(model, block, settings, estimates, outcomes):
    """Find the errors at the starts of the curves, with a Python function for the model.

    `model(curves, params, answers)` gets the indices of some curves, and a row of parameters for
    each. It writes n + 1 rows for each to `answers`: the values, and then the slopes.
    """
    cdef Arena arena = Arena()
    cdef sxo_fit *fit = <sxo_fit *> arena.take(1, sizeof(sxo_fit))
    cdef Owner owner = Owner()
    describe(fit, block, settings, estimates, outcomes)
    cdef ptrdiff_t size = (fit.n + 1) * fit.y.size, lanes = 1 if fit.is_spread else SXO_WIDEST
    fit.batch = max(lanes, min(fit.curves + lanes - 1, ANSWERS_PER_CALL // size))
    owner.function, owner.curves = model, numpy.empty(fit.batch, numpy.intp)
    owner.params = numpy.empty((fit.batch, fit.n))
    owner.answers = numpy.empty((fit.batch, fit.n + 1, fit.y.size))
    fit.asked_curves = <ptrdiff_t *> room_in(owner.curves, numpy.intp, fit.batch)
    fit.asked_params = <double *> room_in(owner.params, "f8", fit.batch * fit.n)
    fit.answers = <double *> room_in(owner.answers, "f8", fit.batch * size)
    fit.is_solved, fit.call_model = True, call_model
    run(fit, owner)
