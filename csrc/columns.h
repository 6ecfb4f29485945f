/* The loops of a fit over its k columns of residuals, each of n numbers and `stride` apart, and
 * the Cholesky factorisation of their inner products.
 *
 * A sum runs in four interleaved parts, and then through the remainder. That order is the same for
 * every width of register and in the Python reference, so all of them give the same bits. */
#ifndef SXO_COLUMNS_H
#define SXO_COLUMNS_H

#include <math.h>
#include <stddef.h>

#include "cpu.h"

/* With vector extensions, a loop takes four numbers at a time. SXO_FOUR_SIZES is their fabs. */
#if defined(__GNUC__) && !defined(SXO_LANES_PLAIN)
typedef double sxo_four __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long sxo_four_bits __attribute__((vector_size(32), aligned(8), may_alias));
#define SXO_FOUR_SIZES(v) ((sxo_four)((sxo_four_bits)(v) & 0x7fffffffffffffffLL))
#define SXO_FOUR_WHERE(test, v) ((sxo_four)((sxo_four_bits)(test) & (sxo_four_bits)(v)))
#define SXO_BY_FOURS(body)          \
    for (; j < n - 3; j += 4) {     \
        typedef sxo_four sxo_cells; \
        body                        \
    }
#define SXO_HAS_FOURS 1
#else
#define SXO_BY_FOURS(body)
#define SXO_HAS_FOURS 0
#endif

/* SXO_EACH_CELL runs its body for j from 0 to n, by fours and then by ones. In the body,
 * SXO_CELLS(p) is the four numbers or the one at p + j, and sxo_cells is their type. */
#define SXO_CELLS(p) (*(sxo_cells *)((p) + j))
#define SXO_BY_ONES(body)         \
    for (; j < n; j++) {          \
        typedef double sxo_cells; \
        body                      \
    }
#define SXO_EACH_CELL(body) \
    {                       \
        ptrdiff_t j = 0;    \
        SXO_BY_FOURS(body)  \
        SXO_BY_ONES(body)   \
    }

/* SXO_SUM_CELLS does the same for a body that adds to `count` entries of `sums`, at most SXO_FEW.
 * It stores the totals in `out`. SXO_SUM_BY_CELLS takes one body for fours and another for ones. */
#if SXO_HAS_FOURS
#define SXO_SUM_PARTS(fours, ones)       \
    sxo_four parts[SXO_FEW] = {{0.0}};   \
    SXO_BY_FOURS(sxo_four *sums = parts; fours)
#define SXO_PART(sum, part) parts[sum][part]
#else
#define SXO_SUM_PARTS(fours, ones)       \
    double parts[4][SXO_FEW] = {{0.0}};  \
    for (; j < n - n % 4; j++) {         \
        typedef double sxo_cells;        \
        double *sums = parts[j % 4];     \
        ones                             \
    }
#define SXO_PART(sum, part) parts[part][sum]
#endif
#define SXO_SUM_BY_CELLS(count, out, fours, ones)                                              \
    {                                                                                          \
        ptrdiff_t j = 0;                                                                       \
        double totals[SXO_FEW];                                                                \
        SXO_SUM_PARTS(fours, ones)                                                             \
        for (ptrdiff_t s = 0; s < (count); s++)                                                \
            totals[s] = (SXO_PART(s, 0) + SXO_PART(s, 2)) + (SXO_PART(s, 1) + SXO_PART(s, 3)); \
        SXO_BY_ONES(double *sums = totals; ones)                                               \
        for (ptrdiff_t s = 0; s < (count); s++)                                                \
            (out)[s] = totals[s];                                                              \
    }
#define SXO_SUM_CELLS(count, out, body) SXO_SUM_BY_CELLS(count, out, body, body)

#define SXO_ITEMS(...) __VA_ARGS__

/* SXO_FOR_FEW compiles a statement once for each k up to SXO_FEW. The loops over the columns then
 * unroll, and their sums and weights stay in registers. SXO_FOR_ANY also takes a larger k. */
#define SXO_FEW 6
#define SXO_FOR(count, ...)    \
    if (k == count) {          \
        enum { k = count };    \
        __VA_ARGS__            \
    }
#define SXO_FOR_FEW(...)                                                                   \
    SXO_FOR(1, __VA_ARGS__) else SXO_FOR(2, __VA_ARGS__) else SXO_FOR(3, __VA_ARGS__) else \
    SXO_FOR(4, __VA_ARGS__) else SXO_FOR(5, __VA_ARGS__) else SXO_FOR(6, __VA_ARGS__)
#define SXO_FOR_ANY(...) SXO_FOR_FEW(__VA_ARGS__) else { __VA_ARGS__ }

/* Defines name(wide, n, parameters...), which runs the body that follows, with AVX2 if `wide`. */
#if SXO_BUILD_AVX2 && SXO_HAS_FOURS
#define SXO_KERNEL(name, parameters, arguments)                                                 \
    SXO_INLINE void name##_body(ptrdiff_t n, SXO_ITEMS parameters);                             \
    static SXO_AVX2 __attribute__((unused)) void name##_avx2(ptrdiff_t n, SXO_ITEMS parameters) \
    {                                                                                           \
        name##_body(n, SXO_ITEMS arguments);                                                    \
    }                                                                                           \
    static __attribute__((unused, noinline)) void name##_any(ptrdiff_t n, SXO_ITEMS parameters) \
    {                                                                                           \
        name##_body(n, SXO_ITEMS arguments);                                                    \
    }                                                                                           \
    SXO_INLINE void name(int wide, ptrdiff_t n, SXO_ITEMS parameters)                           \
    {                                                                                           \
        if (wide)                                                                               \
            name##_avx2(n, SXO_ITEMS arguments);                                                \
        else                                                                                    \
            name##_any(n, SXO_ITEMS arguments);                                                 \
    }                                                                                           \
    SXO_INLINE void name##_body(ptrdiff_t n, SXO_ITEMS parameters)
#else
#define SXO_KERNEL(name, parameters, arguments)                       \
    SXO_INLINE void name##_body(ptrdiff_t n, SXO_ITEMS parameters);   \
    SXO_INLINE void name(int wide, ptrdiff_t n, SXO_ITEMS parameters) \
    {                                                                 \
        (void)wide;                                                   \
        name##_body(n, SXO_ITEMS arguments);                          \
    }                                                                 \
    SXO_INLINE void name##_body(ptrdiff_t n, SXO_ITEMS parameters)
#endif

/* The inner product of a and b. */
SXO_INLINE double sxo_inner(ptrdiff_t n, const double *a, const double *b)
{
    double total;
    SXO_SUM_CELLS(1, &total, sums[0] += SXO_CELLS(a) * SXO_CELLS(b);)
    return total;
}

/* out[i] = column i . v. Several columns share each pass over v. */
SXO_KERNEL(sxo_inners,
           (ptrdiff_t k, ptrdiff_t stride, const double *columns, const double *v, double *out),
           (k, stride, columns, v, out))
{
    for (; k > SXO_FEW; k--, columns += stride)
        *out++ = sxo_inner(n, columns, v);
    SXO_FOR_FEW(SXO_SUM_CELLS(k, out,
        for (ptrdiff_t i = 0; i < k; i++)
            sums[i] += SXO_CELLS(columns + i * stride) * SXO_CELLS(v);))
}

/* out = (a - b) * factor, and *squared = |a - b|^2 */
SXO_KERNEL(sxo_difference,
           (const double *a, const double *b, double factor, double *out, double *squared),
           (a, b, factor, out, squared))
{
    SXO_SUM_CELLS(1, squared,
        const sxo_cells change = SXO_CELLS(a) - SXO_CELLS(b);
        sums[0] += change * change;
        SXO_CELLS(out) = change * factor;)
}

/* The slopes at 0 of the parabolas through (0, centre), (a, at_a) and (b, at_b). `squares` gets the
 * squared norms of those slopes, and of `step` times the quadratic coefficients. */
SXO_KERNEL(sxo_parabolas,
           (const double *centre, double a, const double *at_a, double b, const double *at_b,
            double step, double *slopes, double *squares),
           (centre, a, at_a, b, at_b, step, slopes, squares))
{
    const double per_a = 1.0 / a, per_b = 1.0 / b, spread = step / (b - a), back = -(a / step);
    SXO_SUM_CELLS(2, squares,
        const sxo_cells secant = (SXO_CELLS(at_a) - SXO_CELLS(centre)) * per_a;
        const sxo_cells other = (SXO_CELLS(at_b) - SXO_CELLS(centre)) * per_b;
        const sxo_cells curvature = (other - secant) * spread;
        const sxo_cells slope = secant + back * curvature;
        sums[0] += slope * slope;
        sums[1] += curvature * curvature;
        SXO_CELLS(slopes) = slope;)
}

/* out = a - b plus each column times its weight, and *product = out . b */
SXO_KERNEL(sxo_combine,
           (ptrdiff_t k, ptrdiff_t stride, const double *columns, const double *weights,
            const double *a, const double *b, double *__restrict out, double *product),
           (k, stride, columns, weights, a, b, out, product))
{
    SXO_FOR_ANY(SXO_SUM_CELLS(1, product,
        sxo_cells total = SXO_CELLS(a) - SXO_CELLS(b);
        for (ptrdiff_t i = 0; i < k; i++)
            total += weights[i] * SXO_CELLS(columns + i * stride);
        sums[0] += total * SXO_CELLS(b);
        SXO_CELLS(out) = total;))
}

#define SXO_SIZES(size)                                                 \
    sxo_cells total = size(SXO_CELLS(columns)) * weights[0];            \
    for (ptrdiff_t i = 1; i < k; i++)                                   \
        total += size(SXO_CELLS(columns + i * stride)) * weights[i];    \
    total = factor * (total + size(SXO_CELLS(v)));                      \
    sums[0] += total * total;                                           \
    sums[1] += (total * SXO_CELLS(v)) * (total * SXO_CELLS(v));         \
    SXO_CELLS(out) = total;

/* out = factor * (the sum of |column| times weight, plus |v|). `squares` gets the squared norms of
 * out and of out * v. */
SXO_KERNEL(sxo_sizes,
           (ptrdiff_t k, ptrdiff_t stride, const double *columns, const double *weights,
            const double *v, double factor, double *__restrict out, double *squares),
           (k, stride, columns, weights, v, factor, out, squares))
{
    SXO_FOR_ANY(SXO_SUM_BY_CELLS(2, squares, SXO_SIZES(SXO_FOUR_SIZES), SXO_SIZES(fabs)))
}

/* The squared norm of v, over the entries at which `mask` is not 0. */
SXO_KERNEL(sxo_masked_square, (const double *v, const double *mask, double *squared),
           (v, mask, squared))
{
    SXO_SUM_BY_CELLS(1, squared,
        sums[0] += SXO_FOUR_WHERE(SXO_CELLS(mask) != 0.0, SXO_CELLS(v) * SXO_CELLS(v));,
        sums[0] += SXO_CELLS(mask) != 0.0 ? SXO_CELLS(v) * SXO_CELLS(v) : 0.0;)
}

/* column i += weights[i] * v */
SXO_KERNEL(sxo_add_outer,
           (ptrdiff_t k, double *__restrict columns, const double *weights, const double *v),
           (k, columns, weights, v))
{
    SXO_FOR_ANY(SXO_EACH_CELL(
        for (ptrdiff_t i = 0; i < k; i++)
            SXO_CELLS(columns + i * n) += weights[i] * SXO_CELLS(v);))
}

/* Column i of out is column i times its weight. The columns of out are n apart. */
SXO_KERNEL(sxo_scale,
           (ptrdiff_t k, ptrdiff_t stride, const double *columns, const double *weights,
            double *out),
           (k, stride, columns, weights, out))
{
    for (ptrdiff_t i = 0; i < k; i++, columns += stride, out += n) {
        const double weight = weights[i];
        SXO_EACH_CELL(SXO_CELLS(out) = SXO_CELLS(columns) * weight;)
    }
}

/* A step of modified Gram-Schmidt: take the first column out of the others, and give R's row. */
SXO_KERNEL(sxo_orthogonalise, (ptrdiff_t k, double *columns, double *row), (k, columns, row))
{
    const double squared = sxo_inner(n, columns, columns);
    row[0] = sqrt(squared);
    for (ptrdiff_t i = 1; i < k && squared > 0.0; i++) {
        double *other = columns + i * n;
        const double share = sxo_inner(n, columns, other) / squared;
        row[i] = share * row[0];
        SXO_EACH_CELL(SXO_CELLS(other) -= share * SXO_CELLS(columns);)
    }
}

#if defined(__GNUC__)
#define SXO_UNROLLED _Pragma("GCC unroll 6")
#else
#define SXO_UNROLLED
#endif
#define SXO_LEAST_SQUARE 1e-280 /* a smaller sum of squares may have lost digits to underflow */

/* The body of sxo_cholesky. Row i of `mix` gets the same operations as row i of the matrix. */
SXO_INLINE int sxo_eliminate(ptrdiff_t k, const double *gram, double damping, const double *units,
                             double *__restrict triangle, double *__restrict axes)
{
    /* Rounding leaves half the digits of a pivot above this share of its terms. */
    const double least_share = 1e-8;
    double rows[SXO_FEW][SXO_FEW], mix[SXO_FEW][SXO_FEW], diagonal[SXO_FEW] = {0.0};
    SXO_UNROLLED for (ptrdiff_t i = 0; i < k; i++) {
        if (!(gram[i * k + i] > SXO_LEAST_SQUARE))
            return 0;
        SXO_UNROLLED for (ptrdiff_t j = 0; j < k; j++) {
            rows[i][j] = j < i ? 0.0 : gram[j * k + i] * units[i] * units[j];
            mix[i][j] = i == j;
        }
        diagonal[i] = rows[i][i] += damping;
    }
    SXO_UNROLLED for (ptrdiff_t i = 0; i < k; i++) {
        const double inverse = 1.0 / rows[i][i], factor = sqrt(inverse);
        double terms = 0.0;
        SXO_UNROLLED for (ptrdiff_t l = 0; l <= i; l++)
            terms += mix[i][l] * mix[i][l] * diagonal[l];
        if (!(rows[i][i] > least_share * terms + SXO_LEAST_SQUARE))
            return 0;
        SXO_UNROLLED for (ptrdiff_t j = i + 1; j < k; j++) {
            const double share = rows[i][j] * inverse;
            SXO_UNROLLED for (ptrdiff_t l = j; l < k; l++)
                rows[j][l] -= share * rows[i][l];
            SXO_UNROLLED for (ptrdiff_t l = 0; l <= i; l++)
                mix[j][l] -= share * mix[i][l];
        }
        SXO_UNROLLED for (ptrdiff_t l = 0; l < k; l++) {
            triangle[i * k + l] = l < i ? 0.0 : rows[i][l] * factor;
            axes[i * k + l] = l > i ? 0.0 : mix[i][l] * factor * units[l];
        }
    }
    return 1;
}

/* Cholesky's triangle R of U G U + damping I, and the columns of U R^-1 as the rows of `axes`. U is
 * the diagonal matrix of the units, and `gram` holds the lower triangle of G. It returns 0 if k is
 * above SXO_FEW, or if rounding or underflow would spoil the result. */
static inline int sxo_cholesky(ptrdiff_t k, const double *gram, double damping, const double *units,
                               double *triangle, double *axes)
{
    SXO_FOR_FEW(return sxo_eliminate(k, gram, damping, units, triangle, axes);)
    return 0;
}

#endif
