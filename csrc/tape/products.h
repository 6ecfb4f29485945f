/* Products with a constant matrix, and convolution.
 *
 * Each entry of a result is one sum, which starts from zero and takes its terms in order. Several
 * registers of such sums are formed side by side, so that no addition waits for the one before.
 * That leaves the bits the same in both layouts and at every width.
 */
#ifndef SXO_PRODUCTS_H
#define SXO_PRODUCTS_H

#include "tape/entries.h"

#define MATRIX_REGISTERS 4 /* of rows that are multiplied side by side */
#define MATRIX_VECTORS 2   /* that share each load from the matrix */
#define CONVOLUTION_REGISTERS (SXO_PADDING / SXO_WIDEST)

/* Multiplies `registers` registers of the matrix's rows, from `row` on, with `vectors` vectors. */
INLINE void multiply_tile(const sxo_instruction *step, const int lanes, ptrdiff_t rows,
                          ptrdiff_t row, const int registers, ptrdiff_t vector, const int vectors)
{
    const ptrdiff_t length = step->length, per_register = WIDTH / lanes;
    const double *panels = (const double *)step->detail + SXO_WIDEST;
    const double *in = step->in[0].start + vector * length * lanes, *factors[MATRIX_REGISTERS];
    part sums[MATRIX_VECTORS][MATRIX_REGISTERS];
    for (int r = 0; r < registers; r++) {
        const ptrdiff_t i = row + r * per_register, within = i % SXO_WIDEST;
        factors[r] = panels + (i - within) * length + within;
        for (int v = 0; v < vectors; v++)
            sums[v][r] = splat(0);
    }
    for (ptrdiff_t k = 0; k < length; k++)
        for (int r = 0; r < registers; r++) {
            const double *at = factors[r] + k * SXO_WIDEST;
            const part factor = lanes == 1 ? load(at) : splat(*at);
            for (int v = 0; v < vectors; v++)
                sums[v][r] += factor * entry(in, v * length + k, lanes);
        }
    for (int v = 0; v < vectors; v++)
        for (int r = 0; r < registers; r++) {
            const ptrdiff_t i = row + r * per_register;
            double *out = step->out.start + ((vector + v) * rows + i) * lanes, last[WIDTH];
            /* A partial register must not reach into the product with the next vector. */
            if (registers > 1 || i + per_register <= rows || step->size == rows) {
                store(out, sums[v][r]);
            } else {
                store(last, sums[v][r]);
                memcpy(out, last, (size_t)(rows - i) * sizeof(double));
            }
        }
}

INLINE void multiply_each_vector(const sxo_instruction *step, const int lanes, ptrdiff_t rows,
                                 ptrdiff_t row, const int registers)
{
    ptrdiff_t vector = 0;
    for (; (vector + MATRIX_VECTORS) * rows <= step->size; vector += MATRIX_VECTORS)
        multiply_tile(step, lanes, rows, row, registers, vector, MATRIX_VECTORS);
    for (; vector * rows < step->size; vector++)
        multiply_tile(step, lanes, rows, row, registers, vector, 1);
}

INLINE void matvec_in_layout(const sxo_instruction *step, const int lanes)
{
    const ptrdiff_t rows = (ptrdiff_t)*(const double *)step->detail, per_register = WIDTH / lanes;
    ptrdiff_t row = 0;
    for (; row + MATRIX_REGISTERS * per_register <= rows; row += MATRIX_REGISTERS * per_register)
        multiply_each_vector(step, lanes, rows, row, MATRIX_REGISTERS);
    for (; row < rows; row += per_register)
        multiply_each_vector(step, lanes, rows, row, 1);
}

/* Multiplies a matrix with each of the vectors that follow one another in the argument.
 *
 * `detail` starts with SXO_WIDEST doubles, of which the first is the number of rows. Then come
 * panels of SXO_WIDEST rows, each stored column by column. Zeros fill the last panel.
 */
OUT_OF_LINE void matvec(const sxo_instruction *step, int lanes)
{
    if (lanes == 1)
        matvec_in_layout(step, 1);
    else
        matvec_in_layout(step, WIDTH);
}

INLINE int has_only_finite(const double *vector, ptrdiff_t length, const int lanes)
{
    mask is_finite = is_equal(splat(0), splat(0));
    for (ptrdiff_t k = 0; k < length; k++)
        is_finite &= is_equal(entry(vector, k, lanes) * 0, splat(0));
    return in_every_lane(is_finite);
}

/* Sets `count` entries of a convolution from entry i on, in at most `registers` registers. */
INLINE void convolve_tile(const sxo_instruction *step, const int lanes, ptrdiff_t i,
                          ptrdiff_t count, const int registers)
{
    const ptrdiff_t *detail = step->detail, place = detail[0] + i, signal_length = detail[1];
    const double *signal = step->in[0].start, *weights = step->in[1].start;
    const ptrdiff_t first = place < signal_length ? 0 : place - signal_length + 1;
    const ptrdiff_t end = place + count < step->length ? place + count : step->length;
    part sums[CONVOLUTION_REGISTERS];
    for (int r = 0; r < registers; r++)
        sums[r] = splat(0);
    for (ptrdiff_t k = first; k < end; k++) {
        const part weight = entry(weights, k, lanes);
        for (int r = 0; r < registers; r++)
            sums[r] += weight * load(signal + (place - k) * lanes + r * WIDTH);
    }
    for (int r = 0; r < registers; r++)
        if (r * WIDTH < count * lanes)
            store(step->out.start + i * lanes + r * WIDTH, sums[r]);
}

INLINE void convolve_in_layout(const sxo_instruction *step, const int lanes)
{
    const ptrdiff_t size = step->size, tile = CONVOLUTION_REGISTERS * WIDTH / lanes;
    if (has_only_finite(step->in[1].start, step->length, lanes)) {
        for (ptrdiff_t i = 0; i < size; i += tile)
            convolve_tile(step, lanes, i, size - i < tile ? size - i : tile, CONVOLUTION_REGISTERS);
    } else { /* the padding times such a weight would be NaN, so no sum may reach it */
        for (ptrdiff_t i = 0; i < size; i++)
            convolve_tile(step, lanes, i, 1, 1);
    }
}

/* Sets entry i to the sum of weights[k] * signal[first + i - k], over the k for which both exist.
 *
 * The arguments are the signal, with SXO_PADDING zeros on each side, and the `length` weights.
 * `detail` holds `first` and the length of the signal.
 */
OUT_OF_LINE void convolve(const sxo_instruction *step, int lanes)
{
    if (lanes == 1)
        convolve_in_layout(step, 1);
    else
        convolve_in_layout(step, WIDTH);
}

#endif
