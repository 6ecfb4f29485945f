/* The lean solver, compiled for AVX-512. */
#include "cpu.h"

#if SXO_BUILD_AVX2
#define SXO_LANES_AVX512
#include "fit/passes.h"

int sxo_fit_curves_avx512(const sxo_fit *fit) { return fit_curves(fit); }
#endif
