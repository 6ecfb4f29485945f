/* The interpreter of tapes, compiled for the baseline, and the choice among the interpreters. */
#include "tape/interpreter.h"

static const sxo_interpreter portable = INTERPRETER("portable");
#if SXO_BUILD_AVX2
extern const sxo_interpreter sxo_avx2_interpreter, sxo_avx512_interpreter;
#endif

const sxo_interpreter *sxo_choose_interpreter(void)
{
#if SXO_BUILD_AVX2
    if (sxo_use_avx512())
        return &sxo_avx512_interpreter;
    if (sxo_use_avx2())
        return &sxo_avx2_interpreter;
#endif
    return &portable;
}
