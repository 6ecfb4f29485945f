"""A trust-region descent on a model of the nearest points (compare Wild, Regis and Shoemaker 2008).

The model is a Gaussian process in the coordinates z = S (x - centre) / scale. The scale shrinks
with the neighbourhood, so the descent gains digits as one on a quadratic model does. The matrix S
is a power of the recent Hessians, which makes a narrow valley look rounder.

A step minimises the model's Taylor expansion, as in sequential quadratic programming. It keeps to
the radius, the box and the linearised constraints, and stays before the `boundary` of the failures.
If they show none, it ends nearer to the centre than to any point that has failed.
"""

import math

import numpy as np

from ...._types import Array
from ....methods.base import Context
from ...linalg.dense import apply, dot, eigen, product, squared_lengths, total
from ...linalg.elementary import exponential, logarithm
from ...linalg.trust_region import trust_region_step
from .acquisition import by_promise, signed_uniforms, violations
from .gaussian_process import GaussianProcess, Prior
from .samples import Samples, compressed

LOCAL_PRIOR = Prior(
    roughness=0.5, additive_roughness=0.5, additive=0.4, trend=1.0, noise=1e-7, coupling=1.0
)
SPARE_NEIGHBOURS = 12  # the model has so many more points than a quadratic has coefficients
LOCAL_COMPRESSION = 100.0  # the limit of the model's outputs, in medians: it only tames penalties

STRETCH_POWER = 0.4  # 0.5 would make the valley round, if the Hessians were exact
NEWEST_SHARE = 0.2  # of the latest Hessian, in the running mean
# Curvatures are at least these shares of the largest: in the stretch S, and in a step.
FLATTEST_STRETCH, FLATTEST_STEP = 1e-6, 1e-10

FIRST_RADIUS, LARGEST_RADIUS = 0.15, 0.3  # as shares of the box's diagonal
# The radius grows if a step gains the first share of its prediction, and halves below the second.
GOOD_RATIO, POOR_RATIO = 0.6, 0.1
SHORTENINGS = np.array([[1.0], [0.7], [0.4]])  # of a step, among which the model itself chooses
CORRECTIONS = 2  # under constraints, a step is found again so often, for the sides' curvature
MARGIN = 0.5  # a step aims this many standard deviations inside each side, to be feasible

# After a step that gains nothing, a probe improves the model, if fewer than NEIGHBOURS_NEEDED
# points per variable lie within REACH radii.
NEIGHBOURS_NEEDED, REACH = 1.5, 3.0
PROBES = 30  # the candidates for a probe


class ModelDescent:
    """Descends from the sample `row`. Its `radius` is a share of the box's diagonal."""

    def __init__(self, context: Context, samples: Samples, row: int) -> None:
        self.core, self.random, self.samples = context.core, context.random, samples
        self.n = n = context.problem.n
        self.model = GaussianProcess(self.core, n, LOCAL_PRIOR)
        self.size = min((n + 1) * (n + 2) // 2 + SPARE_NEIGHBOURS, self.model.capacity)
        self.shape = np.eye(n) / n  # the running mean of the Hessians, each with a trace of 1
        self.restart(row)

    def restart(self, row: int) -> None:
        """Go on from a point that the descent has not found itself."""
        points = self.samples.points
        self.row, self.radius, self.needs_probe = row, FIRST_RADIUS, False
        if len(points) > self.n:
            squares = np.sort(squared_lengths(points - points[row]))
            self.radius = min(self.radius, 2.0 * math.sqrt(squares[self.n]) / self.samples.diagonal)

    def fit(self) -> None:
        """Choose the coordinates and the neighbours, and fit the model to them."""
        core, samples = self.core, self.samples
        curvatures, axes = eigen(core, self.shape)
        logs = logarithm(abs(curvatures) + FLATTEST_STRETCH * curvatures.max())
        factors = exponential(STRETCH_POWER * (logs - total(logs) / self.n))
        self.stretch = product(core, axes.T * factors, axes)
        self.inverse = product(core, axes.T / factors, axes)
        self.centre = samples.points[self.row]
        gaps = product(core, samples.points - self.centre, self.stretch)
        squares = squared_lengths(gaps)
        rows = np.argsort(squares, kind="stable")[: self.size]
        self.distances = np.sqrt(squares[rows]) / samples.diagonal
        # The coordinates get the variance of a uniform number in [-1, 1].
        self.scale = math.sqrt(3.0 * total(squares[rows]) / (len(rows) * self.n))
        self.outputs, self.unit = compressed(samples.outputs[rows], LOCAL_COMPRESSION)
        self.model.fit(gaps[rows] / self.scale, self.outputs)
        self.boundary = samples.boundary_near(core, self.centre, self.size)

    def to_model(self, points: Array) -> Array:
        return product(self.core, points - self.centre, self.stretch) / self.scale

    def from_model(self, steps: Array) -> Array:
        moves = self.scale * product(self.core, steps, self.inverse)
        return self.samples.admissible(self.centre + moves)

    def step(self) -> Array | None:
        """The model's best point within the radius, or None if that is not a new point."""
        points = self.from_model(SHORTENINGS * self.newton_step())
        steps = self.to_model(np.vstack([self.centre, points]))
        means = self.model.predict(steps)[0]
        k = np.lexsort((means[1:, 0], violations(means[1:])))[0]
        if not self.samples.is_new(points[k]):
            self.radius *= 0.25
            return None
        self.predicted_gain = self.unit * (means[0, 0] - means[1 + k, 0])
        self.length = (
            self.scale * math.sqrt(dot(steps[1 + k], steps[1 + k])) / self.samples.diagonal
        )
        return np.array(points[k])

    def newton_step(self) -> Array:
        """The step in the model's coordinates. Whole variables are rounded, and then held."""
        core, samples, model = self.core, self.samples, self.model
        is_whole, sides = samples.problem.is_whole, self.outputs.shape[1] - 1
        radius = self.radius * samples.diagonal / self.scale
        gradients, (edges, clearances) = model.gradients(), self.edges()
        rows = np.vstack([gradients[1:], self.inverse, -self.inverse, edges])
        reach = radius * np.sqrt(squared_lengths(rows))
        room, lower, upper = -self.outputs[0, 1:], -np.ones(self.n), np.ones(self.n)
        shares = np.eye(1, 1 + sides)[0]  # of each output in the Lagrangian
        for remaining in reversed(range(1 + (CORRECTIONS if sides else is_whole is not None))):
            box = np.hstack([upper - self.centre, self.centre - lower]) / self.scale
            limits = np.hstack([room, box, clearances])
            near = np.flatnonzero(limits <= reach)
            curvatures, axes = eigen(core, model.hessian(shares))
            curvatures = abs(curvatures) + FLATTEST_STEP * max(abs(curvatures).max(), 1.0)
            slopes, turned = apply(axes, gradients[0]), product(core, rows[near], axes.T)
            found = trust_region_step(core, slopes, curvatures, turned, limits[near], radius)
            z = apply(axes.T, found.z)
            if not remaining:
                break
            if is_whole is not None:
                point = self.from_model(z[None])
                z = self.to_model(point)[0]
                lower, upper = np.where(is_whole, point, [[-1.0], [1.0]])
            if sides:
                means, deviations = model.predict(np.vstack([np.zeros(self.n), z]))
                change = means[1, 1:] - means[0, 1:] + MARGIN * deviations[1, 1:]
                room = apply(gradients[1:], z) - change - self.outputs[0, 1:]
            if found.multipliers is not None:
                shares[1 + near[near < sides]] = found.multipliers[near < sides]
        self.learn_shape(curvatures, axes)
        return z

    def edges(self) -> tuple[Array, Array]:
        """The rows and limits that keep a step from the failures, in the model's coordinates."""
        if self.boundary is None:
            failed = self.to_model(self.samples.failed)
            return failed, 0.5 * squared_lengths(failed)
        row = self.scale * apply(self.inverse, self.boundary.normal)
        return row[None], np.array([self.boundary.limit])

    def learn_shape(self, curvatures: Array, axes: Array) -> None:
        """Add a Hessian in the model's coordinates to the running mean."""
        root = product(self.core, np.sqrt(curvatures)[:, None] * axes, self.stretch)
        hessian = product(self.core, root.T, root)
        if np.isfinite(hessian).all():
            self.shape += NEWEST_SHARE * (hessian / total(hessian.diagonal()) - self.shape)

    def probe(self) -> Array | None:
        """The most promising of some points at the radius, or None if none of them is new."""
        samples = self.samples
        moves = signed_uniforms(self.random, PROBES, self.n)
        moves *= self.radius * samples.diagonal / np.sqrt(squared_lengths(moves))[:, None]
        points = samples.reflected(self.centre, product(self.core, moves, self.inverse))
        predicted = self.model.predict(self.to_model(np.vstack([self.centre, points])))
        self.needs_probe = False
        ranked = by_promise(samples, *predicted, points, samples.may_fail(points, self.boundary))
        return next(filter(samples.is_new, ranked), None)

    def is_improved_by(self, row: int | None) -> bool:
        return row is not None and self.samples.key(row) < self.samples.key(self.row)

    def resize(self, row: int | None) -> None:
        """Change the radius after a step, which has become this sample. None means it failed."""
        if row is not None and self.is_improved_by(row):
            (violation, old), new = self.samples.key(self.row), self.samples.key(row)[1]
            gain, predicted = math.inf if violation else old - new, self.predicted_gain
            factor = 2 if gain >= GOOD_RATIO * predicted else gain >= POOR_RATIO * predicted
            self.radius = min(max(factor * self.length, 0.5 * self.radius), LARGEST_RADIUS)
        else:
            self.radius = max(min(0.5 * self.radius, self.length), 0.2 * self.radius)
            k = min(int(NEIGHBOURS_NEEDED * self.n), len(self.distances) - 1)
            self.needs_probe = self.distances[k] > REACH * self.radius
