"""The linear model r(x + p) = r(x) + J p of the residuals around one point, the centre.

The constraints are linearised with them. Each finite limit of a constraint is a "side", and its
excess is positive where it is violated.

Steps are measured in units, one for each variable, which follow the variable's size. The model
keeps the triangle R of J times those units, and estimates the rounding error of each residual as
eps (|J| |x| + |r|), by the first-order analysis of Higham (2002). All stages share one model.
"""

from math import isfinite
from sys import float_info
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.algebra import div, dot, root
from ..base.search import Search, Steps, Trial
from ..base.vector import Point, clip
from ..local.sample import FAR_INSIDE
from ..local.scaling import Scaling
from .columns import FEW, cholesky, inner, norm

EPSILON = float_info.epsilon
SIX_DIGITS = 1e-6  # a success resolves the value, or else the variables, to this share
UNIT_FLOOR = 0.1  # the least unit over the scale, so that a variable can pass through zero
SIGNIFICANCE = 10.0  # a gain counts if it is this many times the error of the value
NOISE_THRESHOLD = 1e3  # noise below this many roundings is that of terms which J does not show
# A change of the residuals counts as a slope above these multiples of their errors.
CLEAR_OF_ROUNDING, CLEAR_OF_NOISE = 10.0, 3.0
# The residuals are as good as zero if moves of the variables this small explain each of them.
LAST_DIGITS = 8 * EPSILON  # as a share of the variable
NEAR_ZERO = 1e-60  # as a share of its scale, which a start can get wrong by thirty decades
LOCAL_STEP = 0.01  # a difference over more than this share of either is no slope at the centre


def is_significant(change: float, rounding: float, noise: float) -> bool:
    """Whether a change of the residuals is more than their errors explain. All three are norms."""
    return change > max(CLEAR_OF_ROUNDING * rounding, CLEAR_OF_NOISE * noise)


class Evaluated(NamedTuple):
    x: Point
    values: Array  # the residuals, and then the excess of each side
    value: float
    violation: float


def read(x: Point, trial: Trial) -> Evaluated | None:
    """The values of a trial at x, or None if any of them is not finite."""
    _, violation, value = trial.rank
    if trial.residuals is None or not (isfinite(value) and isfinite(violation)):
        return None
    excess = [max(over, FAR_INSIDE) for over in trial.excess]
    return Evaluated(x, np.concatenate([trial.residuals, excess]), value, violation)


def evaluate(x: Point) -> Steps[Evaluated | None]:
    return read(x, (yield x))


class LinearModel:
    """`jacobian[i]` is a column: the slopes of the residuals and the sides along variable i."""

    centre: Evaluated

    def __init__(self, search: Search, scaling: Scaling, count: int) -> None:
        self.search, self.scaling = search, scaling
        self.n, self.m, self.count = scaling.n, scaling.m, count  # variables, sides and residuals
        self.jacobian = [np.zeros(count + self.m)] * self.n
        self.spacing = [0.0] * self.n  # of a forward difference, in units
        self.noise = 0.0  # the norm of the residuals' noise, where it has shown
        self.rounding = 0.0  # the norm of their rounding errors
        self.value_error = 0.0  # the error that either causes in the sum of squares
        self.is_measured = False  # the Jacobian comes from differences at the centre
        self.has_failed = [False] * self.n  # the column is unknown, since its points gave no values
        self.is_idle = [False] * self.n  # the scale estimation found no effect of the variable
        self.needs_scales = False  # an idle variable has since shown an effect

    def move_to(self, point: Evaluated) -> None:
        """Make a point the centre. The noise is taken to be relative, until it is measured."""
        if point.value < self.centre.value:
            self.noise *= root(point.value / self.centre.value)
        self.centre, self.is_measured = point, False
        self.search.iterated = True

    def point_after(self, move: Point) -> Point:
        """The centre plus a move, in the box. A move to a bound ends exactly on it."""
        sides = zip(self.centre.x, move, self.scaling.lower, self.scaling.upper, strict=True)
        return [
            low if d <= low - v else high if d >= high - v else clip(v + d, low, high)
            for v, d, low, high in sides
        ]

    def is_on_bound(self, i: int) -> bool:
        return self.centre.x[i] in (self.scaling.lower[i], self.scaling.upper[i])

    def unit_at(self, x: Point, i: int) -> float:
        """The length in which a step of variable i from x is measured."""
        scaling = self.scaling
        size = max(scaling.share[i] * abs(x[i]), UNIT_FLOOR * scaling.scale[i])
        return min(size, scaling.upper[i] - scaling.lower[i])

    def scaled_norm(self, step: Point) -> float:
        """The length of a step, in units."""
        scaled = self.in_units(step)
        return root(dot(scaled, scaled))

    def in_units(self, step: Point) -> Point:
        return [d / unit if unit > 0 else 0.0 for d, unit in zip(step, self.units, strict=True)]

    def gradient_of(self, values: Array) -> Point:
        """J'r, for the residuals r in `values`."""
        return [inner(column[: self.count], values[: self.count]) for column in self.jacobian]

    def factorise(self, held: list[bool] | None = None) -> None:
        """Compute the units, the gradient and R.

        Cholesky's method is the quicker, but it needs few variables and a well-conditioned J. A
        held variable gets a unit of 0, so that no step moves it.
        """
        n, x = self.n, self.centre.x
        self.units = [0.0 if held and held[i] else self.unit_at(x, i) for i in range(n)]
        self.gradient = self.gradient_of(self.centre.values)
        columns = [column[: self.count] for column in self.jacobian] if n <= FEW else []
        self.gram = [[inner(a, b) for a in columns[: i + 1]] for i, b in enumerate(columns)]
        self.estimate_rounding()
        factors = cholesky(self.gram, 0.0, self.units)
        self.triangle = factors[0] if factors else self.orthogonalise()

    def orthogonalise(self) -> list[Point]:
        """R, by modified Gram-Schmidt."""
        n = self.n
        work = [self.jacobian[i][: self.count] * self.units[i] for i in range(n)]
        triangle = [[0.0] * n for _ in range(n)]
        for i, row in enumerate(triangle):
            squared = inner(work[i], work[i])
            row[i] = root(squared)
            for k in range(i + 1, n if squared > 0 else 0):
                share = inner(work[i], work[k]) / squared
                row[k] = share * row[i]
                work[k] = work[k] + -share * work[i]
        return triangle

    def terms(self, sizes: Point) -> Array:
        """For each residual, the sum of |slope| times size."""
        total = np.zeros(self.count)
        for column, size in zip(self.jacobian, sizes, strict=True):
            total = total + np.abs(column[: self.count]) * size
        return total

    def estimate_rounding(self) -> Array:
        """Set `rounding` and `value_error`, and give the rounding error of each residual.

        A variable far larger than its scale counts only by that scale. It is usually a position,
        such as a time, and its subtraction from the data's positions is exact.
        """
        residuals = self.centre.values[: self.count]
        sizes = [share * abs(v) for share, v in zip(self.scaling.share, self.centre.x, strict=True)]
        errors = EPSILON * (self.terms(sizes) + np.abs(residuals))
        self.rounding = norm(errors)
        rounded = max(2.0 * norm(errors * residuals), EPSILON * self.centre.value)
        self.value_error = max(rounded, self.value_noise())
        return errors

    def rounding_along(self, i: int, errors: Array) -> float:
        """The norm of `errors` over the residuals that variable i changes."""
        return norm(np.where(self.jacobian[i][: self.count] != 0, errors, 0.0))

    def clear_column(self, i: int) -> None:
        """Set the residuals' slopes along variable i to zero. The constraints keep theirs."""
        self.jacobian[i] = np.concatenate([np.zeros(self.count), self.jacobian[i][self.count :]])

    def value_noise(self) -> float:
        """The standard deviation of the sum of squares."""
        return 2.0 * self.noise * root(self.centre.value / self.count)

    def is_noisy(self) -> bool:
        return self.noise > NOISE_THRESHOLD * self.rounding

    def is_at_root(self) -> bool:
        """Whether the residuals' backward error (Oettli and Prager 1964) is down to rounding."""
        x, moves = self.centre.x, []
        for i, scale in enumerate(self.scaling.scale):
            is_local = self.spacing[i] * self.unit_at(x, i) <= LOCAL_STEP * max(abs(x[i]), scale)
            moves.append(max(LAST_DIGITS * abs(x[i]), NEAR_ZERO * scale) if is_local else 0.0)
        allowed = self.terms(moves)
        return bool((np.abs(self.centre.values[: self.count]) <= allowed).all())

    def linear_error(self, point: Evaluated) -> Array:
        """The values at a point minus those that the model predicts."""
        error = point.values - self.centre.values
        for column, new, old in zip(self.jacobian, point.x, self.centre.x, strict=True):
            error = error + (old - new) * column
        return error

    def update_jacobian(self, point: Evaluated) -> None:
        """Change J least, in units, so that the model passes through a point (Broyden 1965)."""
        error = self.linear_error(point)
        moves = self.in_units([new - old for new, old in zip(point.x, self.centre.x, strict=True)])
        squared = dot(moves, moves)
        for i, move in enumerate(moves):
            self.jacobian[i] = self.jacobian[i] + div(move, squared * self.units[i]) * error
