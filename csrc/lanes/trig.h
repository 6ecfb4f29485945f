/* sin, cos and tan. The angle is reduced to x = k pi / 2 + r with |r| <= pi / 4, by the method of
 * Cody and Waite (1980). Polynomials give sin(r) and cos(r).
 */
#ifndef SXO_TRIG_H
#define SXO_TRIG_H

#include "lanes/huge_angle.h"
#include "lanes/polynomial.h"
#include "lanes/rounding.h"

/* pi as a sum. The head has 32 bits, so its product with an integer below 2^21 is exact. */
#define PI_HEAD 3.1415926534682512
#define PI_TAIL 1.2154201013012384e-10
/* A larger angle could need a larger integer than that. */
#define HUGE_ANGLE 1e6
/* The reduction errs by about |k| 2^-86, which matters if |r| is below |k| times this. */
#define TINY_REST 1e-9

/* (sin(r) / r - 1) / z with z = r^2, for |r| <= pi / 2 */
static const double SIN_SERIES[8] = {
    -0.16666666666666666, 0.008333333333333316, -0.00019841269841254974,
    2.7557319219163205e-06, -2.505210761699229e-08, 1.605897731221174e-10,
    -7.643970288741763e-13, 2.7314446665270123e-15,
};
/* (cos(r) - 1) / z with z = r^2, for |r| <= pi / 2 */
static const double COS_SERIES[8] = {
    -0.5, 0.04166666666666634, -0.0013888888888860709,
    2.4801587292446156e-05, -2.7557317767313153e-07, 2.087663086694493e-09,
    -1.1464689870456916e-11, 4.627675794706541e-14,
};

/* The angle k pi / 2 + rest. `rounded` is k + ROUNDER, so its last two bits are k modulo 4. */
typedef struct {
    part rest, rounded;
} quadrant;

/* Reduces x again, with more digits of pi, in each lane whose bit is set in `lanes`. */
OUT_OF_LINE quadrant reduce_exactly(part x, part rest, part rounded, unsigned lanes)
{
    double angles[WIDTH], rests[WIDTH], counts[WIDTH];
    store(angles, x);
    store(rests, rest);
    store(counts, rounded);
    for (int i = 0; i < WIDTH; i++) {
        /* The rest of an infinite angle is NaN already. */
        if (lanes >> i & 1 && fabs(angles[i]) < HUGE_VAL) {
            int quarters;
            rests[i] = remove_quarter_turns(angles[i], &quarters);
            counts[i] = quarters + ROUNDER;
        }
    }
    quadrant a = {load(rests), load(counts)};
    return a;
}

/* Reduces an angle x >= 0. */
INLINE quadrant reduce_to_quadrant(part x)
{
    part rounded = x * (2 / PI) + ROUNDER, k = rounded - ROUNDER;
    part rest = x - k * (PI_HEAD / 2) - k * (PI_TAIL / 2);
    mask inexact = is_less(splat(HUGE_ANGLE), x) | is_less(magnitude(rest), k * TINY_REST);
    if (UNLIKELY(in_any_lane(inexact)))
        return reduce_exactly(x, rest, rounded, lanes_of(inexact));
    quadrant a = {rest, rounded};
    return a;
}

/* Whether k is odd, given k + ROUNDER. */
INLINE mask is_odd(part rounded)
{
#if WIDTH == 8
    return _mm512_test_epi64_mask((__m512i)rounded, _mm512_set1_epi64(1));
#else
    return 0 - (to_bits(rounded) & 1);
#endif
}

/* Changes the sign of a where the sign bit of `bits` is set. */
INLINE part flip_sign(part a, part_bits bits) { return from_bits(to_bits(a) ^ (bits & SIGN_BIT)); }

/* Terms i and i + 1 of the series of the cosine where k is odd, and of the sine elsewhere. */
INLINE part two_terms(part z, mask odd, int i)
{
    return z * choose(odd, splat(COS_SERIES[i + 1]), splat(SIN_SERIES[i + 1]))
           + choose(odd, splat(COS_SERIES[i]), splat(SIN_SERIES[i]));
}

/* sin(k pi / 2 + r), given k + ROUNDER. Choosing each coefficient is quicker than evaluating both
 * polynomials.
 */
INLINE part sin_in_quadrant(part r, part rounded)
{
    mask odd = is_odd(rounded);
    part z = r * r, z2 = z * z, first = choose(odd, splat(1), r);
    part low = two_terms(z, odd, 0) + z2 * two_terms(z, odd, 2);
    part high = two_terms(z, odd, 4) + z2 * two_terms(z, odd, 6);
    return flip_sign(first + first * z * (low + z2 * z2 * high), to_bits(rounded) << 62);
}

INLINE part part_sin(part x)
{
    quadrant a = reduce_to_quadrant(magnitude(x));
    return flip_sign(sin_in_quadrant(a.rest, a.rounded), to_bits(x));
}

INLINE part part_cos(part x)
{
    quadrant a = reduce_to_quadrant(magnitude(x));
    return sin_in_quadrant(a.rest, a.rounded + 1.0);
}

INLINE part part_tan(part x)
{
    quadrant a = reduce_to_quadrant(magnitude(x));
    /* sin(r) / cos(r), arranged so that the leading term r has no rounding error. */
    part r = a.rest, z = r * r, cos_series = degree7(z, COS_SERIES);
    part t = r + r * z * (degree7(z, SIN_SERIES) - cos_series) / (z * cos_series + 1.0);
    return flip_sign(choose(is_odd(a.rounded), -1.0 / t, t), to_bits(x));
}

#endif
