/* The ufuncs of NumPy and SciPy that we compute on a whole `part` at once.
 *
 * Each entry X(name) is a ufunc's __name__, and its function is part_name. The functions use only
 * IEEE arithmetic without fused multiply-add, so every width gives the same bits, apart from the
 * sign and payload of a NaN. No lane's result depends on another lane.
 */
#ifndef SXO_UFUNCS_H
#define SXO_UFUNCS_H

#include "lanes/exp.h"
#include "lanes/log.h"

#define SXO_UNARY_UFUNCS(X) X(exp) X(log)
#define SXO_BINARY_UFUNCS(X)

#endif
