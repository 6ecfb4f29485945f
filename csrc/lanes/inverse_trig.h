/* arctan, arctan2, arcsin and arccos. Each is the angle of a point, which is n pi / 4 + atan(t) for
 * an integer n and |t| <= tan(pi / 8). A polynomial gives atan(t).
 */
#ifndef SXO_INVERSE_TRIG_H
#define SXO_INVERSE_TRIG_H

#include "lanes/trig.h"

#define ROOT_2 1.4142135623730951
/* pi - PI */
#define PI_ERROR 1.2246467991473532e-16

/* (atan(t) / t - 1) / z with z = t^2, for |t| <= tan(pi / 8) */
static const double ATAN_SERIES[11] = {
    -0.3333333333333333, 0.19999999999995516, -0.14285714284665682,
    0.11111111015187018, -0.0909090457530649, 0.07692183125376892,
    -0.06664510525508936, 0.058581409048663276, -0.05085407834589481,
    0.03923044778479301, -0.019175404711104842,
};

/* The angle of the point (x, y), in [0, pi], for y >= 0. The point must not be the origin, and
 * |x| + y must not overflow, unless just one of the two is infinite.
 */
INLINE part upper_angle(part y, part x)
{
    /* In this order of arguments, a NaN in y or x reaches `low` or `high`. */
    part width = magnitude(x), low = lesser(width, y), high = greater(y, width);
    mask diagonal = is_less(high * (ROOT_2 - 1), low), steep = is_less(width, y);
    part t = (low - keep(diagonal, high)) / (high + keep(diagonal, low));
    part n = keep(diagonal, splat(1));
    /* Reflect in the diagonal, and then in the y axis. */
    n = choose(steep, 2.0 - n, n);
    t = flip_sign(choose(steep, -t, t), to_bits(x));
    n = 2.0 - flip_sign(2.0 - n, to_bits(x));

    const double *c = ATAN_SERIES;
    part z = t * t, z2 = z * z;
    part series = degree1(z, c) + z2 * (z * degree7(z, c + 3) + c[2]);
    return n * (PI / 4) + (t + (t * z * series + n * (PI_ERROR / 4)));
}

INLINE part part_arctan(part x) { return with_sign(upper_angle(magnitude(x), splat(1)), x); }

/* Moves the point into the range of upper_angle. Each lane keeps its angle. */
OUT_OF_LINE part upper_angle_extreme(part y, part x)
{
    part width = magnitude(x), sum = y + width;
    part scale = choose(is_less(sum, splat(DBL_MIN * TWO_TO_52)), splat(TWO_TO_52), splat(1));
    scale = choose(is_equal(sum, splat(HUGE_VAL)), splat(0.5), scale);
    mask infinite = is_equal(y, splat(HUGE_VAL)) & is_equal(width, y);
    width = choose(infinite | is_equal(sum, splat(0)), splat(1), width * scale);
    return upper_angle(choose(infinite, splat(1), y * scale), with_sign(width, x));
}

INLINE part part_arctan2(part y, part x)
{
    part height = magnitude(y), sum = height + magnitude(x);
    mask ordinary = is_at_most(splat(DBL_MIN * TWO_TO_52), sum) & is_less(sum, splat(HUGE_VAL));
    if (UNLIKELY(!in_every_lane(ordinary)))
        return with_sign(upper_angle_extreme(height, x), y);
    return with_sign(upper_angle(height, x), y);
}

/* sqrt(1 - x^2), with a small relative error. */
INLINE part other_leg(part x)
{
    part head = round_to_places(x, 26);
    return square_root(1.0 - head * head - (x - head) * (x + head));
}

INLINE part part_arcsin(part x) { return with_sign(upper_angle(magnitude(x), other_leg(x)), x); }
INLINE part part_arccos(part x) { return upper_angle(other_leg(x), x); }

#endif
