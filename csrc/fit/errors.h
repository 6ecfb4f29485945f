/* The covariance at a minimum, and the parameters for which it would mislead.
 *
 * The covariance is the variance of a residual times the inverse of the curvature H. A parameter on
 * a bound is held there. One whose slopes are zero, or a combination of other slopes, is dropped.
 */
#ifndef SXO_ERRORS_H
#define SXO_ERRORS_H

#include "fit/ldl.h"
#include "fit/misfit.h"
#include "fit/sums.h"

/* A parameter counts as being on a bound within this many standard errors of it. */
#define NEAR_BOUND 1e-3
/* Rounding would hide a probe of an exact fit, so a residual's deviation counts as at least this
 * share of the terms' size.
 */
#define LEAST_DEVIATION 1e-9
/* The same where the errors are known and the slopes may come from differences, but then the
 * deviation is at most the known one.
 */
#define LEAST_KNOWN_DEVIATION 1e-4
/* A parameter takes part in a dependence if its share of the combination is above this. */
#define LEAST_SHARE 1e-4

INLINE void mark(const arrays *a, int i, mask where, sxo_defect defect)
{
    a->defects[i] = choose(where & is_equal(a->defects[i], ZERO), splat(defect), a->defects[i]);
}

/* Whether the parameter is neither held nor dropped. */
INLINE mask is_estimated(const arrays *a, int i) { return is_less(ZERO, a->inverse[i]); }

/* The distance from the best point to the nearer bound. */
INLINE part room_of(const arrays *a, int i)
{
    return lesser(a->x[i] - a->lower[i], a->upper[i] - a->x[i]);
}

/* Marks the dropped parameters. Row k of L^-1 is the combination that leaves the model unchanged. */
OUT_OF_LINE void mark_dependences(group *g, int n)
{
    const arrays a = arrays_of(g, n);
    const part *curvature = CURVATURE(a.sums, n);
    for (int k = 0; k < n; k++) {
        const mask is_dropped = is_less(a.floor[k], INFINITE) & ~is_estimated(&a, k);
        const part least = (LEAST_SHARE * LEAST_SHARE) * curvature[ENTRY(k, k)];
        mark(&a, k, is_dropped & is_equal(curvature[ENTRY(k, k)], ZERO), SXO_UNDETERMINED);
        for (int i = 0; i <= k; i++) {
            const part share = a.unmixing[ENTRY(k, i)];
            const mask is_involved = is_less(least, (curvature[ENTRY(i, i)] * share) * share);
            mark(&a, i, is_dropped & is_involved, SXO_DEPENDENT);
        }
    }
}

/* Inverts the curvature, and sets the variance. After a descent of our own, it also takes the last
 * Gauss-Newton step, which is too short to need an evaluation: see `write_results`.
 */
INLINE void estimate_errors(const sxo_fit *fit, group *g, const int n)
{
    const arrays a = arrays_of(g, n);
    const part *curvature = CURVATURE(a.sums, n);
    part least = (LEAST_DEVIATION * LEAST_DEVIATION) * g->data_size;
    if (fit->is_solved && fit->has_known_errors)
        least = greater(lesser((LEAST_KNOWN_DEVIATION * LEAST_KNOWN_DEVIATION) * g->data_size, ONE),
                        least);
    mask is_singular = NO_LANES, is_unclear = NO_LANES, is_on_bound = NO_LANES;
    g->probe_deviation = square_root(greater(scatter_of(fit, g, COST(a.sums)), least));
    for (int i = 0; i < n; i++) {
        const part room = room_of(&a, i), near = NEAR_BOUND * g->probe_deviation;
        const part rise = (curvature[ENTRY(i, i)] * room) * room;
        const mask is_held = is_at_most(room, ZERO)
                             | (is_less(ZERO, rise) & is_at_most(rise, near * near));
        a.floor[i] = choose(is_held, INFINITE, LEAST_PIVOT * curvature[ENTRY(i, i)]);
        a.defects[i] = keep(is_held & is_less(a.lower[i], a.upper[i]), splat(SXO_ON_BOUND));
        is_on_bound |= is_less(ZERO, a.defects[i]);
        /* Expected counts near 0 have such a curvature that the descent cannot leave the bound. */
        if (fit->loss == SXO_POISSON) {
            const part inward = (a.upper[i] - a.x[i]) - (a.x[i] - a.lower[i]);
            is_unclear |= is_less(ZERO, a.defects[i]) & is_less(GRADIENT(a.sums)[i] * inward, ZERO);
        }
    }
    factorise(&a, n, curvature, NULL);
    invert(&a, n);
    for (int i = 0; i < n; i++) {
        /* A bound can take away a parameter's effect, as an amplitude of 0 does from its rate. Any
         * other singularity may be a plateau or a valley, and no minimum.
         */
        const mask is_dropped = is_less(a.floor[i], INFINITE) & ~is_estimated(&a, i);
        is_singular |= is_dropped;
        is_unclear |= is_dropped & ~(is_on_bound & is_equal(curvature[ENTRY(i, i)], ZERO));
        a.root[i] = square_root(a.inverse[i]);
    }
    g->is_curved = NO_LANES;
    g->is_doubted = ~(are_finite(a.sums, n) & is_less(g->data_size, INFINITE));
    if (lanes_of(is_singular))
        mark_dependences(g, n);
    if (!fit->is_solved) {
        g->is_doubted |= is_unclear;
        COST(a.sums) -= solve(&a, n, GRADIENT(a.sums));
    }
    for (int i = 0; i < n; i++)
        a.answer[i] = fit->is_solved ? a.x[i] : within_bounds(&a, i, a.x[i] - a.step[i]);
    COST(a.sums) = greater(COST(a.sums), ZERO);

    /* An exact fit gets the errors that rounding alone would give. */
    const part rounding = (DBL_EPSILON * DBL_EPSILON) * g->data_size / g->points;
    g->variance = fit->has_known_errors ? ONE : greater(scatter_of(fit, g, COST(a.sums)), rounding);
    g->deviation = square_root(g->variance);
}

/* Stores the results of the lanes that are neither doubted nor among `skipped`. */
INLINE void write_results(const solver *s, group *g, const int n, unsigned skipped)
{
    const sxo_fit *fit = s->fit;
    const arrays a = arrays_of(g, n);
    mask is_weak = NO_LANES, lacks_variance = NO_LANES;
    if (!fit->is_solved)
        is_weak = fits_poorly(s, g, COST(a.sums), g->is_curved);
    if (!fit->has_known_errors)
        lacks_variance = is_equal(g->dof, ZERO) | is_equal(g->variance, ZERO);
    g->variance = choose(lacks_variance, splat(NAN), g->variance);
    for (int i = 0; i < n; i++) {
        is_weak |= is_equal(a.defects[i], splat(SXO_UNDETERMINED));
        mark(&a, i, lacks_variance & is_less(a.lower[i], a.upper[i]), SXO_NO_VARIANCE);
        /* This factor is 1, or NaN for a parameter with a defect. */
        a.row[i] = choose(is_equal(a.defects[i], ZERO), ONE, splat(NAN));
        for (int k = 0; k <= i; k++) {
            const part entry = a.covariance[ENTRY(i, k)];
            a.covariance[ENTRY(i, k)] =
                keep(is_unequal(entry, ZERO), entry * g->variance) * (a.row[i] * a.row[k]);
        }
        a.step[i] = square_root(a.covariance[ENTRY(i, i)]);
    }

    const unsigned doubted = lanes_of(g->is_doubted), weak = lanes_of(is_weak);
    for (int lane = 0; lane < g->count; lane++) {
        const ptrdiff_t curve = g->curves[lane];
        if ((doubted | skipped) >> lane & 1) {
            fit->outcomes[curve] = doubted >> lane & 1 ? SXO_DOUBTED : SXO_SUSPECT;
            continue;
        }
        fit->chi2[curve] = AT(COST(a.sums), lane);
        fit->variance[curve] = AT(g->variance, lane);
        for (int i = 0; i < n; i++) {
            fit->params[curve * n + i] = AT(a.answer[i], lane);
            fit->errors[curve * n + i] = AT(a.step[i], lane);
            fit->defects[curve * n + i] = (uint8_t)AT(a.defects[i], lane);
            for (int k = 0; k < n; k++)
                fit->covariance[(curve * n + i) * n + k] = AT(a.covariance[EITHER_ENTRY(i, k)], lane);
        }
        fit->outcomes[curve] = weak >> lane & 1 ? SXO_WEAK : SXO_DONE;
    }
}

#endif
