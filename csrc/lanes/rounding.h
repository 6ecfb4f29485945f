/* Rounding to whole numbers, and to fewer bits. */
#ifndef SXO_ROUNDING_H
#define SXO_ROUNDING_H

#include "lanes/part.h"

#define TWO_TO_52 4503599627370496.0
/* Adding this to a double rounds it to an integer, which appears in the low bits of the sum. */
#define ROUNDER (1.5 * TWO_TO_52)
/* Like ROUNDER, but for the integer k it leaves k + 1023, which is the exponent field of 2^k. */
#define EXPONENT_ROUNDER (ROUNDER + 1023)

/* The first `count` significant bits of x. Products of such short numbers can be exact. */
INLINE part leading_bits(part x, int count)
{
    return from_bits(to_bits(x) & (UINT64_MAX << (53 - count)));
}

/* x rounded to a multiple of 2^-count, for |x| < 2^(51 - count). */
INLINE part round_to_places(part x, int count)
{
    double rounder = ROUNDER / (1 << count);
    return x + rounder - rounder;
}

#if WIDTH >= 4
#if WIDTH == 8
#define ROUND(x, direction) _mm512_maskz_roundscale_pd(0xff, x, direction | _MM_FROUND_NO_EXC)
#else
#define ROUND(x, direction) _mm256_round_pd(x, direction | _MM_FROUND_NO_EXC)
#endif
INLINE part part_rint(part x) { return ROUND(x, _MM_FROUND_TO_NEAREST_INT); }
INLINE part part_floor(part x) { return ROUND(x, _MM_FROUND_TO_NEG_INF); }
INLINE part part_ceil(part x) { return ROUND(x, _MM_FROUND_TO_POS_INF); }
INLINE part part_trunc(part x) { return ROUND(x, _MM_FROUND_TO_ZERO); }
#undef ROUND
#else
INLINE part part_rint(part x)
{
    /* Every double from 2^52 on is whole already. */
    part a = magnitude(x), shift = keep(is_less(a, splat(TWO_TO_52)), splat(TWO_TO_52));
    return with_sign(a + shift - shift, x);
}

INLINE part part_floor(part x)
{
    part nearest = part_rint(x);
    return nearest - keep(is_less(x, nearest), splat(1));
}

INLINE part part_ceil(part x) { return -part_floor(-x); }
INLINE part part_trunc(part x) { return with_sign(part_floor(magnitude(x)), x); }
#endif

#endif
