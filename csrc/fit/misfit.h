/* Notices a minimum that fits poorly, where another search may find a better one.
 *
 * A fit is poor if it leaves much of the data's variation unexplained, and what it leaves is not
 * noise. That is the case when a peak has settled on the wrong feature. The noise is estimated from
 * second differences of neighbouring points, which a smooth signal hardly changes (Gasser, Sroka
 * and Jennen-Steinmetz 1986).
 *
 * The functions read the data that were loaded last.
 */
#ifndef SXO_MISFIT_H
#define SXO_MISFIT_H

#include "fit/group.h"
#include "tape/entries.h"

/* A cost below this share of the variation is a good fit, even if the model is not perfect. */
#define LEAST_UNEXPLAINED 0.05
/* The share of the cost that the noise does not explain must be above CHANCE / sqrt(m), which pure
 * noise exceeds once in a thousand curves. That limit is kept between the other two numbers.
 */
#define CHANCE 4.5
#define LEAST_MISFIT 0.2
#define MOST_MISFIT 0.5

/* The cost of fitting a constant. */
INLINE part variation(const solver *s)
{
    const ptrdiff_t m = s->fit->y.size;
    const part first = entry(s->y, 0, s->lanes); /* subtracting it keeps digits beside an offset */
    part weights = ZERO, sum = ZERO, squares = ZERO;
    for (ptrdiff_t j = 0; j < m; j++) {
        const part weight = entry(s->weights, j, s->lanes);
        const part deviation = (entry(s->y, j, s->lanes) - first) * weight;
        weights += weight * weight;
        sum += deviation * weight;
        squares += deviation * deviation;
    }
    const part shift = sum / weights, total = squares - shift * sum;
    return s->fit->loss == SXO_POISSON ? total / (first + shift) : total;
}

/* The variance of the noise, as a multiple of the variance that the weights or the counts imply. */
OUT_OF_LINE void estimate_noise(const solver *s, part *noise)
{
    const int is_count = s->fit->loss == SXO_POISSON;
    part y[3] = {ZERO, ZERO, ZERO}, variance[3] = {INFINITE, INFINITE, INFINITE};
    part total = ZERO, triples = ZERO;
    for (ptrdiff_t place = 0; place < s->fit->y.size; place++) {
        const ptrdiff_t j = s->fit->order ? s->fit->order[place] : place;
        const part weight = entry(s->weights, j, s->lanes);
        for (int k = 0; k < 2; k++) {
            y[k] = y[k + 1];
            variance[k] = variance[k + 1];
        }
        y[2] = entry(s->y, j, s->lanes);
        variance[2] = (is_count ? greater(y[2], ONE) : ONE) / (weight * weight);
        const part difference = (y[0] - y[1]) - (y[1] - y[2]);
        const part expected = variance[0] + 4 * variance[1] + variance[2];
        total += difference * difference / expected;
        triples += keep(is_less(expected, INFINITE), ONE);
    }
    /* The neighbours of sparse counts differ less than their deviance suggests. */
    *noise = is_count ? greater(total / triples, ONE) : total / triples;
}

/* Which of the `candidates` fit poorly. */
INLINE mask fits_poorly(const solver *s, const group *g, part cost, mask candidates)
{
    candidates &= is_less(LEAST_UNEXPLAINED * variation(s), cost);
    if (!(lanes_of(candidates) & used_lanes(g)))
        return candidates;
    const part share = CHANCE / square_root(g->points);
    const part limit = lesser(greater(share, splat(LEAST_MISFIT)), splat(MOST_MISFIT));
    part noise;
    estimate_noise(s, &noise);
    return candidates & is_less(noise * g->points, (1 - limit) * cost);
}

#endif
