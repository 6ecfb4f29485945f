/* The elementary functions of the built-in problems: sin, cos, exp and log on a v4, and atan.
 *
 * The C library's functions take one number at a time, and their last bit differs between
 * platforms. These use only IEEE arithmetic. They share their polynomials with the functions of
 * ufuncs.h, but trade some accuracy for speed: sin and cos have only a small absolute error.
 * Stored results depend on their exact bits.
 */
#ifndef SXO_ELEMENTARY_H
#define SXO_ELEMENTARY_H

#include "lanes/exp.h"
#include "lanes/inverse_trig.h"
#include "lanes/lanes.h"
#include "lanes/log.h"
#include "lanes/trig.h"

/* sin(r) for |r| <= pi / 2. */
INLINE part sin_small(part r)
{
    part z = r * r;
    return r + r * z * degree7(z, SIN_SERIES);
}

/* cos(r) for |r| <= pi / 2. It is exactly 1 at 0 and never above 1, so that problems such as
 * Griewank's have a minimum of exactly 0.
 */
INLINE part cos_small(part r)
{
    part z = r * r;
    return z * degree7(z, COS_SERIES) + 1.0;
}

INLINE v4 v_sin_small(v4 x) EACH_PART(sin_small(x.p[k]))
INLINE v4 v_cos_small(v4 x) EACH_PART(cos_small(x.p[k]))

/* An angle as k pi + rest, with |rest| <= pi / 2. `flip` holds the sign bit where k is odd. */
typedef struct {
    v4 rest, flip;
} angle;

OUT_OF_LINE void wrap_huge_angles(double *lanes)
{
    for (int i = 0; i < 4; i++)
        if (fabs(lanes[i]) > HUGE_ANGLE)
            lanes[i] = fabs(lanes[i]) < HUGE_VAL ? remove_turns(lanes[i]) : lanes[i] - lanes[i];
}

INLINE angle reduce_radians(v4 x)
{
    if (UNLIKELY(v_any(v_less(v_all(HUGE_ANGLE), v_abs(x))))) {
        double lanes[4];
        v_store(lanes, x);
        wrap_huge_angles(lanes);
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

OUT_OF_LINE void exp_in_place(double *lanes)
{
    for (int i = 0; i < 4; i += WIDTH)
        store(lanes + i, part_exp(load(lanes + i)));
}

/* The same values as part_exp. It is quicker, because it treats a result of 0 as a rare case. */
INLINE v4 v_exp(v4 x)
{
    if (UNLIKELY(v_any(v_less(v_all(EXP_NORMAL), v_abs(x))))) {
        double lanes[4];
        v_store(lanes, x);
        exp_in_place(lanes);
        return v_load(lanes);
    }
    EACH_PART(exp_normal(x.p[k], splat(0)))
}

/* log|x|, for x that is not subnormal. It is less accurate than part_log. */
INLINE part log_abs(part x)
{
    x = magnitude(x);
    factored a = factor_normal(x);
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
