/* The type `part`: one SIMD register of WIDTH doubles, called lanes, with C's own operators.
 *
 * A part is an AVX-512 register, an AVX2 register, a 128-bit register (SSE2 or NEON), or one plain
 * double. Each operation is one IEEE operation on each lane, so all four give the same bits. The
 * default is the third form. Define SXO_LANES_AVX512, SXO_LANES_AVX2 or SXO_LANES_PLAIN before
 * including this file to choose another.
 */
#ifndef SXO_PART_H
#define SXO_PART_H

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"

/* The kernels round to an integer by adding and subtracting a large number. Fast-math would remove
 * that pair of operations, and x87 arithmetic would keep the fraction.
 */
#if defined(__FAST_MATH__) || FLT_EVAL_METHOD == 2
#error "simplexopt needs plain doubles: no -ffast-math, and -msse2 -mfpmath=sse on 32-bit x86"
#endif

/* Forbid fused multiply-add, which rounds differently. GCC has no such pragma, so the build passes
 * it -ffp-contract=off.
 */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#if defined(SXO_LANES_AVX512)
#include <immintrin.h>
#define WIDTH 8
#define TARGET SXO_AVX512
#elif defined(SXO_LANES_AVX2)
#include <immintrin.h>
#define WIDTH 4
#define TARGET SXO_AVX2
#elif defined(__GNUC__) && !defined(SXO_LANES_PLAIN)
#if defined(__SSE2__)
#include <emmintrin.h>
#endif
#define WIDTH 2
#define TARGET
#else
#define WIDTH 1
#define TARGET
#endif

#define INLINE SXO_INLINE TARGET
#define KERNEL static TARGET
/* Marks a function for rare arguments, which would only lengthen the loops that call it. */
#if defined(_MSC_VER)
#define OUT_OF_LINE static __declspec(noinline)
#else
#define OUT_OF_LINE static TARGET __attribute__((noinline, unused))
#endif

#if WIDTH > 1
typedef double part __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t part_bits __attribute__((vector_size(8 * WIDTH)));
#define MASK(comparison) ((part_bits)(comparison))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#else
typedef double part;
typedef uint64_t part_bits;
#define MASK(comparison) ((comparison) ? UINT64_MAX : 0)
#define UNLIKELY(condition) (condition)
#endif

INLINE part_bits to_bits(part a)
{
    part_bits bits;
    memcpy(&bits, &a, sizeof bits);
    return bits;
}

INLINE part from_bits(part_bits bits)
{
    part a;
    memcpy(&a, &bits, sizeof a);
    return a;
}

/* The same number in every lane. Subtracting zero keeps the sign of -0.0, and adding would not. */
INLINE part splat(double a) { return a - (part){0}; }

/* load and store need no alignment. */
INLINE part load(const double *from)
{
    part a;
    memcpy(&a, from, sizeof a);
    return a;
}

INLINE void store(double *to, part a) { memcpy(to, &a, sizeof a); }

/* A mask holds a truth value for each lane. Masks combine with the operators &, | and ~.
 *
 * The comparisons are false for NaN, except is_unequal. `keep` gives a where the mask is true, and
 * zero elsewhere. `lanes_of` gives an integer whose bit k says whether lane k is true.
 */
#if WIDTH == 8
typedef __mmask8 mask;
INLINE mask is_less(part a, part b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE mask is_at_most(part a, part b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
INLINE mask is_equal(part a, part b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE mask is_unequal(part a, part b) { return _mm512_cmp_pd_mask(a, b, _CMP_NEQ_UQ); }
INLINE part choose(mask m, part yes, part no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE part keep(mask m, part a) { return _mm512_maskz_mov_pd(m, a); }
#else
typedef part_bits mask;
INLINE mask is_less(part a, part b) { return MASK(a < b); }
INLINE mask is_at_most(part a, part b) { return MASK(a <= b); }
INLINE mask is_equal(part a, part b) { return MASK(a == b); }
INLINE mask is_unequal(part a, part b) { return MASK(a != b); }
INLINE part keep(mask m, part a) { return from_bits(m & to_bits(a)); }

INLINE part choose(mask m, part yes, part no)
{
#if WIDTH == 4
    return _mm256_blendv_pd(no, yes, from_bits(m));
#else
    return from_bits((m & to_bits(yes)) | (~m & to_bits(no)));
#endif
}
#endif

INLINE unsigned lanes_of(mask m)
{
#if WIDTH == 8
    return m;
#elif WIDTH == 4
    return (unsigned)_mm256_movemask_pd(from_bits(m));
#elif WIDTH == 2 && defined(__SSE2__)
    return (unsigned)_mm_movemask_pd(from_bits(m));
#elif WIDTH == 2
    return (unsigned)((m[0] & 1) | (m[1] & 2));
#else
    return (unsigned)(m & 1);
#endif
}

INLINE int in_any_lane(mask m) { return lanes_of(m) != 0; }
INLINE int in_every_lane(mask m) { return lanes_of(m) == (1u << WIDTH) - 1; }

/* lesser and greater give b if either argument is NaN. */
#if WIDTH == 8
INLINE part lesser(part a, part b) { return _mm512_min_pd(a, b); }
INLINE part greater(part a, part b) { return _mm512_max_pd(a, b); }
#elif WIDTH == 4
INLINE part lesser(part a, part b) { return _mm256_min_pd(a, b); }
INLINE part greater(part a, part b) { return _mm256_max_pd(a, b); }
#elif WIDTH == 2 && defined(__SSE2__)
INLINE part lesser(part a, part b) { return _mm_min_pd(a, b); }
INLINE part greater(part a, part b) { return _mm_max_pd(a, b); }
#else
INLINE part lesser(part a, part b) { return choose(is_less(a, b), a, b); }
INLINE part greater(part a, part b) { return choose(is_less(b, a), a, b); }
#endif

#define SIGN_BIT (UINT64_C(1) << 63)

INLINE part magnitude(part a) { return from_bits(to_bits(a) & ~SIGN_BIT); }

/* The magnitude of a, with the sign of b. */
INLINE part with_sign(part a, part b)
{
    return from_bits((to_bits(a) & ~SIGN_BIT) | (to_bits(b) & SIGN_BIT));
}

INLINE part square_root(part a)
{
#if WIDTH == 8
    return _mm512_sqrt_pd(a);
#elif WIDTH == 4
    return _mm256_sqrt_pd(a);
#elif WIDTH == 2
    return (part){sqrt(a[0]), sqrt(a[1])};
#else
    return sqrt(a);
#endif
}

#endif
