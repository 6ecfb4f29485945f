/* hypot(x, y) = sqrt(x^2 + y^2), also where the squares would overflow or underflow. */
#ifndef SXO_HYPOT_H
#define SXO_HYPOT_H

#include "lanes/part.h"

/* In a sum of squares this large, the underflow of one term loses no digit. */
#define LEAST_SAFE_SQUARE 1e-290
/* 2^600, which brings the square of any double into the safe range. */
#define HYPOT_SCALE 4.149515568880993e180

OUT_OF_LINE part hypot_extreme(part x, part y, part sum)
{
    part infinity = splat(HUGE_VAL);
    part scale = choose(is_less(sum, splat(LEAST_SAFE_SQUARE)), splat(HYPOT_SCALE), splat(1));
    scale = choose(is_equal(sum, infinity), splat(1 / HYPOT_SCALE), scale);
    part a = x * scale, b = y * scale;
    /* An infinite side gives infinity, even if the other side is NaN. */
    mask infinite = is_equal(magnitude(x), infinity) | is_equal(magnitude(y), infinity);
    return choose(infinite, infinity, square_root(a * a + b * b) / scale);
}

INLINE part part_hypot(part x, part y)
{
    part sum = x * x + y * y;
    mask ordinary = is_at_most(splat(LEAST_SAFE_SQUARE), sum) & is_less(sum, splat(HUGE_VAL));
    if (UNLIKELY(!in_every_lane(ordinary)))
        return hypot_extreme(x, y, sum);
    return square_root(sum);
}

#endif
