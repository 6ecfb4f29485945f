/* The parts of Nelder-Mead's fast path. Each pass also writes the objective's copy of the point. */
#ifndef SXO_ITERATION_H
#define SXO_ITERATION_H

#include "vector.h"

/* For a function whose parts must all be inlined, so that they see its constants and target. */
#if defined(__GNUC__)
#define SXO_WHOLE static __attribute__((flatten, noinline))
#else
#define SXO_WHOLE static
#endif
#if SXO_BUILD_AVX2
#define SXO_WHOLE_WIDE SXO_WHOLE SXO_AVX2
#else
#define SXO_WHOLE_WIDE SXO_WHOLE
#endif

/* As sxo_through */
SXO_LOOP(sxo_propose,
    (double *out, double *copy, const double *total, double share, const double *x, double t),
    (out, copy, total, share, x, t),
    sxo_lanes c = SXO_AT(total) * share;
    sxo_lanes point = c + t * (c - SXO_AT(x));
    SXO_AT(copy) = point;
    SXO_AT(out) = point)

/* sxo_exchange, then sxo_propose with the vertex that leaves, in one pass */
SXO_LOOP(sxo_exchange_and_propose,
    (double *out, double *copy, double *total, double share, const double *enters,
     const double *leaves, double t),
    (out, copy, total, share, enters, leaves, t),
    sxo_lanes x = SXO_AT(leaves);
    sxo_lanes sum = SXO_AT(total) + (SXO_AT(enters) - x);
    sxo_lanes c = sum * share;
    sxo_lanes point = c + t * (c - x);
    SXO_AT(copy) = point;
    SXO_AT(total) = sum;
    SXO_AT(out) = point)

/* A few sorted values and their rows. Entry k is at SXO_FIRST + k, between lanes of padding. */
enum { SXO_FEW = 31, SXO_FIRST = 4 };
typedef struct {
    double values[SXO_FIRST + SXO_FEW + 1];
    double *rows[SXO_FIRST + SXO_FEW + 1];
} sxo_ranking;

#if SXO_BUILD_AVX2 && SXO_HAS_LANES
/* Every place chooses between its entry, the one before and the newcomer. Where a newcomer lands
 * cannot be predicted, so this beats a walk. The value before the first must be -infinity. */
static SXO_AVX2 __attribute__((unused)) void
sxo_rank_avx2(ptrdiff_t n, sxo_ranking *ranking, double value, double *row)
{
    typedef size_t addresses __attribute__((vector_size(4 * sizeof(size_t))));
    double *values = ranking->values + SXO_FIRST, **rows = ranking->rows + SXO_FIRST;
    sxo_quad new_value = {value, value, value, value};
    sxo_quad new_row = (sxo_quad)(addresses){(size_t)row, (size_t)row, (size_t)row, (size_t)row};
    for (ptrdiff_t i = n & ~3; i >= 0; i -= 4) {
        sxo_quad here = *(sxo_quad *)(values + i), before = *(sxo_quad *)(values + i - 1);
        sxo_quad moves = (sxo_quad)(new_value < before), yields = (sxo_quad)(new_value < here);
        *(sxo_quad *)(rows + i) = __builtin_ia32_blendvpd256(
            __builtin_ia32_blendvpd256(*(sxo_quad *)(rows + i), new_row, yields),
            *(sxo_quad *)(rows + i - 1), moves);
        *(sxo_quad *)(values + i) =
            __builtin_ia32_maxpd256(before, __builtin_ia32_minpd256(new_value, here));
    }
}
#endif

/* Drops entry n, which `value` must beat, and sorts the newcomer in behind its ties. */
SXO_INLINE void sxo_rank(int wide, ptrdiff_t n, sxo_ranking *ranking, double value, double *row)
{
#if SXO_BUILD_AVX2 && SXO_HAS_LANES
    if (wide) {
        sxo_rank_avx2(n, ranking, value, row);
        return;
    }
#endif
    ptrdiff_t k = SXO_FIRST + n;
    for (; k > SXO_FIRST && value < ranking->values[k - 1]; k--) {
        ranking->values[k] = ranking->values[k - 1];
        ranking->rows[k] = ranking->rows[k - 1];
    }
    ranking->values[k] = value;
    ranking->rows[k] = row;
    (void)wide;
}

#endif
