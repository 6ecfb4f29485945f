/* The lean solver, compiled for the baseline, and the choice among its versions. */
#include "fit/passes.h"

#if SXO_BUILD_AVX2
int sxo_fit_curves_avx2(const sxo_fit *fit);
int sxo_fit_curves_avx512(const sxo_fit *fit);
#endif

int sxo_fit_curves(const sxo_fit *fit, int width)
{
#if SXO_BUILD_AVX2
    if (width != WIDTH)
        return width == SXO_WIDEST ? sxo_fit_curves_avx512(fit) : sxo_fit_curves_avx2(fit);
#endif
    (void)width;
    return fit_curves(fit);
}
