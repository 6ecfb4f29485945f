/* Chooses among the AVX-512, AVX2 and portable loops at run time. All give the same bits. */
#ifndef SXO_CPU_H
#define SXO_CPU_H

#include <stdlib.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <cpuid.h>
#define SXO_BUILD_AVX2 1
#define SXO_AVX2 __attribute__((target("avx2")))
#define SXO_AVX512 __attribute__((target("avx512f,avx512dq")))
#else
#define SXO_BUILD_AVX2 0
#endif

#if defined(_MSC_VER)
#define SXO_INLINE static __forceinline
#else
#define SXO_INLINE static inline __attribute__((always_inline))
#endif

/* Whether an environment variable is set, to anything but "" or "0". */
static inline int sxo_is_set(const char *name)
{
    const char *value = getenv(name);
    return value && value[0] && !(value[0] == '0' && !value[1]);
}

/* Whether the AVX2 loops may be used. Asking the CPU is slow, so call it once, at import. The
 * environment variable SIMPLEXOPT_PORTABLE=1 forces the portable loops.
 */
static inline int sxo_use_avx2(void)
{
#if SXO_BUILD_AVX2
    unsigned a, b, c, d;
    if (sxo_is_set("SIMPLEXOPT_PORTABLE"))
        return 0;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX))
        return 0;
    /* The operating system must also save the AVX registers when it switches threads. */
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & 6) != 6)
        return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
#else
    return 0;
#endif
}

/* Whether the AVX-512 loops may be used. SIMPLEXOPT_NO_AVX512=1 forbids them. */
static inline int sxo_use_avx512(void)
{
#if SXO_BUILD_AVX2
    const unsigned needed = bit_AVX512F | bit_AVX512DQ, registers = 0xE6;
    unsigned a, b, c, d;
    if (!sxo_use_avx2() || sxo_is_set("SIMPLEXOPT_NO_AVX512"))
        return 0;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & registers) != registers)
        return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & needed) == needed;
#else
    return 0;
#endif
}

#endif
