/* Polynomials by Estrin's scheme, which has about half the latency of Horner's.
 *
 * Coefficients begin with the constant term. Unless a table says otherwise, it is a Chebyshev fit
 * (mpmath.chebyfit) to the expression above it.
 */
#ifndef SXO_POLYNOMIAL_H
#define SXO_POLYNOMIAL_H

#include "lanes/part.h"

INLINE part degree1(part z, const double *c) { return z * c[1] + c[0]; }
INLINE part degree3(part z, const double *c) { return degree1(z, c) + z * z * degree1(z, c + 2); }

INLINE part degree7(part z, const double *c)
{
    part z2 = z * z;
    return degree3(z, c) + z2 * z2 * degree3(z, c + 4);
}

INLINE part degree11(part z, const double *c)
{
    part z2 = z * z;
    return degree3(z, c) + z2 * z2 * degree7(z, c + 4);
}

INLINE part degree23(part z, const double *c)
{
    part z2 = z * z, z4 = z2 * z2, z8 = z4 * z4;
    return degree7(z, c) + z8 * (degree7(z, c + 8) + z8 * degree7(z, c + 16));
}

#endif
