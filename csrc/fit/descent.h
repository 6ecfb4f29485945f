/* Levenberg-Marquardt steps within bounds, with one curve in each lane.
 *
 * A step d solves (H + damping D) d = -g, where D holds the largest diagonal of H so far (Moré
 * 1978). The damping follows the ratio of the gain to the predicted gain (Nielsen 1999). A curve
 * has converged when the undamped step promises a negligible gain. As soon as one ends, the next
 * takes its lane.
 */
#ifndef SXO_DESCENT_H
#define SXO_DESCENT_H

#include "fit/ldl.h"
#include "fit/sums.h"

#define FIRST_DAMPING 0.1
#define FASTEST_FALL 0.03 /* the least factor on the damping after one good step */
#define LEAST_DAMPING 1e-14
#define MOST_DAMPING 1e12 /* the steps are then too short to change the cost */

/* A negligible gain is this share of the variance, so the step is 0.0003 standard errors long. */
#define GAIN_TOLERANCE 1e-7
/* A gain is also negligible if rounding can hide it: that of a long sum, or that of each term. */
#define SUM_ROUNDING 1e-13
#define TERM_ROUNDING (8 * DBL_EPSILON)

/* Starts the next curve that has enough points in a lane. Returns 0 if none is left. */
INLINE int start_next(solver *s, group *g, const int n, int lane, ptrdiff_t *next)
{
    const sxo_fit *fit = s->fit;
    const arrays a = arrays_of(g, n);
    while (*next < fit->curves) {
        const ptrdiff_t curve = (*next)++;
        load_curve(s, g, n, lane, curve);
        if (has_too_few_points(g, lane)) {
            fit->points[curve] = (int64_t)AT(g->points, lane);
            fit->outcomes[curve] = SXO_TOO_FEW;
            continue;
        }
        for (int i = 0; i < n; i++)
            AT(a.trial[i], lane) = row_of(fit->start, curve)[i];
        AT(g->evaluations, lane) = 0;
        AT(g->budget, lane) = (double)fit->evaluations[curve];
        return 1;
    }
    return 0;
}

/* Keeps the trial point where it is better, and adjusts the damping. */
INLINE void accept_or_reject(group *g, const int n)
{
    const arrays a = arrays_of(g, n);
    const mask is_first = is_equal(g->evaluations, ZERO), is_finite = are_finite(a.at_trial, n);
    const mask is_kept = is_first | (is_finite & is_less(COST(a.at_trial), COST(a.sums)));
    const part gain = COST(a.sums) - COST(a.at_trial);
    const part quality = lesser(greater((gain + gain) / g->predicted - 1, -ONE), ONE);
    const part fall = greater(1 - quality * quality * quality, splat(FASTEST_FALL));
    const part damping = greater(g->damping * choose(is_kept, fall, g->growth), splat(LEAST_DAMPING));
    /* A start that is not finite gets a damping that ends its descent. */
    g->damping = choose(is_first, choose(is_finite, splat(FIRST_DAMPING), INFINITE), damping);
    g->growth = choose(is_kept, splat(4), g->growth + g->growth);
    g->evaluations += 1;
    /* Data that are all zero have no size, so the first cost stands in for it. */
    g->data_size = choose(is_first & is_equal(g->data_size, ZERO), COST(a.at_trial), g->data_size);

    COST(a.sums) = choose(is_kept, COST(a.at_trial), COST(a.sums));
    for (int i = 0; i < n; i++) {
        part *row = CURVATURE(a.sums, n) + ENTRY(i, 0);
        a.x[i] = choose(is_kept, a.trial[i], a.x[i]);
        GRADIENT(a.sums)[i] = choose(is_kept, GRADIENT(a.at_trial)[i], GRADIENT(a.sums)[i]);
        for (int k = 0; k <= i; k++)
            row[k] = choose(is_kept, CURVATURE(a.at_trial, n)[ENTRY(i, k)], row[k]);
        a.scale[i] = greater(row[i], keep(~is_first, a.scale[i]));
    }
}

/* Holds each parameter that is on a bound, if the gradient presses it against that bound. */
INLINE void hold_at_bounds(const arrays *a, const int n)
{
    for (int i = 0; i < n; i++) {
        const part slope = GRADIENT(a->sums)[i];
        const mask is_held = (is_at_most(a->x[i], a->lower[i]) & is_at_most(ZERO, slope))
                             | (is_at_most(a->upper[i], a->x[i]) & is_at_most(slope, ZERO));
        a->floor[i] = choose(is_held, INFINITE, LEAST_PIVOT * CURVATURE(a->sums, n)[ENTRY(i, i)]);
    }
}

/* The largest gain that counts as none. */
INLINE part tolerance_of(const sxo_fit *fit, const group *g, part cost, part size)
{
    /* A deviance is a difference of terms as large as the counts, and not a sum of squares. */
    const part rounded = fit->loss == SXO_POISSON ? size : square_root(cost) * square_root(size);
    return GAIN_TOLERANCE * scatter_of(fit, g, cost) + SUM_ROUNDING * cost + TERM_ROUNDING * rounded;
}

/* Where the step has crossed a bound, leaves those parameters on it and solves for the others. */
INLINE void bend_step(group *g, const int n, mask has_crossed)
{
    const arrays a = arrays_of(g, n);
    const part *gradient = GRADIENT(a.sums), *curvature = CURVATURE(a.sums, n);
    part predicted = ZERO;
    for (int i = 0; i < n; i++) {
        const mask is_cut = is_unequal(a.trial[i], a.x[i] - a.step[i]);
        a.to_bound[i] = keep(is_cut, a.trial[i] - a.x[i]);
        a.floor[i] = choose(is_cut, INFINITE, a.floor[i]);
    }
    for (int i = 0; i < n; i++) {
        part slope = gradient[i];
        for (int k = 0; k < n; k++)
            slope += curvature[EITHER_ENTRY(i, k)] * a.to_bound[k];
        a.step[i] = slope;
    }
    factorise(&a, n, curvature, a.extra);
    solve(&a, n, a.step);
    for (int i = 0; i < n; i++) {
        const mask moves = has_crossed & is_less(a.floor[i], INFINITE);
        a.trial[i] = choose(moves, within_bounds(&a, i, a.x[i] - a.step[i]), a.trial[i]);
        a.step[i] = a.trial[i] - a.x[i];
    }
    for (int i = 0; i < n; i++) {
        part slope = gradient[i] + gradient[i];
        for (int k = 0; k < n; k++)
            slope += curvature[EITHER_ENTRY(i, k)] * a.step[k];
        predicted -= slope * a.step[i];
    }
    g->predicted = choose(has_crossed, predicted, g->predicted);
}

/* Sets the next trial points, and the gains that the quadratic model predicts for them. */
INLINE void propose(group *g, const int n, unsigned live_lanes)
{
    const arrays a = arrays_of(g, n);
    mask has_crossed = NO_LANES;
    for (int i = 0; i < n; i++)
        a.extra[i] = g->damping * a.scale[i];
    factorise(&a, n, CURVATURE(a.sums, n), a.extra);
    part predicted = solve(&a, n, GRADIENT(a.sums));
    for (int i = 0; i < n; i++) {
        const part wanted = a.x[i] - a.step[i];
        a.trial[i] = within_bounds(&a, i, wanted);
        has_crossed |= is_unequal(a.trial[i], wanted);
        predicted += (a.extra[i] * a.step[i]) * a.step[i];
    }
    g->predicted = predicted;
    if (lanes_of(has_crossed) & live_lanes)
        bend_step(g, n, has_crossed);
}

/* The index of the lowest bit that is set. */
INLINE int first_lane(unsigned lanes)
{
#if defined(__GNUC__)
    return __builtin_ctz(lanes);
#else
    (void)lanes; /* without vector extensions there is only one lane */
    return 0;
#endif
}

INLINE void descend_all(solver *s, group *g, const int n)
{
    const sxo_fit *fit = s->fit;
    const arrays a = arrays_of(g, n);
    unsigned live = (1u << s->lanes) - 1, ended = live;
    for (ptrdiff_t next = 0;;) {
        for (; ended; ended &= ended - 1)
            if (!start_next(s, g, n, first_lane(ended), &next))
                live &= ~(1u << first_lane(ended));
        if (!live)
            return;
        evaluate(s, g, NULL);
        if (s->is_stopped)
            return;
        accept_or_reject(g, n);
        hold_at_bounds(&a, n);
        factorise(&a, n, CURVATURE(a.sums, n), NULL);
        part size = size_of_terms(fit, g, n);
        const part promised = substitute_forward(&a, n, GRADIENT(a.sums));
        const part tolerance = tolerance_of(fit, g, greater(COST(a.sums), ZERO), size);
        const mask has_stalled = is_less(splat(MOST_DAMPING), g->damping);
        const mask is_spent = is_at_most(g->budget, g->evaluations);
        const unsigned converged = lanes_of(is_at_most(promised, tolerance) & ~has_stalled);
        ended = live & (converged | lanes_of(has_stalled | is_spent));
        propose(g, n, live & ~ended);

        for (unsigned left = ended; left; left &= left - 1) {
            const int lane = first_lane(left);
            save_point(fit, g, n, lane, AT(size, lane));
            fit->evaluations[g->curves[lane]] = (int64_t)AT(g->evaluations, lane);
            fit->outcomes[g->curves[lane]] = converged >> lane & 1 ? SXO_STATIONARY : SXO_UNFINISHED;
        }
    }
}

/* Gives every curve the outcome TOO_FEW, UNFINISHED or STATIONARY. */
OUT_OF_LINE void descend(solver *s)
{
    WITH_N(s, descend_all(s, group_at(s, 0), n))
}

#endif
