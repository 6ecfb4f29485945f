"""Least-squares fits to noisy data, with parameters decades apart and poor starts."""

import numpy as np

from . import Case


def peak(t, height, centre, width):
    return height * np.exp(-(((t - centre) / width) ** 2))


# name: (model, abscissae, true parameters, the largest factor by which each start is wrong)
MODELS = {
    "saturation": (lambda p, t: p[0] * (1 - np.exp(-p[1] * t)), (50, 8000), [240, 5.5e-4], 10),
    "decay": (lambda p, t: p[0] * np.exp(-t / p[1]) + p[2], (0, 2e-8), [3e6, 4e-9, 2e5], 10),
    "two-decays": (
        lambda p, t: p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t),
        (0, 3000),
        [5e4, 2e-2, 8e3, 1e-3],
        4,
    ),
    "arrhenius": (lambda p, t: p[0] * np.exp(-p[1] / t), (300, 400), [2e9, 6000], [30, 1.5]),
    "rational": (
        lambda p, t: (p[0] + p[1] * t + p[2] * t**2) / (1 + p[3] * t + p[4] * t**2),
        (1, 900),
        [1.7, 0.14, 2.6e-3, 2e-3, 2.2e-5],
        5,
    ),
    "hill": (lambda p, t: p[0] / (1 + (p[1] / t) ** p[2]), (1e-8, 1e-6), [4e3, 2e-7, 2.2], 3),
    "two-peaks": (
        lambda p, t: peak(t, *p[:3]) + peak(t, *p[3:6]) + p[6],
        (500, 600),
        [2e-6, 540, 9, 1.2e-6, 558, 12, 1e-7],
        [3, 1.012, 1.8, 3, 1.012, 1.8, 10],
    ),
}


def fit(name, seed):
    """The optimum is what Levenberg-Marquardt finds from the true parameters."""
    model, span, truth, spread = MODELS[name]
    random = np.random.default_rng(seed)
    truth, t = np.array(truth), np.linspace(*span, 60)
    clean = model(truth, t)
    data = clean + 0.01 * clean.std() * random.normal(size=t.size)

    def fun(p):
        with np.errstate(all="ignore"):
            residual = model(p, t) - data
            return residual @ residual

    def residuals(shares):
        return (model(shares * truth, t) - data) / clean.std()

    from scipy.optimize import least_squares  # the models serve without it

    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    best = truth * least_squares(residuals, np.ones(truth.size), method="lm", **tight).x
    x0 = truth * np.array(spread) ** random.uniform(-1, 1, truth.size)
    return Case(f"{name}-{seed}", fun, x0, fun(best), minimiser=best)
