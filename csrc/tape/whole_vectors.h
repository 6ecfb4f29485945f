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

/* Multiplies the entries of each row from left to right, as NumPy does. */
KERNEL void multiply_rows(const sxo_instruction *step, int lanes)
{
    for (ptrdiff_t i = 0; i < step->size; i++) {
        const double *row = step->in[0].start + i * step->length * lanes;
        part product = entry(row, 0, lanes);
        for (ptrdiff_t j = 1; j < step->length; j++)
            product *= entry(row, j, lanes);
        set_entry(step->out.start, i, lanes, product);
    }
}

INLINE part extreme_of(part a, part b, const int is_maximum)
{
    return is_maximum ? maximum_of(a, b) : minimum_of(a, b);
}

/* The least or greatest entry. A long row has eight partial results at every width, since the order
 * decides between 0.0 and -0.0.
 */
INLINE part extreme_of_row(const double *a, ptrdiff_t length, const int lanes, const int is_maximum)
{
    part extreme = entry(a, 0, lanes);
    ptrdiff_t j = 1;
    if (length >= 2 * PARTIAL_SUMS) {
        const int registers = PARTIAL_SUMS * lanes / WIDTH;
        part best[PARTIAL_SUMS];
        double partial[PARTIAL_SUMS * WIDTH];
        for (int k = 0; k < registers; k++)
            best[k] = load(a + k * WIDTH);
        for (j = PARTIAL_SUMS; j + PARTIAL_SUMS <= length; j += PARTIAL_SUMS)
            for (int k = 0; k < registers; k++)
                best[k] = extreme_of(best[k], load(a + j * lanes + k * WIDTH), is_maximum);
        for (int k = 0; k < registers; k++)
            store(partial + k * WIDTH, best[k]);
        for (int k = 0; k < PARTIAL_SUMS; k++)
            extreme = extreme_of(extreme, entry(partial, k, lanes), is_maximum);
    }
    for (; j < length; j++)
        extreme = extreme_of(extreme, entry(a, j, lanes), is_maximum);
    return extreme;
}

#define EXTREME_ROWS(name, is_maximum)                                                      \
    OUT_OF_LINE void name(const sxo_instruction *step, int lanes)                           \
    {                                                                                       \
        for (ptrdiff_t i = 0; i < step->size; i++) {                                        \
            const double *row = step->in[0].start + i * step->length * lanes;               \
            set_entry(step->out.start, i, lanes,                                            \
                      lanes == 1 ? extreme_of_row(row, step->length, 1, is_maximum)         \
                                 : extreme_of_row(row, step->length, WIDTH, is_maximum));   \
        }                                                                                   \
    }

EXTREME_ROWS(minimum_rows, 0)
EXTREME_ROWS(maximum_rows, 1)

KERNEL void take(const sxo_instruction *step, int lanes)
{
    const ptrdiff_t *indices = step->detail, size = step->size;
    const double *source = step->in[0].start;
    double *out = step->out.start;
    for (ptrdiff_t i = 0; i < size; i++)
        set_entry(out, i, lanes, entry(source, indices[i], lanes));
}

/* The running sums of each row of `length` entries. */
OUT_OF_LINE void running_sums(const sxo_instruction *step, int lanes)
{
    const double *in = step->in[0].start;
    double *out = step->out.start;
    for (ptrdiff_t first = 0; first < step->size; first += step->length) {
        part sum = splat(-0.0); /* adding to this changes no number, not even -0.0 */
        for (ptrdiff_t j = first, end = first + step->length; j < end; j++) {
            sum += entry(in, j, lanes);
            set_entry(out, j, lanes, sum);
        }
    }
}

/* Finds for each entry the last of the `length` knots in `detail` that is not above it, or else 0. */
OUT_OF_LINE void search(const sxo_instruction *step, int lanes)
{
    const double *knots = step->detail, *in = step->in[0].start;
    const ptrdiff_t length = step->length, doubles = step->size * lanes;
    double *out = step->out.start;
    for (int lane = 0; lane < lanes; lane++) {
        ptrdiff_t k = 0;
        for (ptrdiff_t j = lane; j < doubles; j += lanes) {
            const double x = in[j];
            /* The entries usually increase, so the answer is often the last one or the next. */
            if (k + 1 < length && knots[k + 1] <= x)
                k++;
            if ((k > 0 && !(knots[k] <= x)) || (k + 1 < length && knots[k + 1] <= x)) {
                k = 0;
                for (ptrdiff_t left = length; left > 1; left -= left / 2)
                    k += knots[k + left / 2] <= x ? left / 2 : 0;
            }
            out[j] = (double)k;
        }
    }
}

/* Takes the entries of the first argument at the indices in the second, which `search` gave. */
OUT_OF_LINE void lookup(const sxo_instruction *step, int lanes)
{
    const double *table = step->in[0].start, *indices = step->in[1].start;
    const ptrdiff_t doubles = step->size * lanes;
    double *out = step->out.start;
    for (ptrdiff_t j = 0; j < doubles; j++) /* `lanes` is a power of two */
        out[j] = table[(ptrdiff_t)indices[j] * lanes + (j & (lanes - 1))];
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
