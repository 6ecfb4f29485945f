"""Chooses a point anywhere in the box by its expected improvement (Jones, Schonlau and Welch 1998).

If a model predicts the mean m and the standard deviation s, the expected fall below the best value
b is s h(z), where z = (b - m) / s. With the normal density phi, we take

    h(z) = max(z, 0) + phi(z) / (1 + 1.25 |z| + z²),

which is within 17% of the exact function and needs no error function. Under constraints this is
multiplied by the chance that each side holds (Schonlau, Welch and Jones 1998).

The search is among random candidates. As in Regis and Shoemaker (2013), many of them move only a
few coordinates of the best point.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...._types import Array, Mask
from ....methods.base import Context
from ...linalg.dense import total
from ...linalg.elementary import exponential
from .gaussian_process import GaussianProcess, Prior
from .samples import Samples, compressed

if TYPE_CHECKING:
    from ...._core.base.generator import Generator as Random

BOX_PRIOR = Prior(
    roughness=3.0, additive_roughness=6.0, additive=0.4, trend=0.15, noise=1e-4, coupling=0.0
)
LEAST_ISOLATION = 1e-4  # a squared distance. Closer points are left to the descent's model
BOX_COMPRESSION = 3.0  # the limit of the model's outputs, in medians: high ground needs no detail

CAUTION = 1.5  # the factor on the deviations: a model of few points is too sure of itself
LOGISTIC = 1.7  # 1 / (1 + exp(-1.7 z)) is within 0.01 of the normal distribution function
FARTHEST = 30.0  # the limit of |z| in an exponential, beyond which that would underflow

UNIFORM = 30  # candidates from the whole box
# The rounds of candidates, each about the most promising so far: their number, their longest move,
# and the factors of 2 that their moves span.
ROUNDS = ((90, 4.0, 6), (40, 1.0, 5))


def by_promise(
    samples: Samples, means: Array, deviations: Array, candidates: Array, may_fail: Mask
) -> Array:
    """The candidates, most promising first. Those that `may_fail` come last.

    The first row of `means` and `deviations` is for the point to beat, and the others are theirs.
    """
    best, means = means[0, 0], means[1:]
    deviations = np.maximum(CAUTION * deviations[1:], 1e-100)
    promise = np.ones(len(means))
    if samples.violations[samples.best] == 0:  # else any feasible point would be a gain
        z = (best - means[:, 0]) / deviations[:, 0]
        size = np.minimum(abs(z), FARTHEST)
        tail = 0.3989 * exponential(-0.5 * size * size) / (1.0 + size * (1.25 + size))
        promise = deviations[:, 0] * (np.maximum(z, 0.0) + tail)
    if means.shape[1] > 1:
        z = np.clip(means[:, 1:] / deviations[:, 1:], -FARTHEST, FARTHEST)
        promise /= np.multiply.accumulate(1.0 + exponential(LOGISTIC * z.T))[-1]
    keys = means[:, 0], violations(means), -promise, may_fail
    return candidates[np.lexsort(keys)]


def violations(outputs: Array) -> Array:
    return total(np.maximum(outputs.T[1:], 0.0))


def signed_uniforms(random: "Random", count: int, n: int) -> Array:
    return 2.0 * random.uniforms(count * n).reshape(count, n) - 1.0


def random_moves(random: "Random", count: int, n: int, longest: float, octaves: int) -> Array:
    """Moves of many lengths. Half of them change about two coordinates, and the rest all."""
    draws = random.uniforms(count * n).reshape(count, n)
    is_moved = (draws < 1 / n) | (draws == draws.max(axis=1)[:, None])
    is_moved[: count // 2] = True
    halvings = (octaves * random.uniforms(count)).astype(np.intc)
    lengths = np.ldexp(longest, -halvings) / np.sqrt(is_moved.sum(axis=1))
    moves: Array = is_moved * signed_uniforms(random, count, n) * lengths[:, None]
    return moves


class Acquisition:
    """Proposes points from a model of the whole box."""

    def __init__(self, context: Context, samples: Samples) -> None:
        self.samples, self.random, self.n = samples, context.random, context.problem.n
        self.model = GaussianProcess(context.core, self.n, BOX_PRIOR)

    def fit(self) -> None:
        """Fit the model to the best point of each neighbourhood."""
        samples = self.samples
        rows = np.argsort(-samples.isolation, kind="stable")[: self.model.capacity]
        rows = rows[samples.isolation[rows] > LEAST_ISOLATION]
        self.model.fit(samples.points[rows], compressed(samples.outputs[rows], BOX_COMPRESSION)[0])
        best = samples.points[samples.best]
        self.boundary = samples.boundary_near(self.model.core, best, len(samples.asked))

    def propose(self, gap: float) -> Array | None:
        """The most promising candidate that is new by `gap`, or None if there is none."""
        samples, n = self.samples, self.n
        point: Array = samples.points[samples.best]
        best, kept = point, signed_uniforms(self.random, UNIFORM, n)
        for count, longest, octaves in ROUNDS:
            near = point + random_moves(self.random, count, n, longest, octaves)
            candidates = samples.admissible(np.vstack([kept, near]))
            predicted = self.model.predict(np.vstack([best, candidates]))
            may_fail = samples.may_fail(candidates, self.boundary)
            ranked = by_promise(samples, *predicted, candidates, may_fail)
            if (found := next((x for x in ranked if samples.is_new(x, gap)), None)) is None:
                return None
            point = kept = found
        return point
