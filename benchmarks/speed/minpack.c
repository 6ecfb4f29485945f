/* The models of curve_models.py in plain C, and C MINPACK's fits of many curves with them. */
#include <cminpack-1/cminpack.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MOST_PARAMETERS 8
#define TOLERANCE 1.49012e-8 /* SciPy's default */

/* The independent variables of all the curves. A second one follows the first. */
static const double *t;
static int points;

void set_points(const double *values, int count)
{
    t = values;
    points = count;
}

/* Each model gives its value at point j, and its slopes too unless `slope` is NULL. */
static inline double decay(const double *p, int j, double *slope)
{
    const double e = exp(-p[1] * t[j]);
    if (slope) {
        slope[0] = e;
        slope[1] = -p[0] * t[j] * e;
        slope[2] = 1;
    }
    return p[0] * e + p[2];
}

static inline double spot(const double *p, int j, double *slope)
{
    const double u = t[j] - p[1], v = t[points + j] - p[2], inverse = 1 / (p[3] * p[3]);
    const double square = u * u + v * v, e = exp(-0.5 * inverse * square);
    if (slope) {
        const double common = p[0] * e * inverse;
        slope[0] = e;
        slope[1] = common * u;
        slope[2] = common * v;
        slope[3] = common * square / p[3];
        slope[4] = 1;
    }
    return p[0] * e + p[4];
}

static inline double two_decays(const double *p, int j, double *slope)
{
    const double fast = exp(-t[j] / p[1]), slow = exp(-t[j] / p[3]);
    if (slope) {
        slope[0] = fast;
        slope[1] = p[0] / (p[1] * p[1]) * t[j] * fast;
        slope[2] = slow;
        slope[3] = p[2] / (p[3] * p[3]) * t[j] * slow;
        slope[4] = 1;
    }
    return p[0] * fast + p[2] * slow + p[4];
}

static inline double peak(const double *p, int j, double *slope)
{
    const double u = (t[j] - p[1]) / p[2], shape = 1 / (1 + u * u);
    if (slope) {
        slope[0] = shape;
        slope[1] = 2 * p[0] / p[2] * u * shape * shape;
        slope[2] = slope[1] * u;
        slope[3] = 1;
    }
    return p[0] * shape + p[3];
}

static inline double oscillation(const double *p, int j, double *slope)
{
    const double e = exp(-p[1] * t[j]), angle = p[2] * t[j] + p[3], wave = e * cos(angle);
    if (slope) {
        slope[0] = wave;
        slope[1] = -p[0] * t[j] * wave;
        slope[3] = -p[0] * e * sin(angle);
        slope[2] = slope[3] * t[j];
        slope[4] = 1;
    }
    return p[0] * wave + p[4];
}

/* The residuals of a model for lmdif, for lmder and for simplexopt. `y` is one curve. */
#define RESIDUALS(model)                                                                   \
    int model##_lmdif(void *y, int m, int n, const double *p, double *out, int flag)       \
    {                                                                                      \
        double own[MOST_PARAMETERS];                                                       \
        (void)flag;                                                                        \
        memcpy(own, p, n * sizeof *p);                                                     \
        for (int j = 0; j < m; j++)                                                        \
            out[j] = model(own, j, NULL) - ((const double *)y)[j];                         \
        return 0;                                                                          \
    }                                                                                      \
    int model##_lmder(void *y, int m, int n, const double *p, double *out, double *slopes, \
                      int stride, int flag)                                                \
    {                                                                                      \
        double own[MOST_PARAMETERS], slope[MOST_PARAMETERS];                               \
        if (flag != 2)                                                                     \
            return model##_lmdif(y, m, n, p, out, flag);                                   \
        memcpy(own, p, n * sizeof *p);                                                     \
        for (int j = 0; j < m; j++) {                                                      \
            model(own, j, slope);                                                          \
            for (int i = 0; i < n; i++)                                                    \
                slopes[i * stride + j] = slope[i];                                         \
        }                                                                                  \
        return 0;                                                                          \
    }                                                                                      \
    int model##_residuals(int n, double *p, int m, double *out, void *y)                   \
    {                                                                                      \
        model##_lmdif(y, m, n, p, out, 0);                                                 \
        return points;                                                                     \
    }

RESIDUALS(decay)
RESIDUALS(spot)
RESIDUALS(two_decays)
RESIDUALS(peak)
RESIDUALS(oscillation)

/* Fits each row of y from the row of `params`, which receives the answer. It uses lmder if
 * `with_slopes` is not NULL, and otherwise lmdif.
 */
void fit_curves(cminpack_func_mn plain, cminpack_funcder_mn with_slopes, int n, long curves,
                double *y, double *params)
{
    const int m = points, size = m * n + 5 * n + m;
    double *residuals = malloc((m + size + m * n) * sizeof(double));
    double *work = residuals + m, *slopes = work + size;
    int order[MOST_PARAMETERS];
    for (long k = 0; k < curves; k++, y += m, params += n)
        if (with_slopes)
            lmder1(with_slopes, y, m, n, params, residuals, slopes, m, TOLERANCE, order, work, size);
        else
            lmdif1(plain, y, m, n, params, residuals, TOLERANCE, order, work, size);
    free(residuals);
}
