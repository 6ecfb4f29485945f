/* Fits a model to many curves, with one curve in each SIMD lane, and gives their standard errors.
 *
 * This is the lean solver of `so.fit`. It accepts only the plain cases, and leaves every curve that
 * it doubts to its caller. It works in passes over the curves, and each pass takes those with one
 * outcome and gives them another. No lane affects another, so a curve's result does not depend on
 * its neighbours or on the instruction set. reference/curves/ is its twin, and
 * docs/methods/curve-fit.md explains the method.
 */
#ifndef SXO_FIT_H
#define SXO_FIT_H

#include <stdint.h>

#include "tape/tape.h"

typedef enum { SXO_SQUARES, SXO_POISSON, SXO_HUBER, SXO_SOFT_L1, SXO_CAUCHY } sxo_loss;

/* These numbers are those of `Outcome` and `Defect` in Python. */
typedef enum {
    SXO_PENDING,    /* no pass has dealt with the curve */
    SXO_TOO_FEW,    /* it has fewer points than free parameters */
    SXO_UNFINISHED, /* the descent has not converged */
    SXO_STATIONARY, /* the gradient is zero, and the error analysis comes next */
    SXO_SUSPECT,    /* it has failed the quick test of the error analysis, and needs the full one */
    SXO_DOUBTED,    /* the error analysis cannot confirm a minimum */
    SXO_WEAK,       /* a minimum, but one that fits poorly or leaves some parameter undetermined */
    SXO_DONE
} sxo_outcome;

typedef enum {
    SXO_ON_BOUND = 1, SXO_UNDETERMINED, SXO_DEPENDENT, SXO_NO_VARIANCE = 5, SXO_NO_COUNTS = 8
} sxo_defect;

/* An array with a row for each curve. A stride of 0 gives every curve the same row. */
typedef struct {
    const double *values;
    ptrdiff_t stride, size;
} sxo_rows;

typedef struct {
    int n; /* parameters */
    sxo_loss loss;
    int has_known_errors;
    /* Another search has confirmed each start as a minimum, so only the errors are wanted. */
    int is_solved;
    /* The lanes share the points of one curve. It changes the order of the sums, so it must depend
     * on nothing but the number of points.
     */
    int is_spread;
    ptrdiff_t curves;
    sxo_rows y;       /* NaN marks a point that is left out */
    sxo_rows weights; /* 1 / sigma; `values` is NULL if they are all 1 */
    sxo_rows start, lower, upper;
    const ptrdiff_t *order; /* of the points along x; NULL if they are in order */

    /* The model is usually a tape. Its inputs are the parameters, and then a row of each array in
     * `inputs`. Its outputs are the values, n vectors, and the n scalars that turn those into
     * slopes. The first n + 1 are streamed from its last loop.
     */
    const sxo_tape *tape;
    const sxo_rows *inputs;
    int input_count;

    /* Without a tape, `call_model` evaluates the first `count` curves in `asked_curves` at the rows
     * of `asked_params`. For each it writes n + 1 rows to `answers`: the values, and the slopes.
     * The arrays have room for `batch` curves, at least one group. It needs `is_solved`.
     */
    int (*call_model)(void *owner, ptrdiff_t count);
    ptrdiff_t batch, *asked_curves;
    double *asked_params;
    const double *answers;

    /* This is called after every `evaluations_per_poll` runs of the tape. Either function ends the
     * call by returning a number other than 0.
     */
    int (*must_stop)(void *owner);
    int64_t evaluations_per_poll;
    void *owner;

    /* The results. Until a curve is WEAK or DONE, the first five hold its best point, its gradient,
     * its curvature, its cost, and the squared size of its terms. At the call, `evaluations` holds
     * the most that each descent may use.
     */
    double *params, *errors, *covariance, *chi2, *variance;
    uint8_t *defects;
    int64_t *points, *evaluations;
    int8_t *outcomes;
} sxo_fit;

/* Runs every pass with registers of `width` doubles, which must be the interpreter's width.
 * Returns 0, or 1 if it was stopped, or -1 if memory has run out.
 */
int sxo_fit_curves(const sxo_fit *fit, int width);

#endif
