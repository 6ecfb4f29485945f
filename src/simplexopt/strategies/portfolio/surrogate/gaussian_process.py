"""Regression with a Gaussian process (Rasmussen and Williams 2006, chapters 2 and 5).

The points have coordinates of about -1 to 1. With d = x - y, the covariance of two values is

    k(x, y) = (1 + sum_i w_i d_i²)^-2          a rational quadratic, with a scale for each variable
            + a mean_i (1 + v d_i²)^-1         a sum of functions of one variable each
            + t q(x, y) / n                    a quadratic trend
            + OFFSET + noise [x is y],

times a variance that has a closed form. In q = x·y + x²·y² + |x|²|y|² + c (x·y)², the terms stand
for a slope, a curvature along each axis, a round bowl, and any quadratic form. These kernels need
no exponential, so their bits are the same on every platform.

The parameters (w, v, a, t, noise) maximise the marginal likelihood times a log-normal prior. Each
fit moves their logarithms by one step of Rprop (Riedmiller and Braun 1993), which is enough because
the data change little between fits.

Several outputs share the parameters, and the first output alone decides them.
"""

from typing import NamedTuple

import numpy as np

from ...._backends import Backend
from ...._types import Array
from ...linalg.dense import contract, inverse_cholesky, product, squared_lengths, total
from ...linalg.elementary import exponential, logarithm

OFFSET = 3.0  # the variance of the unknown mean
JITTER = 1e-13  # times the trace, this is added to the noise, to keep the matrix definite
MOST_POINTS, MOST_COORDINATES = 80, 1800  # in a model, so that a fit takes milliseconds
CACHED_NUMBERS = 50_000  # predictions go in blocks whose largest arrays are no larger, for speed
FIRST_FIT = 5  # the steps of the first fit
# Rprop's step grows while the slope keeps its sign, and shrinks when that changes.
FIRST_STEP, SHORTEST_STEP, LONGEST_STEP = 0.3, 0.05, 1.0
GROWTH, SHRINKAGE = 1.3, 0.6
# The prior's variances of the logarithms: of the w_i about their mean, of that mean, and of the
# other four parameters.
SPREAD_OF_SCALES, MEAN_OF_SCALES = 2.0, 4.0
OTHER_VARIANCES = np.array([4.0, 9.0, 9.0, 50.0])
FARTHEST = 8.0  # no logarithm but that of the noise moves further than this from the prior's


class Prior(NamedTuple):
    """The most likely parameters, before any data."""

    roughness: float  # the sum of the w_i
    additive_roughness: float  # v
    additive: float  # a
    trend: float  # t
    noise: float
    coupling: float  # c, which stays as it is


class Terms(NamedTuple):
    """The parts of the covariances between some points and the data."""

    squares: Array  # d_i², for each variable, point and datum
    radial: Array  # (1 + sum_i w_i d_i²)^-1
    single: Array  # (1 + v d_i²)^-1, in the shape of `squares`
    additive: Array  # the second line of the kernel
    trend: Array  # the third

    def covariances(self) -> Array:
        return self.radial * self.radial + self.additive + self.trend + OFFSET


def trend_features(points: Array) -> Array:
    return np.hstack([points, points * points, squared_lengths(points)[:, None]])


class GaussianProcess:
    """Predicts the outputs near the points of its last `fit`, which are at most `capacity`."""

    def __init__(self, core: Backend, n: int, prior: Prior) -> None:
        self.core, self.n, self.c = core, n, prior.coupling
        self.capacity = min(MOST_POINTS, MOST_COORDINATES // n)
        # The largest arrays are kept, since new memory would cost as much time as the arithmetic.
        self.workspace = np.empty((3, max(n * self.capacity * self.capacity, CACHED_NUMBERS)))
        self.prior = logarithm(np.array([prior.roughness / n] * n + list(prior[1:-1])))
        self.lowest, self.highest = self.prior - FARTHEST, self.prior + FARTHEST
        self.highest[-1] = 0.0  # the noise may be as large as the signal
        self.logs, self.steps = self.prior, np.full(n + 4, FIRST_STEP)
        self.slopes = np.zeros(n + 4)  # of minus the log posterior, at `logs`

    def fit(self, points: Array, outputs: Array) -> None:
        """`outputs` has a row for each point, and no entry so large that its square overflows."""
        self.set_points(points)
        self.mean = total(outputs) / len(points)
        for _ in range(1 if self.slopes.any() else FIRST_FIT):
            moved = self.logs - self.steps * np.sign(self.slopes)
            self.logs = np.minimum(np.maximum(moved, self.lowest), self.highest)
            slopes = self.likelihood_slopes(self.solve(outputs - self.mean)) + self.prior_slopes()
            factors = np.where(slopes * self.slopes > 0, GROWTH, SHRINKAGE)
            self.steps = np.minimum(np.maximum(self.steps * factors, SHORTEST_STEP), LONGEST_STEP)
            self.slopes = slopes

    def set_points(self, points: Array) -> None:
        self.points, self.columns = points, np.ascontiguousarray(points.T)
        self.features = np.ascontiguousarray(trend_features(points).T)

    def scratch(self, k: int, count: int) -> Array:
        """Workspace k, with an entry for each variable, each of `count` points, and each datum."""
        return self.workspace[k, : count * self.columns.size].reshape(self.n, count, -1)

    def terms(self, points: Array) -> Terms:
        """The result is valid until the next call."""
        core, n = self.core, self.n
        squares, single = self.scratch(0, len(points)), self.scratch(1, len(points))
        np.subtract(points.T[:, :, None], self.columns[:, None, :], out=squares)
        squares *= squares
        radial = 1.0 / (1.0 + contract(core, self.w, squares))
        np.multiply(self.v, squares, out=single)
        single += 1.0
        np.divide(1.0, single, out=single)
        additive = contract(core, np.full(n, self.a / n), single)
        trend = product(core, trend_features(points), self.features)
        if self.c:
            inner = product(core, points, self.columns)
            trend += self.c * inner * inner
        return Terms(squares, radial, single, additive, trend * (self.t / n))

    def solve(self, outputs: Array) -> Terms:
        """Find the weights of the data and the outputs' variances, at the present parameters."""
        core, count = self.core, len(outputs)
        parameters = exponential(self.logs)
        self.w = parameters[: self.n]
        self.v, self.a, self.t, self.noise = parameters[self.n :].tolist()
        terms = self.terms(self.points)
        matrix = terms.covariances()
        self.nugget = self.noise + JITTER * float(total(matrix.diagonal()))
        matrix.flat[:: count + 1] += self.nugget
        self.root = inverse_cholesky(core, matrix, self.nugget)  # root' root inverts the matrix
        whitened = product(core, outputs.T, self.root.T)
        self.weights = product(core, whitened, self.root)  # a row for each output
        self.variances = squared_lengths(whitened) / count
        return terms

    def likelihood_slopes(self, terms: Terms) -> Array:
        """The slopes of minus the log likelihood along the parameters' logarithms: their (5.9)."""
        core, n, weights = self.core, self.n, self.weights[0]
        if not self.variances[0] > 0:  # the output is constant
            return np.zeros(n + 4)
        misfit = product(core, self.root.T, self.root)
        misfit -= (weights / self.variances[0])[:, None] * weights
        cubes = misfit * terms.radial * terms.radial * terms.radial
        work = self.scratch(2, len(weights))
        scales = -2.0 * self.w * sums(np.multiply(terms.squares, cubes, out=work))
        np.multiply(terms.single, terms.single, out=work)
        squared = contract(core, np.full(n, self.a / n), work)
        changes = np.array([squared - terms.additive, terms.additive, terms.trend])
        others = sums(changes * misfit)
        return 0.5 * np.hstack([scales, others, self.noise * total(misfit.diagonal())])

    def prior_slopes(self) -> Array:
        n, gaps = self.n, self.logs - self.prior
        mean = total(gaps[:n]) / n
        scales = (gaps[:n] - mean) / SPREAD_OF_SCALES + mean / (n * MEAN_OF_SCALES)
        return np.hstack([scales, gaps[n:] / OTHER_VARIANCES])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The outputs' means and standard deviations, with a row for each point."""
        block = max(CACHED_NUMBERS // self.columns.size, 1)
        starts = range(0, len(points), block)
        covariances = np.vstack([self.terms(points[k : k + block]).covariances() for k in starts])
        means = self.mean + product(self.core, self.weights, covariances.T).T
        unexplained = self.unexplained(points, product(self.core, self.root, covariances.T))
        return means, np.sqrt(unexplained[:, None] * self.variances)

    def unexplained(self, points: Array, whitened: Array) -> Array:
        """The posterior variances. `whitened` is `root` times the covariances with the data."""
        features = trend_features(points)
        trend = squared_lengths(features) + self.c * features[:, -1] * features[:, -1]
        trend *= self.t / self.n
        variances: Array = 1.0 + self.a + OFFSET + trend - total(whitened * whitened)
        return np.maximum(variances, 0.0)

    def expect(self, row: Array) -> None:
        """Note that this one point will be evaluated: the means stay, and the deviations fall."""
        core = self.core
        whitened = product(core, self.root, self.terms(row).covariances().T)
        pivot = np.sqrt(self.unexplained(row, whitened) + self.nugget)
        last = np.append(-product(core, whitened.T, self.root), 1.0) / pivot
        self.root = np.vstack([np.pad(self.root, ((0, 0), (0, 1))), last])
        self.weights = np.pad(self.weights, ((0, 0), (0, 1)))
        self.set_points(np.vstack([self.points, row]))

    def gradients(self) -> Array:
        """The gradient of each output's mean at the origin, as a row."""
        radial, single = self.at_origin()
        factors = 4.0 * radial * radial * radial * self.w
        factors += (2.0 * self.a * self.v * single * single + self.t) / self.n
        return product(self.core, self.weights, factors * self.points)

    def hessian(self, shares: Array) -> Array:
        """The Hessian at the origin of the sum of the outputs' means, each times its share."""
        core, (radial, single) = self.core, self.at_origin()
        weights, squares = contract(core, shares, self.weights), self.points * self.points
        scaled = radial * radial * self.w * self.points
        hessian = product(core, scaled.T * (24.0 * weights), scaled)
        hessian += product(core, self.columns * weights, self.points) * (
            2.0 * self.c * self.t / self.n
        )
        additive = 2.0 * self.a * self.v * single * single * (4.0 * self.v * squares * single - 1.0)
        trend = 2.0 * self.t * (squares + total(squares.T)[:, None])
        own = (additive + trend) / self.n - 4.0 * radial * radial * radial * self.w
        return 0.5 * (hessian + hessian.T) + np.diag(contract(core, weights, own))

    def at_origin(self) -> tuple[Array, Array]:
        """`Terms.radial` and `Terms.single` at the origin, with a row for each datum."""
        terms = self.terms(np.zeros((1, self.n)))
        return terms.radial.T, terms.single[:, 0].T


def sums(stack: Array) -> Array:
    """The sum of each matrix of the stack, in a fixed order. It overwrites the stack."""
    rows = stack.reshape(len(stack), -1)
    return np.add.accumulate(rows, axis=1, out=rows)[:, -1].copy()
