/* log, log2, log10 and log1p. All use log(x) = k log(2) + log(m), where x = m 2^k and m is within a
 * factor sqrt(2) of 1. A polynomial gives log(m) = 2 atanh(s), where s = (m - 1) / (m + 1).
 */
#ifndef SXO_LOG_H
#define SXO_LOG_H

#include "lanes/exp.h"

#define LOG10_E 0.4342944819032518
/* log10(2) as a sum, whose head has a short fraction like LN2_HEAD. */
#define LOG10_2_HEAD 0.3010299955494702
#define LOG10_2_TAIL 1.1451100898021838e-10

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
INLINE factored factor_normal(part x)
{
    const uint64_t one = UINT64_C(0x3ff0000000000000), least_m = UINT64_C(0x3fe6a09e667f3bce);
    /* The addition carries into the exponent field just where m would exceed sqrt(2). */
    part_bits shifted = to_bits(x) + (one - least_m);
    factored a;
    a.m = from_bits((shifted & (UINT64_MAX >> 12)) + least_m);
    a.k = from_bits(shifted >> 52 | to_bits(splat(ROUNDER))) - EXPONENT_ROUNDER;
    return a;
}

INLINE mask is_positive_normal(part x)
{
    return is_at_most(splat(DBL_MIN), x) & is_less(x, splat(HUGE_VAL));
}

/* Factors any x. Where log(x) is infinite or NaN, k takes that value, and m stays finite. */
OUT_OF_LINE factored factor_extreme(part x)
{
    mask subnormal = is_less(x, splat(DBL_MIN));
    factored a = factor_normal(x * choose(subnormal, splat(TWO_TO_52), splat(1)));
    a.k = choose(is_less(x, splat(HUGE_VAL)), a.k - keep(subnormal, splat(52)), x);
    a.k = choose(is_equal(x, splat(0)), splat(-HUGE_VAL), a.k);
    a.k = choose(is_less(x, splat(0)), splat(NAN), a.k);
    return a;
}

INLINE factored factor_any(part x)
{
    if (UNLIKELY(!in_every_lane(is_positive_normal(x))))
        return factor_extreme(x);
    return factor_normal(x);
}

/* log(m) + tail, for m within a factor sqrt(2) of 1 and a small tail. */
INLINE part log_near_one(part m, part tail)
{
    /* Since 2 s = f - s f, the leading term can be f, which is exact. */
    part f = m - 1.0, s = f / (m + 1.0), z = s * s;
    return f - (s * (f - z * degree7(z, LOG_SERIES)) - tail);
}

/* log(x) + tail, for a tail that is small beside log(x). */
INLINE part log_plus(part x, part tail)
{
    factored a = factor_any(x);
    return log_near_one(a.m, a.k * LN2_TAIL + tail) + a.k * LN2_HEAD;
}

/* The compiler can drop the addition of -0.0, but not that of 0.0. */
INLINE part part_log(part x) { return log_plus(x, splat(-0.0)); }

INLINE part part_log2(part x)
{
    factored a = factor_any(x);
    return log_near_one(a.m, splat(0)) * LOG2_E + a.k;
}

INLINE part part_log10(part x)
{
    factored a = factor_any(x);
    return log_near_one(a.m, splat(0)) * LOG10_E + a.k * LOG10_2_TAIL + a.k * LOG10_2_HEAD;
}

INLINE part part_log1p(part x)
{
    /* log(1 + x) = log(u) + (1 + x - u) / u, to first order in the rounding error of u. */
    part u = x + 1.0;
    return with_sign(log_plus(u, keep(is_positive_normal(u), (x - (u - 1.0)) / u)), x);
}

#endif
