/* The O(n) loops of a simplex iteration. All are elementwise, so width cannot change a bit. */
#ifndef SXO_VECTOR_H
#define SXO_VECTOR_H

#include <stddef.h>

#include "cpu.h"

/* Below this length a call into the AVX2 copy costs more than it saves. */
#define SXO_WIDE_FROM 4

/* Defines name(wide, n, ...) around one loop body, compiled for each target. */
#if SXO_BUILD_AVX2
#define SXO_VECTOR_LOOP(name, parameters, arguments, body)                      \
    static SXO_AVX2 __attribute__((unused)) void name##_avx2 parameters         \
    {                                                                           \
        for (ptrdiff_t i = 0; i < n; i++)                                       \
            body;                                                               \
        (void)wide;                                                             \
    }                                                                           \
    SXO_INLINE void name parameters                                             \
    {                                                                           \
        if (n < SXO_WIDE_FROM) {                                                \
            for (ptrdiff_t i = 0; i < SXO_WIDE_FROM - 1 && i < n; i++)          \
                body;                                                           \
        } else if (wide) {                                                      \
            name##_avx2 arguments;                                              \
        } else {                                                                \
            for (ptrdiff_t i = 0; i < n; i++)                                   \
                body;                                                           \
        }                                                                       \
    }
#else
#define SXO_VECTOR_LOOP(name, parameters, arguments, body) \
    SXO_INLINE void name parameters                        \
    {                                                      \
        for (ptrdiff_t i = 0; i < n; i++)                  \
            body;                                          \
        (void)wide;                                        \
    }
#endif

SXO_VECTOR_LOOP(sxo_copy,
    (int wide, ptrdiff_t n, double *__restrict out, const double *__restrict x),
    (wide, n, out, x),
    out[i] = x[i])

SXO_VECTOR_LOOP(sxo_add,
    (int wide, ptrdiff_t n, double *__restrict total, const double *__restrict x),
    (wide, n, total, x),
    total[i] += x[i])

SXO_VECTOR_LOOP(sxo_exchange,
    (int wide, ptrdiff_t n, double *__restrict total, const double *enters, const double *leaves),
    (wide, n, total, enters, leaves),
    total[i] += enters[i] - leaves[i])

/* out = c + t (c - x), where c = total * share */
SXO_VECTOR_LOOP(sxo_through,
    (int wide, ptrdiff_t n, double *__restrict out, const double *total, double share,
     const double *x, double t),
    (wide, n, out, total, share, x, t),
    out[i] = total[i] * share + t * (total[i] * share - x[i]))

/* out = origin + t (x - origin) */
SXO_VECTOR_LOOP(sxo_toward,
    (int wide, ptrdiff_t n, double *__restrict out, const double *origin, const double *x,
     double t),
    (wide, n, out, origin, x, t),
    out[i] = origin[i] + t * (x[i] - origin[i]))

#endif
