/* The problems for the compiler's baseline: SSE2 on x86-64, NEON on aarch64. */
#include "problems/table.h"

const sxo_kernels sxo_portable_kernels = {"portable", PROBLEMS, elementary};
