/* Tests a stationary point by evaluating the sums at probes near it.
 *
 * The curvature H leaves out the model's second derivatives, so it can hide two faults.
 *
 * 1. The point may be a saddle. The change of the gradient at a probe shows the true Hessian.
 * 2. A parameter may lose its effect within the errors of the fit, as the position of a peak does
 *    if the peak's height could be 0. Its effect is the norm of its slopes, sqrt(H_ii). Its
 *    sensitivity is the relative change of that effect over one standard error.
 *
 * The probes follow whitened directions: those along which a step of 1 raises d'H d by 1, and which
 * do not interact. Direction k is row k of L^-1, divided by the root of pivot k.
 *
 * The quick test has one probe, along all the directions at once, and most curves pass it. The full
 * test has a probe along each direction. Where the sensitivity predicts that an effect vanishes, it
 * also looks there, since an effect that merely falls as 1 / x or exp(-x) is no fault.
 */
#ifndef SXO_PROBES_H
#define SXO_PROBES_H

#include "fit/errors.h"

/* The length of a probe, in standard errors. The Hessian needs a short one. Where another search
 * has confirmed the minimum, a longer one is less disturbed by kinks and by inexact slopes.
 */
#define SHORT_PROBE 1e-3
#define LONG_PROBE 0.1

/* The quick test passes if the gradient's change is within this of the prediction, in the root mean
 * square of the directions, and no effect changes by more than this share.
 */
#define QUICK_GRADIENT 0.2
#define QUICK_SENSITIVITY 0.2

/* A minimum's Hessian has no pivot below this share of the curvature's. */
#define LEAST_HESSIAN 0.01
/* Above this sensitivity, an effect may vanish within three standard errors. */
#define NOTABLE_SENSITIVITY (1.0 / 3)
/* Above this, an effect changes by a factor of 50 over an error bar, which then has no meaning. */
#define GROSS_SENSITIVITY 2.0
/* H_ii has vanished below this share. exp(-x) falls only to 0.135 where its tangent reaches 0. */
#define VANISHED 0.05

/* Sets the trial point to a probe along `step`, which is shortened to stay within the bounds. */
INLINE void place_probe(const sxo_fit *fit, group *g, const int n)
{
    const arrays a = arrays_of(g, n);
    part length = (fit->is_solved ? LONG_PROBE : SHORT_PROBE) * g->probe_deviation;
    for (int i = 0; i < n; i++)
        length = lesser(room_of(&a, i) / magnitude(a.step[i]), length);
    for (int i = 0; i < n; i++) {
        const part moved = a.x[i] + length * a.step[i];
        const mask is_usable = ~g->is_doubted & is_less(magnitude(moved), INFINITE);
        a.trial[i] = choose(is_usable, within_bounds(&a, i, moved), a.x[i]);
    }
    g->probe_length = length;
}

/* Sets `step` to the change of the gradient for each unit of the probe, in whitened directions. */
INLINE void read_probe(group *g, const int n)
{
    const arrays a = arrays_of(g, n);
    const part per_length = 1 / g->probe_length;
    for (int i = 0; i < n; i++) {
        const int diagonal = ENTRY(i, i);
        mark(&a, i, g->is_negative & is_less(a.lower[i], a.upper[i]), SXO_NO_COUNTS);
        a.step[i] = (GRADIENT(a.at_trial)[i] - GRADIENT(a.sums)[i]) * per_length;
        g->is_curved |= is_unequal(CURVATURE(a.at_trial, n)[diagonal], CURVATURE(a.sums, n)[diagonal]);
    }
    substitute_forward(&a, n, a.step);
    for (int i = 0; i < n; i++)
        a.step[i] *= a.root[i];
}

/* The directions get unequal shares, so that a symmetry cannot cancel them. Each gets the sign that
 * moves its own parameter farther.
 */
INLINE void place_quick_probe(const sxo_fit *fit, group *g, const int n)
{
    static const double SHARES[5] = {1.3, 0.7, 1.15, 0.85, 1.0};
    const arrays a = arrays_of(g, n);
    for (int i = n - 1; i >= 0; i--) {
        part moved = ZERO;
        for (int k = n - 1; k > i; k--)
            moved -= a.factor[ENTRY(k, i)] * a.step[k];
        const part share = choose(is_less(moved, ZERO), splat(-SHARES[i % 5]), splat(SHARES[i % 5]));
        a.whitened[i] = keep(is_estimated(&a, i), share);
        a.step[i] = moved + share * a.root[i];
    }
    place_probe(fit, g, n);
}

INLINE mask passes_quick_test(const sxo_fit *fit, group *g, const int n)
{
    const arrays a = arrays_of(g, n);
    const part allowed = (2 * QUICK_SENSITIVITY) * g->probe_length;
    mask passes = are_finite(a.at_trial, n);
    part misfit = ZERO;
    read_probe(g, n);
    for (int i = 0; i < n; i++) {
        const part before = CURVATURE(a.sums, n)[ENTRY(i, i)];
        const part change = magnitude(CURVATURE(a.at_trial, n)[ENTRY(i, i)] - before);
        passes &= is_at_most(change * g->deviation, allowed * before) | ~is_estimated(&a, i);
        misfit += (a.step[i] - a.whitened[i]) * (a.step[i] - a.whitened[i]);
    }
    if (!fit->is_solved)
        passes &= is_at_most(misfit, splat(QUICK_GRADIENT * QUICK_GRADIENT * n));
    return passes;
}

KERNEL void place_full_probe(const sxo_fit *fit, group *g, int n, int k)
{
    const arrays a = arrays_of(g, n);
    for (int i = 0; i < n; i++)
        a.step[i] = i <= k ? keep(is_estimated(&a, k), a.unmixing[ENTRY(k, i)] * a.root[k]) : ZERO;
    place_probe(fit, g, n);
}

/* Records row k of the whitened Hessian, and how each effect changes along direction k. */
KERNEL void read_full_probe(group *g, int n, int k)
{
    const arrays a = arrays_of(g, n);
    g->is_doubted |= ~are_finite(a.at_trial, n);
    read_probe(g, n);
    for (int i = 0; i < n; i++) {
        const part ratio = CURVATURE(a.at_trial, n)[ENTRY(i, i)] / CURVATURE(a.sums, n)[ENTRY(i, i)];
        const part change = (square_root(ratio) - 1) / g->probe_length;
        part *entry = &a.hessian[EITHER_ENTRY(i, k)];
        *entry = i < k ? 0.5 * (*entry + a.step[i]) : a.step[i];
        a.changes[i * n + k] = keep(is_estimated(&a, i) & is_estimated(&a, k), change);
    }
}

/* Sets each sensitivity, and turns `changes` from the whitened directions to the parameters' axes. */
KERNEL void find_sensitivities(group *g, int n)
{
    const arrays a = arrays_of(g, n);
    for (int i = 0; i < n; i++) {
        part *changes = a.changes + i * n, total = ZERO;
        for (int k = 0; k < n; k++) {
            total += changes[k] * changes[k];
            changes[k] = keep(is_estimated(&a, k), changes[k] / a.root[k]);
        }
        for (int k = n - 1; k >= 0; k--)
            for (int l = 0; l < k; l++)
                changes[k] += a.factor[ENTRY(k, l)] * changes[l];
        a.sensitivity[i] = g->deviation * square_root(total);
        mark(&a, i, is_less(splat(GROSS_SENSITIVITY), a.sensitivity[i]), SXO_UNDETERMINED);
    }
}

INLINE mask may_vanish(const arrays *a, int i)
{
    return is_less(splat(NOTABLE_SENSITIVITY), a->sensitivity[i]) & is_equal(a->defects[i], ZERO);
}

/* Moves parameter k to where the tangent says that another parameter's effect vanishes, if that is
 * within three standard errors. Returns whether any lane has such a probe.
 */
KERNEL int place_far_probe(group *g, int n, int k)
{
    const arrays a = arrays_of(g, n);
    part steepest = ZERO;
    for (int i = 0; i < n; i++) {
        const part change = a.changes[i * n + k];
        if (i != k)
            steepest = choose(may_vanish(&a, i) & is_less(magnitude(steepest), magnitude(change)),
                              change, steepest);
        a.trial[i] = a.x[i];
    }
    const part error = g->deviation * square_root(a.covariance[ENTRY(k, k)]);
    g->is_probed = ~g->is_doubted & is_less(splat(NOTABLE_SENSITIVITY), magnitude(steepest) * error);
    a.trial[k] = choose(g->is_probed, within_bounds(&a, k, a.x[k] - 1 / steepest), a.x[k]);
    return (lanes_of(g->is_probed) & used_lanes(g)) != 0;
}

KERNEL void read_far_probe(group *g, int n, int k)
{
    const arrays a = arrays_of(g, n);
    for (int i = 0; i < n; i++) {
        const part least = VANISHED * CURVATURE(a.sums, n)[ENTRY(i, i)];
        const mask has_vanished = is_less(CURVATURE(a.at_trial, n)[ENTRY(i, i)], least);
        if (i != k)
            mark(&a, i, g->is_probed & may_vanish(&a, i) & has_vanished, SXO_UNDETERMINED);
    }
}

/* Doubts a point whose Hessian is not clearly positive definite. It overwrites the factors of H. */
KERNEL void check_hessian(group *g, int n)
{
    const arrays a = arrays_of(g, n);
    for (int i = 0; i < n; i++)
        a.floor[i] = choose(is_estimated(&a, i), splat(LEAST_HESSIAN), INFINITE);
    factorise(&a, n, a.hessian, NULL);
    for (int i = 0; i < n; i++)
        g->is_doubted |= is_less(a.floor[i], INFINITE) & ~is_estimated(&a, i);
}

#endif
