/* The error function erf and its complement erfc.
 *
 * Near 0, erf is a polynomial. Elsewhere erfc(x) = exp(-x^2) / (sqrt(pi) (x + h(x))) for x > 0. The
 * function h is small and smooth, so the error of its polynomial hardly affects the result.
 */
#ifndef SXO_ERF_H
#define SXO_ERF_H

#include "lanes/exp.h"

/* log(sqrt(pi)) as a sum, whose head is a multiple of 2^-32. */
#define LOG_ROOT_PI_HEAD 0.5723649428691715
#define LOG_ROOT_PI_TAIL 5.552858686572002e-11
/* erf(x) rounds to 1 from ERF_ONE on, and erfc(x) rounds to 0 from ERFC_ZERO on. */
#define ERF_ONE 6.0
#define ERFC_ZERO 28.0

/* erf(x) / x - 1 in terms of z = x^2, for |x| <= 1 */
static const double ERF_SERIES[12] = {
    0.12837916709551256, -0.37612638903183543, 0.11283791670945006,
    -0.02686617064323777, 0.0052239776071164225, -0.0008548325975389692,
    0.00012055294904839707, -1.492473690741966e-05, 1.6447424703317362e-06,
    -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10,
};
/* h(x) = exp(-x^2) / (sqrt(pi) erfc(x)) - x in terms of (x - 3) / (x + 3), for 0.5 <= x <= 28 */
static const double ERFC_SERIES[24] = {
    0.1518768445016172, -0.2556346871925591, 0.14460746976802408,
    -0.03978048249614679, -0.012756030430205722, 0.016711315066057122,
    -0.003432964838678328, -0.0038431528157234383, 0.0025319613511726393,
    0.0003704048986126171, -0.0009434737999113935, 0.00016616436021223526,
    0.00025444255563480294, -0.00012105094274800134, -4.743974318657559e-05,
    4.826776027134528e-05, 2.392203634001848e-06, -1.4281935777623393e-05,
    2.5948936713278186e-06, 3.068498661861324e-06, -1.252873937254041e-06,
    -3.359948366197598e-07, 2.497484702516477e-07, -2.2494534578267147e-08,
};

/* erf(x) for |x| <= 1. */
INLINE part erf_small(part x) { return x + x * degree11(x * x, ERF_SERIES); }

/* erfc(x) for 0.5 <= x <= ERFC_ZERO. */
INLINE part erfc_large(part x)
{
    /* The head is a multiple of 2^-20, so the first argument of exp_of_sum is exact. */
    part head = round_to_places(x, 20);
    part numerator = exp_of_sum(-LOG_ROOT_PI_HEAD - head * head,
                                (head - x) * (head + x) - LOG_ROOT_PI_TAIL);
    return numerator / (x + degree23((x - 3.0) / (x + 3.0), ERFC_SERIES));
}

INLINE part part_erf(part x)
{
    part size = lesser(splat(ERF_ONE), magnitude(x));
    return with_sign(choose(is_less(size, splat(1)), erf_small(size), 1.0 - erfc_large(size)), x);
}

INLINE part part_erfc(part x)
{
    x = greater(splat(-ERF_ONE), lesser(splat(ERFC_ZERO), x));
    part size = magnitude(x), large = erfc_large(size);
    large = choose(is_less(x, splat(0)), 2.0 - large, large);
    return choose(is_less(size, splat(0.5)), 1.0 - erf_small(x), large);
}

#endif
