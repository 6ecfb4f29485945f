/* The interpreter of tapes, compiled for AVX2. */
#include "cpu.h"

#if SXO_BUILD_AVX2
#define SXO_LANES_AVX2
#include "tape/interpreter.h"

const sxo_interpreter sxo_avx2_interpreter = INTERPRETER("avx2");
#endif
