/* Hints about a block of memory, for the sanitizer and for the system. Neither changes a result. */
#ifndef SXO_BLOCKS_H
#define SXO_BLOCKS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif
#ifdef __linux__
#include <sys/mman.h>
#endif

#define SXO_HUGE_PAGE ((uintptr_t)2 << 20)

#ifdef __SANITIZE_ADDRESS__
#define SXO_FENCED 1
#else
#define SXO_FENCED 0
#endif

/* Has AddressSanitizer report any access to the padding that aligns `used` within `block`. */
static inline void sxo_fence(void *block, size_t size, void *used, size_t used_size)
{
#ifdef __SANITIZE_ADDRESS__
    ASAN_POISON_MEMORY_REGION(block, size);
    ASAN_UNPOISON_MEMORY_REGION(used, used_size);
#endif
    (void)block, (void)size, (void)used, (void)used_size;
}

/* A large simplex is visited in no order, so small pages cost a fault and then TLB misses. */
static inline void sxo_prefer_huge_pages(void *block, size_t size)
{
#ifdef MADV_HUGEPAGE
    uintptr_t first = ((uintptr_t)block + SXO_HUGE_PAGE - 1) & ~(SXO_HUGE_PAGE - 1);
    uintptr_t end = ((uintptr_t)block + size) & ~(SXO_HUGE_PAGE - 1);
    if (first < end)
        (void)madvise((void *)first, end - first, MADV_HUGEPAGE);
#endif
    (void)block, (void)size;
}

#endif
