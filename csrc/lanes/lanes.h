/* The type v4: a SIMD vector of four doubles, called lanes. Every built-in problem is written once
 * with this type, and compiled for each instruction set.
 *
 * A v4 consists of 4 / WIDTH parts (see part.h). Its sums have a fixed order, so every width gives
 * the same bits.
 */
#ifndef SXO_LANES_H
#define SXO_LANES_H

#include "lanes/part.h"

#if WIDTH > 1
#define LANE(v, k) ((v).p[(k) / WIDTH][(k) % WIDTH])
#else
#define LANE(v, k) ((v).p[k])
#endif

typedef struct {
    part p[4 / WIDTH];
} v4;

/* A function body that returns `expression` for each part k. */
#define EACH_PART(expression)               \
    {                                       \
        v4 r;                               \
        for (int k = 0; k < 4 / WIDTH; k++) \
            r.p[k] = (expression);          \
        return r;                           \
    }

INLINE v4 v_of(double a, double b, double c, double d)
{
#if WIDTH == 4
    v4 r = {{{a, b, c, d}}};
#elif WIDTH == 2
    v4 r = {{{a, b}, {c, d}}};
#else
    v4 r = {{a, b, c, d}};
#endif
    return r;
}

INLINE v4 v_all(double a) { return v_of(a, a, a, a); }

INLINE v4 v_add(v4 a, v4 b) EACH_PART(a.p[k] + b.p[k])
INLINE v4 v_sub(v4 a, v4 b) EACH_PART(a.p[k] - b.p[k])
INLINE v4 v_mul(v4 a, v4 b) EACH_PART(a.p[k] * b.p[k])
INLINE v4 v_div(v4 a, v4 b) EACH_PART(a.p[k] / b.p[k])
INLINE v4 v_plus(v4 a, double b) { return v_add(a, v_all(b)); }
INLINE v4 v_times(v4 a, double b) { return v_mul(a, v_all(b)); }
INLINE v4 v_square(v4 a) { return v_mul(a, a); }

INLINE v4 v_and(v4 a, v4 b) EACH_PART(from_bits(to_bits(a.p[k]) & to_bits(b.p[k])))
INLINE v4 v_or(v4 a, v4 b) EACH_PART(from_bits(to_bits(a.p[k]) | to_bits(b.p[k])))
INLINE v4 v_xor(v4 a, v4 b) EACH_PART(from_bits(to_bits(a.p[k]) ^ to_bits(b.p[k])))
INLINE v4 v_clear(v4 a, v4 mask) EACH_PART(from_bits(to_bits(a.p[k]) & ~to_bits(mask.p[k])))
INLINE v4 v_shift_left(v4 a, int bits) EACH_PART(from_bits(to_bits(a.p[k]) << bits))
INLINE v4 v_shift_right(v4 a, int bits) EACH_PART(from_bits(to_bits(a.p[k]) >> bits))
INLINE v4 v_abs(v4 a) { return v_clear(a, v_all(-0.0)); }

/* Returns a mask whose lanes are all ones where a < b, and zero elsewhere, also for NaN. */
INLINE v4 v_less(v4 a, v4 b) EACH_PART(from_bits(MASK(a.p[k] < b.p[k])))
INLINE v4 v_select(v4 mask, v4 yes, v4 no) { return v_or(v_and(yes, mask), v_clear(no, mask)); }

/* v_at_most and v_at_least clip each lane to a limit. A NaN stays NaN. */
#if WIDTH == 4
INLINE v4 v_at_most(v4 a, double limit) EACH_PART(_mm256_min_pd(v_all(limit).p[k], a.p[k]))
INLINE v4 v_at_least(v4 a, double limit) EACH_PART(_mm256_max_pd(v_all(limit).p[k], a.p[k]))
#else
INLINE v4 v_at_most(v4 a, double limit)
{
    return v_select(v_less(v_all(limit), a), v_all(limit), a);
}

INLINE v4 v_at_least(v4 a, double limit)
{
    return v_select(v_less(a, v_all(limit)), v_all(limit), a);
}
#endif

INLINE int v_any(v4 mask)
{
#if WIDTH == 4
    return _mm256_movemask_pd(mask.p[0]);
#elif WIDTH == 2
    part_bits either = to_bits(mask.p[0]) | to_bits(mask.p[1]);
    return (either[0] | either[1]) != 0;
#else
    return (to_bits(mask.p[0]) | to_bits(mask.p[1]) | to_bits(mask.p[2]) | to_bits(mask.p[3])) != 0;
#endif
}

INLINE double v_sum(v4 a) { return (LANE(a, 0) + LANE(a, 2)) + (LANE(a, 1) + LANE(a, 3)); }
INLINE double v_product(v4 a) { return (LANE(a, 0) * LANE(a, 2)) * (LANE(a, 1) * LANE(a, 3)); }

/* Returns start + 1, ..., start + 4: the indices of a block as the papers count them, from 1. */
INLINE v4 v_ordinals(int start) { return v_plus(v_of(1, 2, 3, 4), start); }

/* Keeps the first `count` lanes, and sets the others to zero. */
INLINE v4 v_first(v4 a, int count)
{
    return count >= 4 ? a : v_and(a, v_less(v_ordinals(0), v_all(count + 1)));
}

INLINE v4 v_load(const double *from)
{
    v4 r;
    for (int k = 0; k < 4 / WIDTH; k++) {
        part piece;
        memcpy(&piece, from + k * WIDTH, sizeof piece);
        r.p[k] = piece;
    }
    return r;
}

INLINE void v_store(double *to, v4 a)
{
    for (int k = 0; k < 4 / WIDTH; k++) {
        part piece = a.p[k];
        memcpy(to + k * WIDTH, &piece, sizeof piece);
    }
}

/* About this many of the caller's latest stores may not have reached the cache yet. */
#define FRESH_STORES 32

/* Reads the next four doubles of the caller's array, in which `count` >= 1 are left. Lanes past its
 * end are zero.
 *
 * The last entries are read one by one. A wide load that spans two recent stores must wait until
 * both reach the cache, whereas a narrow load gets its value from the store directly. `volatile`
 * keeps the compiler from merging the narrow loads.
 */
INLINE v4 v_read(const double *from, int count)
{
    const volatile double *x = from;
    if (count > FRESH_STORES)
        return v_load(from);
    if (count >= 4)
        return v_of(x[0], x[1], x[2], x[3]);
    if (count == 3)
        return v_of(x[0], x[1], x[2], 0);
    return count == 2 ? v_of(x[0], x[1], 0, 0) : v_of(x[0], 0, 0, 0);
}

/* Stores as many lanes as fit in `room` >= 1 doubles. */
INLINE void v_write(double *to, v4 a, int room)
{
    if (room >= 4) {
        v_store(to, a);
        return;
    }
    to[0] = LANE(a, 0);
    if (room > 1)
        to[1] = LANE(a, 1);
    if (room > 2)
        to[2] = LANE(a, 2);
}

#endif
