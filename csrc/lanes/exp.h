/* exp, exp2 and expm1. All use exp(x) = 2^k exp(r), where k is the integer nearest to x / log(2),
 * and r = x - k log(2). A polynomial gives exp(r).
 */
#ifndef SXO_EXP_H
#define SXO_EXP_H

#include "lanes/polynomial.h"
#include "lanes/rounding.h"

#define LOG2_E 1.4426950408889634
#define LN2 0.6931471805599453
/* log(2) as a sum. The head has 32 bits, so its product with an integer below 2^21 is exact. */
#define LN2_HEAD 0.6931471803691238
#define LN2_TAIL 1.9082149292705877e-10
/* exp(x) is a normal double for |x| <= EXP_NORMAL, 0 below EXP_ZERO, infinite from EXP_INFINITE. */
#define EXP_NORMAL 708.0
#define EXP_ZERO -745.14
#define EXP_INFINITE 710.0

/* (exp(r) - 1 - r) / r^2, for |r| <= log(2) / 2 */
static const double EXP_SERIES[10] = {
    0.5000000000000001, 0.16666666666666669, 0.041666666666624164,
    0.008333333333330065, 0.0013888888917196719, 0.00019841269863040545,
    2.480152132236793e-05, 2.755726848030944e-06, 2.762007588034591e-07,
    2.5100375832840037e-08,
};

/* 2^k, given k + EXPONENT_ROUNDER. */
INLINE part two_to(part rounded) { return from_bits(to_bits(rounded) << 52); }

/* exp(x + tail) / 2^k, for the integer k nearest to x / log(2). */
INLINE part exp_fraction(part x, part tail, part k)
{
    part r = x - k * LN2_HEAD - (k * LN2_TAIL - tail), r2 = r * r;
    return r + r2 * degree1(r, EXP_SERIES) + r2 * r2 * degree7(r, EXP_SERIES + 2) + 1.0;
}

#if WIDTH < 8
/* exp(x + tail) for |x| <= EXP_NORMAL or NaN. */
INLINE part exp_normal(part x, part tail)
{
    part rounded = x * LOG2_E + EXPONENT_ROUNDER;
    return exp_fraction(x, tail, rounded - EXPONENT_ROUNDER) * two_to(rounded);
}

/* 2^k may overflow or underflow by itself, so it is applied in two halves. */
OUT_OF_LINE part exp_extreme(part x, part tail)
{
    x = lesser(splat(EXP_INFINITE), x);
    part k = x * LOG2_E + EXPONENT_ROUNDER - EXPONENT_ROUNDER;
    part first = k * 0.5 + EXPONENT_ROUNDER;
    part second = k - (first - EXPONENT_ROUNDER) + EXPONENT_ROUNDER;
    return exp_fraction(x, tail, k) * two_to(first) * two_to(second);
}
#endif

/* exp(x + tail) for |tail| < 0.001. The tail carries digits that the sum would lose.
 *
 * Lanes whose result is 0 are masked, because many CPUs are slow to compute an underflow.
 */
INLINE part exp_of_sum(part x, part tail)
{
    mask nonzero = ~is_less(x, splat(EXP_ZERO));
#if WIDTH == 8
    x = lesser(splat(EXP_INFINITE), x);
    part k = x * LOG2_E + EXPONENT_ROUNDER - EXPONENT_ROUNDER;
    return _mm512_maskz_scalef_pd(nonzero, exp_fraction(x, tail, k), k);
#else
    x = keep(nonzero, x);
    if (UNLIKELY(in_any_lane(is_less(splat(EXP_NORMAL), magnitude(x)))))
        return keep(nonzero, exp_extreme(x, tail));
    return keep(nonzero, exp_normal(x, tail));
#endif
}

INLINE part part_exp(part x) { return exp_of_sum(x, splat(0)); }

INLINE part part_exp2(part x)
{
    x = greater(splat(-2000), lesser(splat(2000), x));
    /* The head has at most 21 bits, so its product with LN2_HEAD is exact. */
    part head = round_to_places(x, 10);
    return exp_of_sum(head * LN2_HEAD, head * LN2_TAIL + (x - head) * LN2);
}

/* The product of a value and a scale, which may be too large for a double. */
typedef struct {
    part value, scale;
} scaled;

/* exp(x) - 1. The scale is 1, unless the value exceeds 2^59 and the 1 no longer matters. */
INLINE scaled scaled_expm1(part x)
{
    /* Beyond these limits, expm1 is -1, or even half of it overflows. */
    x = greater(splat(-40), lesser(splat(711), x));
    part rounded = x * LOG2_E + EXPONENT_ROUNDER, k = rounded - EXPONENT_ROUNDER;
    part head = x - k * LN2_HEAD, tail = k * LN2_TAIL, r = head - tail, r2 = r * r;
    part rest = r2 * (degree1(r, EXP_SERIES) + r2 * degree7(r, EXP_SERIES + 2)) - tail;
    part limited = lesser(splat(60 + EXPONENT_ROUNDER), rounded), factor = two_to(limited);
    scaled u;
    u.value = factor - 1.0 + factor * head + factor * rest;
    u.scale = two_to(rounded - limited + EXPONENT_ROUNDER);
    return u;
}

INLINE part part_expm1(part x)
{
    scaled u = scaled_expm1(x);
    return with_sign(u.value * u.scale, x);
}

#endif
