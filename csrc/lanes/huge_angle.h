#ifndef SXO_HUGE_ANGLE_H
#define SXO_HUGE_ANGLE_H

/* Move each angle larger than limit >= 1 into [-pi, pi] by whole turns. Infinity becomes NaN. */
void sxo_wrap_angles(double *angles, int count, double limit);

#endif
