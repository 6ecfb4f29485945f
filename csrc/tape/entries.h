/* Reads and writes one entry of a vector, in either layout of tape.h. */
#ifndef SXO_ENTRIES_H
#define SXO_ENTRIES_H

#include "lanes/part.h"
#include "tape/tape.h"

/* Entry j of each problem. If there is only one problem, every lane holds its entry. */
INLINE part entry(const double *vector, ptrdiff_t j, int lanes)
{
    return lanes == 1 ? splat(vector[j]) : load(vector + j * WIDTH);
}

INLINE void set_entry(double *vector, ptrdiff_t j, int lanes, part value)
{
    if (lanes == 1)
        memcpy(vector + j, &value, sizeof(double));
    else
        store(vector + j * WIDTH, value);
}

#endif
