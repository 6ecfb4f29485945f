/* The passes of Nelder-Mead's fast path. Each also writes the objective's copy of the point. */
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

#endif
