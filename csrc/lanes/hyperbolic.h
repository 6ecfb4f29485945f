/* sinh, cosh and tanh. They are built on u = exp(|x|) - 1, which keeps its digits near 0. */
#ifndef SXO_HYPERBOLIC_H
#define SXO_HYPERBOLIC_H

#include "lanes/exp.h"

INLINE part part_sinh(part x)
{
    scaled u = scaled_expm1(magnitude(x));
    return with_sign((u.value + u.value / (u.value + 1.0)) * 0.5 * u.scale, x);
}

INLINE part part_cosh(part x)
{
    scaled u = scaled_expm1(magnitude(x));
    part e = u.value + 1.0;
    return (e + 1.0 / e) * 0.5 * u.scale;
}

INLINE part part_tanh(part x)
{
    part u = scaled_expm1(magnitude(x + x)).value;
    return with_sign(u / (u + 2.0), x);
}

#endif
