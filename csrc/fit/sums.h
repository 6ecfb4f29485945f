/* Evaluates a group's trial points: the cost, the gradient and the curvature of each curve.
 *
 * With the model's slopes J at a point, the point adds c to the cost, u J to the gradient, and
 * v J J' to the curvature. For the residual r = w (model - y) and its weight w:
 *
 *     loss      c                                  u            v
 *     squares   r^2                                w r          w^2
 *     robust    rho(r^2)                           w r rho'     w^2 rho'
 *     poisson   2 (model - y + y log(y / model))   1 - y/model  1 / model
 *
 * So a robust fit is iteratively reweighted least squares, and a Poisson fit is Fisher's scoring.
 *
 * Each block of points is summed from zero and then added to the total, which limits the rounding
 * of long sums. If the lanes share one curve, there are SXO_WIDEST partial sums at any width.
 */
#ifndef SXO_SUMS_H
#define SXO_SUMS_H

#include "fit/group.h"
#include "lanes/ufuncs.h"
#include "tape/entries.h"

/* A smaller expected count is taken for this one, whose inverse cannot overflow a sum. */
#define LEAST_COUNT 1e-150
/* Where the count is 0, the likelihood rises as the model falls, until the model reaches 0. A
 * negative model there adds model^2 / SOFTNESS to the cost, which makes that limit smooth.
 */
#define SOFTNESS 1e-5

/* The c, u and v of a block of points. */
typedef struct {
    double c[SXO_LONGEST_BLOCK], u[SXO_LONGEST_BLOCK], v[SXO_LONGEST_BLOCK];
} terms;

/* The doubles in a block, from `first` to `end` in steps of `stride`, that feed one partial sum. */
typedef struct {
    ptrdiff_t first, end, stride;
} span;

/* Sets the terms of counts, and returns the lanes in which the model of some count is negative.
 *
 * The logarithms have a loop of their own. One long chain of operations would keep the processor
 * from working on several points at once.
 */
INLINE mask poisson_terms(terms *t, const double *models, const double *counts,
                          const double *weights, ptrdiff_t size)
{
    double ratios[SXO_LONGEST_BLOCK];
    mask is_negative = NO_LANES;
    for (ptrdiff_t j = 0; j < size; j += WIDTH) {
        const mask is_used = is_less(ZERO, load(weights + j));
        const part y = load(counts + j), model = keep(is_used, load(models + j));
        const mask has_counts = is_less(ZERO, y);
        const part least = choose(has_counts, splat(LEAST_COUNT), splat(SOFTNESS));
        const part inverse = 1 / greater(least, model), ratio = y * inverse;
        const part penalty = lesser(model, ZERO) * inverse, excess = model - y;
        const part c = (excess + excess) + penalty * model;
        is_negative |= is_less(model, ZERO);
        store(ratios + j, choose(has_counts, ratio, ONE));
        store(t->c + j, choose(has_counts & is_less(model, least), INFINITE, c));
        store(t->u + j, keep(is_used, (1 - ratio) + penalty));
        store(t->v + j, keep(is_used, inverse));
    }
    for (ptrdiff_t j = 0; j < size; j += WIDTH) {
        const part y = load(counts + j);
        store(t->c + j, load(t->c + j) + (y + y) * part_log(load(ratios + j)));
    }
    return is_negative;
}

INLINE void residual_terms(terms *t, const double *models, const double *data,
                           const double *weights, ptrdiff_t size, sxo_loss loss)
{
    for (ptrdiff_t j = 0; j < size; j += WIDTH) {
        const part weight = load(weights + j);
        const part r = keep(is_less(ZERO, weight), (load(models + j) - load(data + j)) * weight);
        const part square = r * r;
        part c = square, slope = ONE;
        if (loss == SXO_HUBER) {
            c = choose(is_at_most(square, ONE), square, 2 * magnitude(r) - 1);
            slope = 1 / greater(magnitude(r), ONE);
        } else if (loss == SXO_SOFT_L1) {
            const part root = square_root(1 + square);
            c = (square + square) / (1 + root);
            slope = 1 / root;
        } else if (loss == SXO_CAUCHY) {
            c = part_log1p(square);
            slope = 1 / (1 + square);
        }
        store(t->c + j, c);
        store(t->u + j, (slope * weight) * r);
        store(t->v + j, (slope * weight) * weight);
    }
}

/* Sets the terms of the block of points in `s->columns`. */
OUT_OF_LINE void weigh(solver *s, ptrdiff_t offset, ptrdiff_t size, terms *t)
{
    const double *models = s->columns[0], *y = s->y + offset, *weights = s->weights + offset;
    if (s->fit->loss != SXO_POISSON) {
        residual_terms(t, models, y, weights, size, s->fit->loss);
        return;
    }
    const mask is_negative = poisson_terms(t, models, y, weights, size);
    s->is_negative |= s->fit->is_spread && lanes_of(is_negative) ? (mask)~NO_LANES : is_negative;
}

/* Adds a span of points to `totals`. Without terms, they are plain squares and all count.
 *
 * `sums` and `slopes` are room for SUM_COUNT(n) and n registers.
 */
INLINE void add_points(const int n, const double *y, const terms *t, span points,
                       const double *const *columns, part *sums, part *slopes, part *totals)
{
    UNROLL for (int i = 0; i <= n; i++)
        sums[i] = ZERO;
    UNROLL for (int i = 0; i < n; i++)
        UNROLL for (int k = 0; k <= i; k++)
            CURVATURE(sums, n)[ENTRY(i, k)] = ZERO;
    for (ptrdiff_t j = points.first; j < points.end; j += points.stride) {
        const part u = t ? load(t->u + j) : load(columns[0] + j) - load(y + j);
        const part v = t ? load(t->v + j) : ONE;
        COST(sums) += t ? load(t->c + j) : u * u;
        UNROLL for (int i = 0; i < n; i++) {
            /* The model need not be finite at a point that is left out. */
            slopes[i] = load(columns[1 + i] + j);
            if (t)
                slopes[i] = keep(is_unequal(v, ZERO), slopes[i]);
            const part weighted = t ? v * slopes[i] : slopes[i];
            GRADIENT(sums)[i] += u * slopes[i];
            UNROLL for (int k = 0; k <= i; k++)
                CURVATURE(sums, n)[ENTRY(i, k)] += weighted * slopes[k];
        }
    }
    UNROLL for (int i = 0; i <= n; i++)
        totals[i] += sums[i];
    UNROLL for (int i = 0; i < n; i++)
        UNROLL for (int k = 0; k <= i; k++)
            CURVATURE(totals, n)[ENTRY(i, k)] += CURVATURE(sums, n)[ENTRY(i, k)];
}

/* Adds the block of points in `s->columns` to each set of partial sums. */
INLINE void add_block(solver *s, const int n, ptrdiff_t offset, ptrdiff_t count, part *totals)
{
    const int sets = s->fit->is_spread ? SXO_WIDEST / WIDTH : 1;
    const ptrdiff_t stride = sets * WIDTH, padded = (count + stride - 1) / stride * stride;
    const int is_plain = s->fit->loss == SXO_SQUARES && !s->weighted_lanes && padded == count;
    terms t;
    part own_sums[SUM_COUNT(MOST_UNROLLED)], own_slopes[MOST_UNROLLED];
    const double *own_columns[1 + MOST_UNROLLED];
    part *room = s->partial_sums + SXO_WIDEST / WIDTH * SUM_COUNT(n);
    part *sums = n <= MOST_UNROLLED ? own_sums : room;
    part *slopes = n <= MOST_UNROLLED ? own_slopes : room + SUM_COUNT(n);
    const double **columns = n <= MOST_UNROLLED ? own_columns : s->columns;
    UNROLL for (int i = 0; i <= n; i++)
        columns[i] = s->columns[i];
    if (!is_plain)
        weigh(s, offset, padded, &t);
    for (int set = 0; set < sets; set++, totals += SUM_COUNT(n)) {
        const span points = {set * WIDTH, padded, stride};
        if (is_plain)
            add_points(n, s->y + offset, NULL, points, columns, sums, slopes, totals);
        else
            add_points(n, NULL, &t, points, columns, sums, slopes, totals);
    }
}

/* Adds up the partial sums of one curve, and gives the result to every lane. */
OUT_OF_LINE void join_partial_sums(const solver *s, int n, part *sums)
{
    for (int k = 0; k < SUM_COUNT(n); k++) {
        double total = 0;
        for (int index = 0; index < SXO_WIDEST; index++)
            total += AT(s->partial_sums[index / WIDTH * SUM_COUNT(n) + k], index % WIDTH);
        sums[k] = splat(total);
    }
}

/* Points `s->columns` at a block of the model's answers, which start with those of this group. */
OUT_OF_LINE void read_answers(const solver *s, const group *g, const double *answers,
                              ptrdiff_t offset, ptrdiff_t count)
{
    const ptrdiff_t n = s->fit->n, m = s->fit->y.size, lanes = s->lanes;
    for (ptrdiff_t i = 0; i <= n; i++) {
        double *block = s->blocks + i * SXO_LONGEST_BLOCK;
        for (ptrdiff_t lane = 0; lane < g->count; lane++) {
            const double *row = answers + (lane * (n + 1) + i) * m + offset / lanes;
            for (ptrdiff_t j = 0; j < count / lanes; j++)
                block[j * lanes + lane] = row[j];
        }
        s->columns[i] = block;
    }
}

/* Sets the sums at the group's trial points: from `answers`, or if that is NULL from the tape. */
INLINE void sum_up(solver *s, group *g, const int n, const double *answers)
{
    const sxo_fit *fit = s->fit;
    const sxo_tape *tape = fit->tape;
    const arrays a = arrays_of(g, n);
    const ptrdiff_t doubles = fit->y.size * s->lanes;
    part *totals = fit->is_spread ? s->partial_sums : a.at_trial;
    for (int set = 0; set < (fit->is_spread ? SXO_WIDEST / WIDTH : 1); set++) {
        UNROLL for (int k = 0; k < SUM_COUNT(n); k++)
            totals[set * SUM_COUNT(n) + k] = ZERO;
    }
    s->is_negative = NO_LANES;
    if (!answers) {
        UNROLL for (int i = 0; i < n; i++)
            store(tape->inputs[i].start, a.trial[i]);
        if (tape->loop_count > 1)
            tape->interpreter->run(tape, tape->loop_count - 1);
    }
    for (ptrdiff_t offset = 0; offset < doubles; offset += s->block) {
        const ptrdiff_t count = doubles - offset < s->block ? doubles - offset : s->block;
        if (answers) {
            read_answers(s, g, answers, offset, count);
        } else {
            const sxo_loop *last = tape->loops + tape->loop_count - 1;
            tape->interpreter->run_block(last, s->lanes, offset, count);
            UNROLL for (int i = 0; i <= n; i++)
                s->columns[i] = sxo_block_of(tape->outputs[i], offset);
        }
        add_block(s, n, offset, count, totals);
    }
    g->is_negative = s->is_negative;
    if (fit->is_spread)
        join_partial_sums(s, n, a.at_trial);
    if (answers)
        return;

    UNROLL for (int i = 0; i < n; i++) {
        a.row[i] = entry(tape->outputs[1 + n + i].start, 0, s->lanes);
        GRADIENT(a.at_trial)[i] *= a.row[i];
        UNROLL for (int k = 0; k <= i; k++)
            CURVATURE(a.at_trial, n)[ENTRY(i, k)] *= a.row[i] * a.row[k];
    }
    if (--s->until_poll <= 0) {
        s->until_poll = fit->evaluations_per_poll;
        s->is_stopped |= fit->must_stop(fit->owner);
    }
}

OUT_OF_LINE void evaluate(solver *s, group *g, const double *answers)
{
    switch (s->fit->n) {
    case 1: sum_up(s, g, 1, answers); break;
    case 2: sum_up(s, g, 2, answers); break;
    case 3: sum_up(s, g, 3, answers); break;
    case 4: sum_up(s, g, 4, answers); break;
    case 5: sum_up(s, g, 5, answers); break;
    case 6: sum_up(s, g, 6, answers); break;
    default: sum_up(s, g, s->fit->n, answers);
    }
}

/* Whether the cost and the curvature are finite. The gradient then is too. */
INLINE mask are_finite(const part *sums, const int n)
{
    part total = magnitude(COST(sums));
    UNROLL for (int i = 0; i < n; i++)
        total += CURVATURE(sums, n)[ENTRY(i, i)];
    return is_less(total, INFINITE);
}

/* The squared size of the terms whose rounding limits the residuals at the best point.
 *
 * They are the data, and each parameter times its slope. In units of their own deviations, counts
 * have the squared size sum(y), for which sqrt(m sum(y^2)) is a close upper limit.
 */
INLINE part size_of_terms(const sxo_fit *fit, group *g, const int n)
{
    const arrays a = arrays_of(g, n);
    part size = fit->loss == SXO_POISSON ? square_root(g->data_size * g->points) : g->data_size;
    UNROLL for (int i = 0; i < n; i++)
        size += (CURVATURE(a.sums, n)[ENTRY(i, i)] * a.x[i]) * a.x[i];
    return size;
}

/* The variance of one residual as the cost shows it, but no more than the known variance of 1. */
INLINE part scatter_of(const sxo_fit *fit, const group *g, part cost)
{
    const part scatter = cost / greater(g->dof, ONE);
    return fit->has_known_errors ? lesser(scatter, ONE) : scatter;
}

#endif
