/* The interpreter of tapes, compiled for AVX-512. */
#include "cpu.h"

#if SXO_BUILD_AVX2
#define SXO_LANES_AVX512
#include "tape/interpreter.h"

const sxo_interpreter sxo_avx512_interpreter = INTERPRETER("avx512");
#endif
