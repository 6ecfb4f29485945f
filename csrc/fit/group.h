/* The memory of the lean solver: the curves that share the lanes, and what is known of each. */
#ifndef SXO_GROUP_H
#define SXO_GROUP_H

#include "fit/fit.h"
#include "lanes/part.h"

/* With up to this many parameters, the sums over the points are kept in registers. */
#define MOST_UNROLLED 6
#if defined(__clang__)
#define UNROLL _Pragma("unroll 8")
#elif defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 8")
#else
#define UNROLL
#endif

/* Runs `statement` with n as a constant if it is one of the commonest numbers of parameters. The
 * compiler then unrolls the loops over them, which makes a fit of few points a third quicker.
 */
#define WITH_N(s, statement)                            \
    switch ((s)->fit->n) {                              \
    case 2: { const int n = 2; statement; } break;      \
    case 3: { const int n = 3; statement; } break;      \
    case 4: { const int n = 4; statement; } break;      \
    case 5: { const int n = 5; statement; } break;      \
    default: { const int n = (s)->fit->n; statement; }  \
    }

#define AT(vector, lane) (((double *)&(vector))[lane])
#define ZERO splat(0)
#define ONE splat(1)
#define INFINITE splat(HUGE_VAL)
#define NO_LANES is_less(ZERO, ZERO)

/* A symmetric or triangular matrix keeps its lower half, row by row. Here k <= i. */
#define TRIANGLE(n) ((n) * ((n) + 1) / 2)
#define ENTRY(i, k) (TRIANGLE(i) + (k))
#define EITHER_ENTRY(i, k) ((i) > (k) ? ENTRY(i, k) : ENTRY(k, i))

/* The sums over a curve's points: the cost f, half its gradient g, and its curvature H. Near the
 * point, the cost is f + 2 g'd + d'H d at a step d. For plain squares, g = J'r and H = J'J.
 */
#define SUM_COUNT(n) (1 + (n) + TRIANGLE(n))
#define COST(sums) (sums)[0]
#define GRADIENT(sums) ((sums) + 1)
#define CURVATURE(sums, n) ((sums) + 1 + (n))

/* Up to WIDTH curves. `arrays_of` divides the rest of its memory. */
typedef struct {
    part points, dof; /* the values that count, and their number less the free parameters */
    part data_size;   /* the weighted sum of the squares of y */
    part damping, growth, predicted, evaluations, budget; /* of the descent */
    part variance, deviation, probe_deviation, probe_length; /* of the error analysis */
    mask is_doubted, is_probed;
    mask is_negative; /* the model of some count is below 0 at the trial point */
    mask is_curved; /* a probe has shown that the model is not linear, so it may have other minima */
    ptrdiff_t curves[WIDTH];
    int count;
    part memory[];
} group;

typedef struct {
    part *x, *sums;         /* the best point */
    part *trial, *at_trial; /* the point to evaluate, and its sums */
    part *lower, *upper;
    part *floor, *factor, *inverse, *row; /* see ldl.h */
    part *step;
    /* The descent uses these three. */
    part *scale, *extra, *to_bound;
    /* The error analysis uses the rest. */
    part *answer, *defects, *root, *whitened, *sensitivity;
    part *unmixing, *covariance, *hessian, *changes;
} arrays;

INLINE part *advance(part **next, int count)
{
    *next += count;
    return *next - count;
}

/* With a constant n, every address is a constant offset, which lets the compiler keep values in
 * registers.
 */
INLINE arrays arrays_of(group *g, const int n)
{
    part *next = g->memory;
    arrays a;
    part **vectors[] = {
        &a.x, &a.trial, &a.lower, &a.upper, &a.floor, &a.inverse, &a.row, &a.step,
    };
    UNROLL for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = advance(&next, n);
    a.sums = advance(&next, SUM_COUNT(n));
    a.at_trial = advance(&next, SUM_COUNT(n));
    a.factor = advance(&next, TRIANGLE(n));
    a.scale = a.defects = advance(&next, n);
    a.extra = a.root = advance(&next, n);
    a.to_bound = a.whitened = advance(&next, n);
    a.answer = advance(&next, n);
    a.sensitivity = advance(&next, n);
    a.unmixing = advance(&next, TRIANGLE(n));
    a.covariance = advance(&next, TRIANGLE(n));
    a.hessian = advance(&next, TRIANGLE(n));
    a.changes = next;
    return a;
}

INLINE size_t group_bytes(size_t n)
{
    return sizeof(group) + sizeof(part) * (13 * n + 2 * SUM_COUNT(n) + 4 * TRIANGLE(n) + n * n);
}

/* What all the passes of one call share. */
typedef struct {
    const sxo_fit *fit;
    int lanes;       /* the curves in a group: WIDTH, or 1 if `is_spread` */
    ptrdiff_t block; /* the doubles in a block of points */
    /* The data of one group, laid out as in tape.h. A point that is left out has y = weight = 0. */
    double *y, *weights;
    unsigned weighted_lanes; /* a bit for each lane that has a weight other than 1 */
    const double **columns;  /* the block's values and its n slopes */
    double *blocks;          /* room for those, if the model is no tape */
    part *partial_sums;
    char *groups;
    ptrdiff_t group_count;
    int64_t until_poll;
    int is_stopped;
    mask is_negative; /* as in a group, during an evaluation */
} solver;

INLINE group *group_at(const solver *s, ptrdiff_t index)
{
    return (group *)(s->groups + (size_t)index * group_bytes((size_t)s->fit->n));
}

INLINE const double *row_of(sxo_rows rows, ptrdiff_t curve)
{
    return rows.values + curve * rows.stride;
}

/* Copies a curve's weights and its missing points to a lane, whose y is already there. */
OUT_OF_LINE void load_weights(solver *s, group *g, int lane)
{
    const sxo_fit *fit = s->fit;
    const double *given = fit->weights.values ? row_of(fit->weights, g->curves[lane]) : NULL;
    double size = 0, points = 0;
    for (ptrdiff_t j = 0; j < fit->y.size; j++) {
        double *y = s->y + j * s->lanes + lane, weight = given ? given[j] : 1;
        if (*y != *y)
            *y = weight = 0;
        s->weights[j * s->lanes + lane] = weight;
        size += (*y * weight) * (*y * weight);
        points += weight > 0;
    }
    AT(g->data_size, lane) = size;
    AT(g->points, lane) = points;
    s->weighted_lanes &= ~(1u << lane);
    s->weighted_lanes |= (unsigned)(given || points < (double)fit->y.size) << lane;
}

/* Puts a curve's data and bounds in a lane. */
INLINE void load_curve(solver *s, group *g, const int n, int lane, ptrdiff_t curve)
{
    const sxo_fit *fit = s->fit;
    const arrays a = arrays_of(g, n);
    const ptrdiff_t m = fit->y.size, lanes = s->lanes;
    const double *y = row_of(fit->y, curve);
    const double *lower = row_of(fit->lower, curve), *upper = row_of(fit->upper, curve);
    double *to = s->y + lane, size = 0, free_count = 0;
    g->curves[lane] = curve;
    UNROLL for (ptrdiff_t j = 0; j < m; j++) {
        const double value = to[j * lanes] = y[j];
        size += value * value;
    }
    AT(g->data_size, lane) = size;
    AT(g->points, lane) = (double)m;
    if (size != size || fit->weights.values || (s->weighted_lanes >> lane & 1))
        load_weights(s, g, lane);
    for (int i = 0; i < n; i++) {
        AT(a.lower[i], lane) = lower[i];
        AT(a.upper[i], lane) = upper[i];
        free_count += lower[i] < upper[i];
    }
    AT(g->dof, lane) = AT(g->points, lane) - free_count;
    for (int k = 0; k < fit->input_count; k++) {
        const double *input = row_of(fit->inputs[k], curve);
        for (ptrdiff_t j = 0; j < fit->inputs[k].size; j++)
            fit->tape->inputs[n + k].start[j * lanes + lane] = input[j];
    }
}

/* A bit for each lane that holds a curve, in the passes that fill the lanes in order. */
INLINE unsigned used_lanes(const group *g) { return (1u << g->count) - 1; }

INLINE int has_too_few_points(const group *g, int lane)
{
    return AT(g->dof, lane) < 0 || AT(g->points, lane) == 0;
}

/* Keeps a lane's best point in the arrays of the results, where a later pass will find it. */
INLINE void save_point(const sxo_fit *fit, group *g, const int n, int lane, double size)
{
    const arrays a = arrays_of(g, n);
    const ptrdiff_t curve = g->curves[lane];
    fit->chi2[curve] = AT(COST(a.sums), lane);
    fit->variance[curve] = size;
    fit->points[curve] = (int64_t)AT(g->points, lane);
    for (int i = 0; i < n; i++) {
        fit->params[curve * n + i] = AT(a.x[i], lane);
        fit->errors[curve * n + i] = AT(GRADIENT(a.sums)[i], lane);
    }
    for (int k = 0; k < TRIANGLE(n); k++)
        fit->covariance[curve * n * n + k] = AT(CURVATURE(a.sums, n)[k], lane);
}

/* The reverse of save_point. The size takes the place of the data's size. */
INLINE void restore_point(const sxo_fit *fit, group *g, const int n, int lane)
{
    const arrays a = arrays_of(g, n);
    const ptrdiff_t curve = g->curves[lane];
    AT(COST(a.sums), lane) = fit->chi2[curve];
    AT(g->data_size, lane) = fit->variance[curve];
    for (int i = 0; i < n; i++) {
        AT(a.x[i], lane) = fit->params[curve * n + i];
        AT(GRADIENT(a.sums)[i], lane) = fit->errors[curve * n + i];
    }
    for (int k = 0; k < TRIANGLE(n); k++)
        AT(CURVATURE(a.sums, n)[k], lane) = fit->covariance[curve * n * n + k];
}

INLINE part within_bounds(const arrays *a, int i, part value)
{
    return lesser(greater(value, a->lower[i]), a->upper[i]);
}

#endif
