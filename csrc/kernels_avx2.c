/* The problems for AVX2. Attributes set the target, so this file needs no flag of its own. */
#include "cpu.h"

#if SXO_BUILD_AVX2
#define SXO_LANES_AVX2
#include "problems/table.h"

const sxo_kernels sxo_avx2_kernels = {"avx2", PROBLEMS, elementary};
#endif
