/* The logarithm: log(x) = k log(2) + log(m), where x = m 2^k and m is within a factor sqrt(2) of 1.
 * Then log(m) = 2 atanh(s) with s = (m - 1) / (m + 1), and a polynomial gives that.
 */
#ifndef SXO_LOG_H
#define SXO_LOG_H

#include "lanes/exp.h"

/* (2 atanh(s) / s - 2) / z with z = s^2, for |s| <= 3 - sqrt(8) */
static const double LOG_SERIES[8] = {
    0.6666666666666666, 0.4000000000000088, 0.2857142857080323,
    0.2222222239180047, 0.18181795630884753, 0.15386240205813478,
    0.13268759668560612, 0.13086767009948175,
};

/* The number m 2^k. */
typedef struct {
    part m, k;
} factored;

/* Factors a positive normal x, so that sqrt(1/2) < m <= sqrt(2). */
INLINE factored factor_near_one(part x)
{
    const uint64_t one = UINT64_C(0x3ff0000000000000), least_m = UINT64_C(0x3fe6a09e667f3bce);
    /* The addition carries into the exponent field just where m would exceed sqrt(2). */
    part_bits shifted = to_bits(x) + (one - least_m);
    factored a;
    a.m = from_bits((shifted & (UINT64_MAX >> 12)) + least_m);
    a.k = from_bits(shifted >> 52 | to_bits(splat(ROUNDER))) - EXPONENT_ROUNDER;
    return a;
}

INLINE part log_of_factored(factored a)
{
    /* 2 s = f - s f, so the leading term is f, which is exact. */
    part f = a.m - 1.0, s = f / (a.m + 1.0), z = s * s;
    return f - (s * (f - z * degree7(z, LOG_SERIES)) - a.k * LN2_TAIL) + a.k * LN2_HEAD;
}

OUT_OF_LINE part log_extreme(part x)
{
    mask subnormal = is_less(x, splat(DBL_MIN));
    factored a = factor_near_one(choose(subnormal, x * TWO_TO_52, x));
    a.k -= keep(subnormal, splat(52));
    part result = choose(is_less(x, splat(HUGE_VAL)), log_of_factored(a), x);
    result = choose(is_equal(x, splat(0)), splat(-HUGE_VAL), result);
    return choose(is_less(x, splat(0)), splat(NAN), result);
}

INLINE part part_log(part x)
{
    if (UNLIKELY(!in_every_lane(is_at_most(splat(DBL_MIN), x) & is_less(x, splat(HUGE_VAL)))))
        return log_extreme(x);
    return log_of_factored(factor_near_one(x));
}

#endif
