/* Some headers are included only by the C that Cython generates. This file calls their functions,
 * so that CI's check of compiler warnings covers them on every platform. It is never run. */
#include "blocks.h"
#include "clock.h"
#include "columns.h"
#include "iteration.h"
#include "vector.h"

double sxo_use_headers(ptrdiff_t n, double *out, double *total, const double *x)
{
    int wide = sxo_use_avx2();
    sxo_copy(wide, n, total, x);
    sxo_add(wide, n, total, x);
    sxo_through(wide, n, out, total, 0.5, x, 1.0);
    sxo_exchange(wide, n, total, out, x);
    sxo_toward(wide, n, out, total, x, 0.5);
    sxo_propose(wide, n, out, out, total, 0.5, x, 1.0);
    sxo_exchange_and_propose(wide, n, out, out, total, 0.5, x, x, 1.0);
    *total = sxo_copy_beyond(wide, n, out, x, 1.0);
    sxo_inners(wide, n, 1, n, x, x, out);
    sxo_difference(wide, n, x, x, 0.5, out, total);
    sxo_parabolas(wide, n, x, 0.5, x, 1.0, x, 0.5, out, total);
    sxo_combine(wide, n, 1, n, x, x, x, x, out, total);
    sxo_masked_square(wide, n, x, x, total);
    sxo_sizes(wide, n, 1, n, x, x, x, 0.5, out, total);
    sxo_add_outer(wide, n, 1, out, x, x);
    sxo_scale(wide, n, 1, n, x, x, out);
    sxo_orthogonalise(wide, n, 1, out, total);
    sxo_fence(out, (size_t)n, out, (size_t)n);
    sxo_prefer_huge_pages(out, (size_t)n);
    return sxo_inside(wide, n, out, x, total) * sxo_now();
}
