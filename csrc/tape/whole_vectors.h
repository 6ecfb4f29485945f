/* The operations of a tape that are not elementwise. Each reads and writes whole vectors. */
#ifndef SXO_WHOLE_VECTORS_H
#define SXO_WHOLE_VECTORS_H

#include "tape/entries.h"

#define PARTIAL_SUMS 8
#define LONGEST_RUN 128 /* entries that are summed without splitting them in two */

/* NumPy's minimum and maximum, which give NaN if either argument is NaN. */
INLINE part minimum_of(part a, part b) { return choose(is_equal(a, a), lesser(a, b), a); }
INLINE part maximum_of(part a, part b) { return choose(is_equal(a, a), greater(a, b), a); }

/* Sums at most LONGEST_RUN entries: in eight partial sums, and then the rest one by one. */
INLINE part sum_of_run(const double *a, ptrdiff_t length, const int lanes)
{
    part total = splat(0);
    ptrdiff_t j = 0;
    if (length >= PARTIAL_SUMS) {
        const int registers = PARTIAL_SUMS * lanes / WIDTH;
        part sums[PARTIAL_SUMS], s[PARTIAL_SUMS];
        double partial[PARTIAL_SUMS * WIDTH];
        for (int k = 0; k < registers; k++)
            sums[k] = load(a + k * WIDTH);
        for (j = PARTIAL_SUMS; j + PARTIAL_SUMS <= length; j += PARTIAL_SUMS)
            for (int k = 0; k < registers; k++)
                sums[k] += load(a + j * lanes + k * WIDTH);
        for (int k = 0; k < registers; k++)
            store(partial + k * WIDTH, sums[k]);
        for (int k = 0; k < PARTIAL_SUMS; k++)
            s[k] = entry(partial, k, lanes);
        total = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
    }
    for (; j < length; j++)
        total += entry(a, j, lanes);
    return total;
}

/* Pairwise summation in the order that NumPy uses, so that a sum has NumPy's bits. */
KERNEL void pairwise_sum(const double *a, ptrdiff_t length, int lanes, double *sum)
{
    if (length <= LONGEST_RUN) {
        store(sum, lanes == 1 ? sum_of_run(a, length, 1) : sum_of_run(a, length, WIDTH));
        return;
    }
    const ptrdiff_t half = length / (2 * PARTIAL_SUMS) * PARTIAL_SUMS;
    double rest[WIDTH];
    pairwise_sum(a, half, lanes, sum);
    pairwise_sum(a + half * lanes, length - half, lanes, rest);
    store(sum, load(sum) + load(rest));
}

INLINE void sum_rows(const sxo_instruction *step, const int lanes)
{
    for (ptrdiff_t i = 0; i < step->size; i++) {
        const double *row = step->in[0].start + i * step->length * lanes;
        double sum[WIDTH];
        if (step->length <= LONGEST_RUN)
            store(sum, sum_of_run(row, step->length, lanes));
        else
            pairwise_sum(row, step->length, lanes, sum);
        /* NumPy starts from 0.0, so that its sum is never -0.0. */
        set_entry(step->out.start, i, lanes, 0.0 + load(sum));
    }
}

/* Defines a function that combines the entries of each row from left to right. */
#define COMBINE_ROWS(name, expression)                                        \
    KERNEL void name(const sxo_instruction *step, int lanes)                  \
    {                                                                         \
        for (ptrdiff_t i = 0; i < step->size; i++) {                          \
            const double *row = step->in[0].start + i * step->length * lanes; \
            part a = entry(row, 0, lanes);                                    \
            for (ptrdiff_t j = 1; j < step->length; j++) {                    \
                const part b = entry(row, j, lanes);                          \
                a = (expression);                                             \
            }                                                                 \
            set_entry(step->out.start, i, lanes, a);                          \
        }                                                                     \
    }

COMBINE_ROWS(multiply_rows, a * b)
COMBINE_ROWS(minimum_rows, minimum_of(a, b))
COMBINE_ROWS(maximum_rows, maximum_of(a, b))

KERNEL void take(const sxo_instruction *step, int lanes)
{
    const ptrdiff_t *indices = step->detail, size = step->size;
    const double *source = step->in[0].start;
    double *out = step->out.start;
    for (ptrdiff_t i = 0; i < size; i++)
        set_entry(out, i, lanes, entry(source, indices[i], lanes));
}

/* The matrix is transposed, and its rows are padded to a multiple of SXO_WIDEST. */
KERNEL void matvec(const sxo_instruction *step, int lanes)
{
    const double *matrix = step->detail, *a = step->in[0].start;
    const ptrdiff_t stride = (step->size + SXO_WIDEST - 1) / SXO_WIDEST * SXO_WIDEST;
    for (ptrdiff_t i = 0; i < step->size; i += WIDTH / lanes) {
        part sum = splat(0);
        for (ptrdiff_t k = 0; k < step->length; k++) {
            const double *factors = matrix + k * stride + i;
            sum += (lanes == 1 ? load(factors) : splat(*factors)) * entry(a, k, lanes);
        }
        store(step->out.start + i * lanes, sum);
    }
}

/* Calls a ufunc of one complex argument. The result's real parts precede its imaginary ones. */
KERNEL void complex_call(const sxo_instruction *step, int lanes)
{
    double z[SXO_LONGEST_BLOCK][2], w[SXO_LONGEST_BLOCK][2];
    const ptrdiff_t doubles = step->size / 2 * lanes, strides[2] = {sizeof z[0], sizeof w[0]};
    for (ptrdiff_t first = 0; first < doubles; first += SXO_LONGEST_BLOCK) {
        const ptrdiff_t left = doubles - first;
        const ptrdiff_t count = left < SXO_LONGEST_BLOCK ? left : SXO_LONGEST_BLOCK;
        char *arguments[2] = {(char *)z, (char *)w};
        for (ptrdiff_t j = 0; j < count; j++) {
            z[j][0] = step->in[0].start[first + j];
            z[j][1] = step->in[1].start[first + j];
        }
        step->call(arguments, &count, strides, step->detail);
        for (ptrdiff_t j = 0; j < count; j++) {
            step->out.start[first + j] = w[j][0];
            step->out.start[doubles + first + j] = w[j][1];
        }
    }
}

#endif
