/* The exponential function: exp(x) = 2^k exp(r), where k is the integer nearest to x / log(2), and
 * r = x - k log(2). A polynomial gives exp(r).
 */
#ifndef SXO_EXP_H
#define SXO_EXP_H

#include "lanes/polynomial.h"
#include "lanes/rounding.h"

#define LOG2_E 1.4426950408889634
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

/* exp(r) - 1, for |r| <= log(2) / 2. */
INLINE part expm1_small(part r)
{
    part r2 = r * r;
    return r + r2 * degree1(r, EXP_SERIES) + r2 * r2 * degree7(r, EXP_SERIES + 2);
}

/* 2^k, given k + EXPONENT_ROUNDER. */
INLINE part two_to(part rounded) { return from_bits(to_bits(rounded) << 52); }

/* exp(x) / 2^k, for the integer k nearest to x / log(2). */
INLINE part exp_fraction(part x, part k) { return expm1_small(x - k * LN2_HEAD - k * LN2_TAIL) + 1.0; }

#if WIDTH < 8
/* 2^k may overflow or underflow by itself, so it is applied in two halves. */
OUT_OF_LINE part exp_extreme(part x)
{
    x = lesser(splat(EXP_INFINITE), x);
    part k = x * LOG2_E + EXPONENT_ROUNDER - EXPONENT_ROUNDER;
    part first = k * 0.5 + EXPONENT_ROUNDER;
    part second = k - (first - EXPONENT_ROUNDER) + EXPONENT_ROUNDER;
    return exp_fraction(x, k) * two_to(first) * two_to(second);
}
#endif

INLINE part part_exp(part x)
{
    mask nonzero = ~is_less(x, splat(EXP_ZERO));
#if WIDTH == 8
    x = lesser(splat(EXP_INFINITE), x);
    part k = x * LOG2_E + EXPONENT_ROUNDER - EXPONENT_ROUNDER;
    return _mm512_maskz_scalef_pd(nonzero, exp_fraction(x, k), k);
#else
    x = keep(nonzero, x);
    if (UNLIKELY(in_any_lane(is_less(splat(EXP_NORMAL), magnitude(x)))))
        return keep(nonzero, exp_extreme(x));
    part rounded = x * LOG2_E + EXPONENT_ROUNDER;
    return exp_fraction(x, rounded - EXPONENT_ROUNDER) * keep(nonzero, two_to(rounded));
#endif
}

#endif
