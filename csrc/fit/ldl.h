/* The factorisation H = L P L' of a symmetric matrix, in each lane.
 *
 * L is lower triangular with a unit diagonal, and P is the diagonal of the pivots. `factor` holds
 * L, and `inverse` holds 1 / P. A pivot that is not above its `floor` gets an inverse of 0. That
 * removes its variable: the others are solved for as if it were fixed, and its own step is 0. So an
 * infinite floor holds a variable, and a small one drops a variable that depends on earlier ones.
 */
#ifndef SXO_LDL_H
#define SXO_LDL_H

#include "fit/group.h"

/* A pivot below this share of its diagonal entry has fewer than about four correct digits. */
#define LEAST_PIVOT 1e-12

/* Factorises `matrix`, with `extra` added to its diagonal unless that is NULL. */
INLINE void factorise(const arrays *a, const int n, const part *matrix, const part *extra)
{
    for (int i = 0; i < n; i++) {
        part pivot = extra ? matrix[ENTRY(i, i)] + extra[i] : matrix[ENTRY(i, i)];
        for (int k = 0; k < i; k++) {
            part rest = matrix[ENTRY(i, k)];
            for (int l = 0; l < k; l++)
                rest -= a->row[l] * a->factor[ENTRY(k, l)];
            a->row[k] = rest;
            a->factor[ENTRY(i, k)] = rest * a->inverse[k];
            pivot -= rest * a->factor[ENTRY(i, k)];
        }
        a->inverse[i] = keep(is_less(a->floor[i], pivot), 1 / pivot);
    }
}

/* Sets `step` to the solution z of L z = b, and returns b' H^-1 b. `b` may be `step` itself. */
INLINE part substitute_forward(const arrays *a, const int n, const part *b)
{
    part total = ZERO;
    for (int i = 0; i < n; i++) {
        part z = b[i];
        for (int k = 0; k < i; k++)
            z -= a->factor[ENTRY(i, k)] * a->step[k];
        a->step[i] = z;
        total += z * (z * a->inverse[i]);
    }
    return total;
}

/* Sets `step` to H^-1 b, and returns b' H^-1 b. */
INLINE part solve(const arrays *a, const int n, const part *b)
{
    const part total = substitute_forward(a, n, b);
    for (int i = n - 1; i >= 0; i--) {
        part d = a->step[i] * a->inverse[i];
        for (int k = n - 1; k > i; k--)
            d -= a->factor[ENTRY(k, i)] * a->step[k];
        a->step[i] = d;
    }
    return total;
}

/* Sets `unmixing` to L^-1, and `covariance` to H^-1. */
INLINE void invert(const arrays *a, const int n)
{
    for (int i = 0; i < n; i++) {
        a->unmixing[ENTRY(i, i)] = ONE;
        for (int k = 0; k < i; k++) {
            part total = ZERO;
            for (int l = k; l < i; l++)
                total -= a->factor[ENTRY(i, l)] * a->unmixing[ENTRY(l, k)];
            a->unmixing[ENTRY(i, k)] = total;
        }
    }
    for (int i = 0; i < n; i++)
        for (int k = 0; k <= i; k++) {
            part total = ZERO;
            for (int l = i; l < n; l++)
                total += (a->unmixing[ENTRY(l, i)] * a->inverse[l]) * a->unmixing[ENTRY(l, k)];
            a->covariance[ENTRY(i, k)] = total;
        }
}

#endif
