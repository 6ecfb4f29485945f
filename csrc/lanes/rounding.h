/* Rounding to whole numbers. */
#ifndef SXO_ROUNDING_H
#define SXO_ROUNDING_H

#include "lanes/part.h"

#define TWO_TO_52 4503599627370496.0
/* Adding this to a double rounds it to an integer, which appears in the low bits of the sum. */
#define ROUNDER (1.5 * TWO_TO_52)
/* Like ROUNDER, but for the integer k it leaves k + 1023, which is the exponent field of 2^k. */
#define EXPONENT_ROUNDER (ROUNDER + 1023)

#endif
