/* sin, cos, exp and log of four doubles at once, and atan of one.
 *
 * The C library's functions take one number at a time, and their last bit differs between
 * platforms. These use only IEEE arithmetic. Each reduces its argument to a short interval, and
 * evaluates a polynomial there. The polynomials are Chebyshev fits (mpmath.chebyfit) to the
 * expressions above their coefficients.
 */
#ifndef SXO_ELEMENTARY_H
#define SXO_ELEMENTARY_H

#include "lanes/exp.h"
#include "lanes/huge_angle.h"
#include "lanes/lanes.h"
#include "lanes/log.h"

#define PI 3.141592653589793
#define ROOT_2 1.4142135623730951

/* pi and log(2) are each split into a head and a tail. A head has 32 bits, so its product with an
 * integer below 2^21 is exact.
 */
#define PI_HEAD 3.1415926534682512
#define PI_TAIL 1.2154201013012384e-10
/* A larger angle could need a larger integer than that, so sxo_wrap_angles reduces it first. */
#define HUGE_ANGLE 1e6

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
/* (atan(t) / t - 1) / z with z = t^2, for |t| <= tan(pi / 8) */
static const double ATAN_SERIES[11] = {
    -0.3333333333333333, 0.19999999999995516, -0.14285714284665682,
    0.11111111015187018, -0.0909090457530649, 0.07692183125376892,
    -0.06664510525508936, 0.058581409048663276, -0.05085407834589481,
    0.03923044778479301, -0.019175404711104842,
};

INLINE v4 v_degree7(v4 z, const double *c) EACH_PART(degree7(z.p[k], c))

INLINE v4 v_sin_small(v4 r)
{
    v4 z = v_square(r);
    return v_add(r, v_mul(v_mul(r, z), v_degree7(z, SIN_SERIES)));
}

/* cos(r) for |r| <= pi / 2. It is exactly 1 at 0 and never above 1, so that problems such as
 * Griewank's have a minimum of exactly 0.
 */
INLINE v4 v_cos_small(v4 r)
{
    v4 z = v_square(r);
    return v_plus(v_mul(z, v_degree7(z, COS_SERIES)), 1);
}

/* An angle as k pi + rest, with |rest| <= pi / 2. `flip` holds the sign bit where k is odd. */
typedef struct {
    v4 rest, flip;
} angle;

INLINE angle reduce_radians(v4 x)
{
    if (UNLIKELY(v_any(v_less(v_all(HUGE_ANGLE), v_abs(x))))) {
        double lanes[4];
        v_store(lanes, x);
        sxo_wrap_angles(lanes, 4, HUGE_ANGLE);
        x = v_load(lanes);
    }
    v4 rounded = v_plus(v_times(x, 1 / PI), ROUNDER);
    v4 k = v_plus(rounded, -ROUNDER);
    angle a;
    a.rest = v_sub(v_sub(x, v_times(k, PI_HEAD)), v_times(k, PI_TAIL));
    a.flip = v_shift_left(rounded, 63);
    return a;
}

/* Reduces the angle pi x, for x >= 0. Any x from 2^52 on is treated as an even integer. */
INLINE angle reduce_half_turns(v4 x)
{
    x = v_at_most(x, TWO_TO_52);
    v4 rounded = v_plus(x, TWO_TO_52);
    angle a;
    a.rest = v_times(v_sub(x, v_plus(rounded, -TWO_TO_52)), PI);
    a.flip = v_shift_left(rounded, 63);
    return a;
}

INLINE v4 sin_of(angle a) { return v_xor(v_sin_small(a.rest), a.flip); }
INLINE v4 cos_of(angle a) { return v_xor(v_cos_small(a.rest), a.flip); }
INLINE v4 v_sin(v4 x) { return sin_of(reduce_radians(x)); }
INLINE v4 v_cos(v4 x) { return cos_of(reduce_radians(x)); }

INLINE v4 v_exp(v4 x) EACH_PART(part_exp(x.p[k]))

/* log|x|, for x that is not subnormal. It is less accurate than part_log. */
INLINE part log_abs(part x)
{
    x = magnitude(x);
    factored a = factor_near_one(x);
    part s = (a.m - 1.0) / (a.m + 1.0), z = s * s;
    part small = s * z * degree7(z, LOG_SERIES) + a.k * LN2_TAIL;
    part result = small + (s + s) + a.k * LN2_HEAD;
    result = choose(is_less(splat(0), x), result, splat(-HUGE_VAL));
    return choose(is_less(x, splat(HUGE_VAL)), result, x);
}

INLINE v4 v_log_abs(v4 x) EACH_PART(log_abs(x.p[k]))

INLINE double arctangent(double x)
{
    double t = fabs(x), base = 0, series = 0;
    if (t > ROOT_2 + 1) {
        base = PI / 2;
        t = -1 / t;
    } else if (t > ROOT_2 - 1) {
        base = PI / 4;
        t = (t - 1) / (t + 1);
    }
    for (int k = 10; k >= 0; k--)
        series = (series + ATAN_SERIES[k]) * (t * t);
    return copysign(base + (t + t * series), x);
}

#endif
