/* The ufuncs of NumPy and SciPy that we compute on a whole `part` at once.
 *
 * Each entry X(name) is a ufunc's __name__, and its function is part_name. The functions use only
 * IEEE arithmetic without fused multiply-add, so every width gives the same bits, apart from the
 * sign and payload of a NaN. No lane's result depends on another lane. Each function is within a
 * few units in the last place; tests/tracing/test_ufuncs.py gives the bound for each.
 */
#ifndef SXO_UFUNCS_H
#define SXO_UFUNCS_H

#include "lanes/erf.h"
#include "lanes/exp.h"
#include "lanes/hyperbolic.h"
#include "lanes/hypot.h"
#include "lanes/inverse_trig.h"
#include "lanes/log.h"
#include "lanes/power.h"
#include "lanes/rounding.h"
#include "lanes/trig.h"

#define SXO_UNARY_UFUNCS(X)                                   \
    X(exp) X(exp2) X(expm1) X(log) X(log2) X(log10) X(log1p)  \
    X(sin) X(cos) X(tan) X(arcsin) X(arccos) X(arctan)        \
    X(sinh) X(cosh) X(tanh) X(erf) X(erfc)                    \
    X(floor) X(ceil) X(rint) X(trunc)
#define SXO_BINARY_UFUNCS(X) X(power) X(arctan2) X(hypot)

#endif
