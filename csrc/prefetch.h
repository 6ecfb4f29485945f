/* Asks for memory that will soon be read. It is only a hint: no address can make it fail. */
#ifndef SXO_PREFETCH_H
#define SXO_PREFETCH_H

#include <stddef.h>

static inline void sxo_prefetch(const void *start, size_t size)
{
#if defined(__GNUC__)
    for (size_t offset = 0; offset < size; offset += 64)
        __builtin_prefetch((const char *)start + offset);
#else
    (void)start, (void)size;
#endif
}

#endif
