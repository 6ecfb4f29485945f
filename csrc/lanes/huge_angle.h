/* Reduces an angle of any size, by the method of Payne and Hanek (1983).
 *
 * The fraction of x / (2 pi) is computed from a long table of the bits of 1 / (2 pi). Only the bits
 * that can affect the fraction are used. The arithmetic is in integers, so every platform gives the
 * same result.
 */
#ifndef SXO_HUGE_ANGLE_H
#define SXO_HUGE_ANGLE_H

#include "lanes/part.h"

#define PI 3.141592653589793

#define WHOLE_BITS 64
/* 1 / (2 pi) in binary, with WHOLE_BITS zeros before the point. */
static const uint32_t TURNS_PER_RADIAN[] = {
    0x00000000, 0x00000000, 0x28be60db, 0x9391054a, 0x7f09d5f4, 0x7d4d3770, 0x36d8a566,
    0x4f10e410, 0x7f9458ea, 0xf7aef158, 0x6dc91b8e, 0x909374b8, 0x01924bba, 0x82746487,
    0x3f877ac7, 0x2c4a69cf, 0xba208d7d, 0x4baed121, 0x3a671c09, 0xad17df90, 0x4e64758e,
    0x60d4ce7d, 0x272117e2, 0xef7e4a0e, 0xc7fe25ff, 0xf7816603, 0xfbcbc462, 0xd6829b47,
    0xdb4d9fb3, 0xc9f2c26d, 0xd3d18fd9, 0xa797fa8b, 0x5d49eeb1, 0xfaf97c5e, 0xcf41ce7d,
    0xe294a4ba, 0x9afed7ec, 0x47e35742, 0x1580cc11,
};

/* The fraction of a turn is kept in this many words of 32 bits. A double can be as close as 2^-64
 * turn to a multiple of pi / 2, and the table's omitted bits affect the last 53 that we keep.
 */
#define TURN_WORDS 6

/* |x| / (2 pi) = whole turns + (high 2^32 + low) w, where w is the binary fraction in `words`. */
typedef struct {
    uint64_t high, low, words[TURN_WORDS];
} turn_factors;

/* x must be finite, with |x| >= 1 / 2. */
static inline turn_factors factor_turns(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    /* |x| = m 2^e for an integer m, so the table's first e bits after the point add whole turns. */
    uint64_t m = (bits & (UINT64_MAX >> 12)) | UINT64_C(1) << 52;
    int start = WHOLE_BITS + (int)(bits >> 52 & 0x7ff) - 1075;
    const uint32_t *from = TURNS_PER_RADIAN + start / 32;
    turn_factors f;
    f.high = m >> 32;
    f.low = m & UINT32_MAX;
    for (int i = 0; i < TURN_WORDS; i++)
        f.words[i] = (((uint64_t)from[i] << 32 | from[i + 1]) << start % 32) >> 32;
    return f;
}

/* Returns x minus the nearest multiple of 2 pi, with a small absolute error. */
static inline double remove_turns(double x)
{
    turn_factors f = factor_turns(x);
    /* The angle in units of 2^-64 turn. Unsigned overflow removes the whole turns. */
    uint64_t turn = (f.high << 32 | f.low) * (f.words[0] << 32 | f.words[1]) + f.high * f.words[2]
                    + (f.high * f.words[3] >> 32) + (f.low * f.words[2] >> 32);
    double signed_turn = turn >> 63 ? -(double)(0 - turn) : (double)turn;
    double rest = signed_turn * (2 * PI / 18446744073709551616.0);
    return x < 0 ? -rest : rest;
}

/* Returns x - k pi / 2 for the nearest integer k, with a small relative error. Sets `quarters` to
 * an integer that equals k modulo 4.
 */
static inline double remove_quarter_turns(double x, int *quarters)
{
    turn_factors f = factor_turns(x);
    uint64_t carry = 0, turn[TURN_WORDS];
    for (int i = TURN_WORDS - 1; i >= 0; i--) {
        uint64_t product = f.low * f.words[i];
        carry += (product & UINT32_MAX) + (i + 1 < TURN_WORDS ? f.high * f.words[i + 1] : 0);
        turn[i] = carry & UINT32_MAX;
        carry = (carry >> 32) + (product >> 32);
    }
    int k = (int)((turn[0] + (1 << 29)) >> 30);

    /* The rest in half turns is a + b + c + d. If a and b cancel, they do so exactly. */
    const double word = 1 / 4294967296.0;
    double a = (double)turn[0] * (2 * word) - k * 0.5, b = (double)turn[1] * (2 * word * word);
    double c = (double)turn[2] * (2 * word * word * word);
    double d = (double)turn[3] * (2 * word * word * word * word);
    double head = (float)(a + b + c), tail = a + b - head;
    /* The sum a + b is rounded only where it is large, and this recovers the error. */
    tail = tail + (a - (a + b) + b) + c + d;

    /* pi as a sum. The head has 24 bits like a float, so its product with `head` is exact. */
    const double pi_head = 3.141592502593994, pi_tail = 1.5099579909783765e-07;
    double rest = head * pi_head + (head * pi_tail + tail * PI);
    *quarters = x < 0 ? -k : k;
    return x < 0 ? -rest : rest;
}

#endif
