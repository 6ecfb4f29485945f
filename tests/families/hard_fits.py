"""Curve fits from poor starts, as residuals."""

from typing import NamedTuple

import numpy as np

from .fits import MODELS as EASIER
from .fits import peak

EPOCH = 1.7e9  # a Unix time


def logistic(p, t):
    return p[0] / (1 + np.exp(-p[1] * (t - p[2])))


def exponentials(p, t):
    return sum(a * np.exp(-k * t) for a, k in zip(p[::2], p[1::2], strict=True))


def lorentzian(t, height, centre, width):
    return height / (1 + ((t - centre) / width) ** 2)


def near(seconds):
    """The factor that moves a Unix time by this much."""
    return 1 + seconds / EPOCH


# name: (model, abscissae, true parameters, the largest factor by which each start is wrong)
TUNED = EASIER | {
    "three-decays": (exponentials, (0, 12), [5, 6, 3, 1.2, 1, 0.15], 4),
    "far-decays": (exponentials, (0, 10), [4, 2, 2, 0.25], 20),
    "logistic": (logistic, (0, 100), [700, 0.15, 45], [10, 5, 2.5]),
    "gompertz": (lambda p, t: p[0] * np.exp(-p[1] * np.exp(-p[2] * t)), (0, 40), [90, 6, 0.2], 8),
    "kowalik": (
        lambda p, t: p[0] * (t**2 + p[1] * t) / (t**2 + p[2] * t + p[3]),
        (0.05, 4),
        [0.2, 0.6, 0.12, 0.14],
        20,
    ),
    "peak": (lambda p, t: peak(t, *p[:3]) + p[3], (0, 100), [8, 50, 5, 1], [10, 1.25, 4, 10]),
    "timed-peak": (
        lambda p, t: peak(t, *p[:3]) + p[3],
        (EPOCH - 300, EPOCH + 300),
        [40, EPOCH, 50, 3],
        [5, near(80), 3, 5],
    ),
    "timed-line": (
        lambda p, t: p[0] + p[1] * t,
        (EPOCH, EPOCH + 3600),
        [-1e-3 * EPOCH, 1e-3],
        100,
    ),
}
# These took no part in choosing the method's constants.
UNSEEN = {
    "richards": (
        lambda p, t: p[0] / (1 + np.exp(p[1] - p[2] * t)) ** (1 / p[3]),
        (1, 15),
        [700, 5.3, 0.76, 1.3],
        4,
    ),
    "stretched": (lambda p, t: p[0] * np.exp(-((t / p[1]) ** p[2])), (1, 500), [2, 90, 0.6], 6),
    "rise-and-fall": (
        lambda p, t: p[0] * (np.exp(-p[1] * t) - np.exp(-p[2] * t)),
        (0, 48),
        [12, 0.08, 0.9],
        10,
    ),
    "two-lines": (
        lambda p, t: lorentzian(t, *p[:3]) + lorentzian(t, *p[3:]),
        (1500, 1700),
        [900, 1580, 8, 400, 1620, 14],
        [5, 1.012, 3] * 2,
    ),
    "pade": (
        lambda p, t: (p[0] + p[1] * t) / (1 + p[2] * t + p[3] * t**2),
        (0, 20),
        [1, 3, 0.2, 0.1],
        30,
    ),
    "power-law": (lambda p, t: p[0] * t ** p[1] + p[2], (1, 1e3), [3e-3, 1.7, 40], [100, 2, 10]),
    "thermistor": (lambda p, t: p[0] * np.exp(p[1] / (t + p[2])), (50, 125), [6e-3, 6e3, 345], 2),
    "timed-step": (
        logistic,
        (EPOCH - 900, EPOCH + 900),
        [20, 0.01, EPOCH],
        [5, 5, near(500)],
    ),
    "timed-decay": (
        lambda p, t: np.exp(-(t - p[0]) / p[1]) + p[2],
        (EPOCH, EPOCH + 600),
        [EPOCH + 100, 120, 0.5],
        [near(200), 4, 10],
    ),
}


class Fit(NamedTuple):
    residuals: object
    x0: np.ndarray
    optimum: float
    minimiser: np.ndarray

    def is_solved_by(self, x):
        return np.sum(self.residuals(x) ** 2) <= (1 + 1e-6) * self.optimum


def draw(name, seed, points=60):
    """The residuals, the start, and the deviation of the model's values. It needs no SciPy."""
    model, span, truth, spread = (TUNED | UNSEEN)[name]
    random = np.random.default_rng(seed)
    truth, t = np.array(truth, float), np.linspace(*span, points)
    clean = model(truth, t)
    data = clean + 0.01 * clean.std() * random.normal(size=t.size)

    def residuals(p):
        with np.errstate(all="ignore"):
            return model(p, t) - data

    x0 = truth * np.array(spread) ** random.uniform(-1, 1, truth.size)
    return residuals, x0, clean.std()


def fit(name, seed, points=60):
    """The optimum is what Levenberg-Marquardt finds from the truth, in well-scaled variables."""
    from scipy.optimize import least_squares

    residuals, x0, deviation = draw(name, seed, points)
    *_, truth, spread = (TUNED | UNSEEN)[name]
    truth = np.array(truth, float)
    units = truth * np.minimum(np.log(spread), 1)
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    found = least_squares(
        lambda z: residuals(truth + (z - 1) * units) / deviation,
        np.ones(truth.size),
        jac="3-point",
        diff_step=1e-4,
        **tight,
    )
    best = truth + (found.x - 1) * units
    return Fit(residuals, x0, np.sum(residuals(best) ** 2), best)
