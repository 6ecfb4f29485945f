/* x^y = exp(y log(x)), with the special cases of C99's pow.
 *
 * The exponent y log(x) can reach 745, and its absolute error is the result's relative error. So
 * log(x) needs about 64 bits, and is kept as a head and a tail. Without fused multiply-add, we make
 * the large products exact by cutting their factors to a few leading bits (Dekker, 1971).
 */
#ifndef SXO_POWER_H
#define SXO_POWER_H

#include "lanes/log.h"

/* 2 / 3 as a sum, whose head has 8 bits. */
#define TWO_THIRDS_HEAD (171.0 / 256)
#define TWO_THIRDS_TAIL (-1.0 / 768)

/* (2 atanh(s) - 2 s - 2 s^3 / 3) / s^5 in terms of z = s^2, for |s| <= 3 - sqrt(8) */
static const double POWER_SERIES[8] = {
    0.4, 0.28571428571429364, 0.22222222221656232,
    0.18181818335314404, 0.15384594970895457, 0.13334804238225345,
    0.11706248540922386, 0.11723051028097753,
};

/* (m 2^k)^y, for finite k and y. */
INLINE part power_of_factored(factored a, part y)
{
    /* s = f / (2 + f) = s_head + s_tail. The head has 15 bits, so its cube is exact. */
    part f = a.m - 1.0, f_head = leading_bits(f, 38), inverse = 1.0 / (a.m + 1.0);
    part s = f * inverse, s_head = leading_bits(s, 15), linear = s_head + s_head;
    part s_tail = (f - linear - s_head * f_head - s_head * (f - f_head)) * inverse;

    /* log(x) = whole + linear + cubic + rest, and the first three are exact. */
    part z = s * s, z_head = s_head * s_head;
    part whole = a.k * LN2_HEAD, cubic = z_head * s_head * TWO_THIRDS_HEAD;
    part rest = s * z * (z * degree7(z, POWER_SERIES) + TWO_THIRDS_TAIL)
                + (s_tail * ((z + z_head + s * s_head) * TWO_THIRDS_HEAD + 2.0) + a.k * LN2_TAIL);
    part log_head = leading_bits(whole + linear + cubic + rest, 26);
    part log_tail = whole - log_head + linear + cubic + rest;

    part y_head = leading_bits(y, 27);
    part head = y_head * log_head, tail = (y - y_head) * log_head + y * log_tail;
    /* Where the result is 0 or infinite, the tail may be too large for exp_of_sum. */
    return exp_of_sum(head, keep(is_less(magnitude(head), splat(-EXP_ZERO)), tail));
}

/* x^y for any x and y. */
OUT_OF_LINE part power_extreme(part x, part y)
{
    part zero = splat(0), one = splat(1), infinity = splat(HUGE_VAL), size = magnitude(x);
    factored a = factor_extreme(size);
    mask finite_y = is_less(magnitude(y), infinity);
    mask finite = is_less(magnitude(a.k), infinity) & finite_y;

    /* If log|x| or y is not finite, the sign of y log|x| decides between 0 and infinity. */
    part direction = (size - 1.0) * y;
    part limit = choose(is_less(direction, zero), zero, direction * HUGE_VAL);
    part result = choose(finite, power_of_factored(a, y), limit);

    /* A negative x needs a whole y, and gives its sign to the result if y is odd. */
    mask whole = is_equal(part_rint(y), y);
    result = choose(whole & is_unequal(part_rint(y * 0.5), y * 0.5), with_sign(result, x), result);
    result = choose(is_less(x, zero) & finite & ~whole, splat(NAN), result);

    mask unit_to_infinity = is_equal(size, one) & is_equal(magnitude(y), infinity);
    return choose(is_equal(x, one) | is_equal(y, zero) | unit_to_infinity, one, result);
}

INLINE part part_power(part x, part y)
{
    if (UNLIKELY(!in_every_lane(is_positive_normal(x) & is_less(magnitude(y), splat(HUGE_VAL)))))
        return power_extreme(x, y);
    return power_of_factored(factor_normal(x), y);
}

#endif
