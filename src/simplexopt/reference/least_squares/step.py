"""The Levenberg-Marquardt step within a trust region, the bounds and the linearised constraints.

With D the inverse of the variables' units, the step p solves

    minimise ||r + J p||^2 + p'S p + damping ||D p||^2
    subject to lower <= x + p <= upper and c + A p <= 0,

where S is the second-order term, or zero. The damping is 0 if ||D p|| is then within the radius.
Otherwise a safeguarded Newton iteration on 1 / ||D p|| finds the damping that puts it near the
radius (Moré 1978). For a few variables, Cholesky's method factorises J'J plus the damping. For
more, or if that would lose half the digits, Givens rotations add the damping to J's triangle R.

Violated constraints are relaxed until they can be met within the radius (Byrd, Hribar and Nocedal
1999). Steps are judged by the l1 merit ||r||^2 + sum of penalty_j max(0, c_j).
"""

from math import inf, nan

from ..._types import Array
from ..base.algebra import add_scaled, div, dot, root, rotated
from ..base.vector import Point
from ..local.quadratic_program import QuadraticProgram
from .columns import cholesky, inner
from .model import Evaluated, LinearModel
from .second_order import SecondOrder, add_curvature

LEAST_PIVOT = 1e-13  # a pivot of R below this share of its column is rounding
TRIES = 24  # the most dampings for one step; two or three are usual, and more if bounds come and go
OVERSHOOT = 1.1  # a step may be this many radii long, as in MINPACK
UNDERSHOOT = 0.5  # a damped step below this many radii is sought again, in the first half of TRIES
NARROW_BRACKET = 2.0  # between two dampings with this ratio, no other is worth trying
DAMPING_FACTOR = 10.0  # by which the damping changes where Newton's iteration is no guide
FIRST_DAMPING = 1e-6  # the first such damping, as a share of the largest curvature
NEARLY_ALL = 0.99  # a shorter step is preferred if it keeps this share of the predicted reduction
MARGIN = 1e-10  # a step aims inside a side by this share of its change over a unit, for rounding
SLACK = 4.0  # a side may be missed by this many margins; the two of an equality conflict by two
PENALTY_FACTOR = 4.0  # a penalty over its multiplier, which is twice what makes the merit exact


class Step:
    """`solve` sets `planned`, its `length` in units, `is_damped` and `second_order_term`."""

    def __init__(self, model: LinearModel) -> None:
        self.model = model
        self.second_order = SecondOrder(model.n)
        self.is_augmented = False  # the steps use S
        self.penalty = [0.0] * model.m
        self.multipliers = [0.0] * model.m

    def find_axes(self, damping: float) -> bool:
        """Set `axes` to directions that are conjugate, with curvature 1, in J'J plus the damping.

        The result is True if there is no damping and J has full rank.
        """
        model, n, has_rank = self.model, self.model.n, True
        if factors := cholesky(model.gram, damping, model.units):
            self.axes = factors[1]
            return damping == 0
        rows = [row.copy() for row in model.triangle]
        for i in range(n):
            column = [row[i] for row in model.triangle[: i + 1]]
            extra = [0.0] * n
            extra[i] = max(root(damping), LEAST_PIVOT * root(dot(column, column)))
            if damping == 0 and rows[i][i] > extra[i]:
                continue
            has_rank = has_rank and model.units[i] == 0
            extra[i] = extra[i] or 1.0  # any damping will do for a variable with no effect
            for k in range(i, n):
                a, b = rows[k][k], extra[k]
                if (length := root(a * a + b * b)) > 0 and b != 0:
                    rows[k][k:], extra[k:] = rotated(rows[k][k:], extra[k:], a / length, b / length)
        self.axes = []
        for k in range(n):  # the columns of the triangle's inverse
            axis = [0.0] * n
            axis[k] = div(1.0, rows[k][k])
            for i in reversed(range(k)):
                axis[i] = div(-dot(rows[i][i + 1 : k + 1], axis[i + 1 :]), rows[i][i])
            self.axes.append([v * unit for v, unit in zip(axis, model.units, strict=True)])
        return has_rank

    def augment_axes(self) -> bool:
        """Make the axes conjugate with S added. False if the model then has no minimum."""
        products = map(self.second_order.times, self.axes)
        lower = [
            [dot(product, axis) for axis in self.axes[: k + 1]]
            for k, product in enumerate(products)
        ]
        return add_curvature(self.axes, lower)

    def linearise(self, radius: float) -> None:
        """Linearise the sides, and relax them until they can be met within the radius."""
        model, n = self.model, self.model.n
        self.planes = [[float(c[model.count + j]) for c in model.jacobian] for j in range(model.m)]
        self.sizes = [dot(list(map(abs, row)), model.units) for row in self.planes]
        self.slack = [SLACK * MARGIN * size for size in self.sizes]
        pairs = zip(self.excess(model.centre.values), self.sizes, strict=True)
        self.room = [-over - MARGIN * size for over, size in pairs]
        if any(room < 0 for room in self.room):
            self.axes = [[model.units[i] if i == k else 0.0 for i in range(n)] for k in range(n)]
            share = 0.0
            if self.solve_program(None, self.room):
                share = min(1.0, div(radius, model.scaled_norm(self.program.step)))
            self.room = [share * room if room < 0 else room for room in self.room]

    def excess(self, values: Array) -> Point:
        return list(values[self.model.count :].tolist())

    def solve_program(self, gradient: Point | None, room: Point) -> bool:
        scaling, x = self.model.scaling, self.model.centre.x
        self.program = QuadraticProgram(scaling, x, self.planes, room, self.slack)
        return self.program.solve(self.axes, gradient)

    def solve(self, radius: float) -> float:
        """Plan a step, and give its predicted reduction of the merit; NaN if there is no step."""
        model, damping, low, high = self.model, 0.0, 0.0, inf
        self.linearise(radius)
        for attempt in range(TRIES):
            is_late = attempt >= TRIES // 2
            if not self.solve_damped(damping):
                low, damping = damping, self.increased_damping(damping)
            elif self.length > OVERSHOOT * radius:
                newton = damping + self.newton_correction(radius)
                low, damping = damping, min(self.sufficient_damping(damping, radius), newton)
            elif (
                self.length < UNDERSHOOT * radius and damping > NARROW_BRACKET * low and not is_late
            ):
                high = damping
            else:
                self.prefer_more_damping(damping)
                self.update_penalties()
                predicted = self.reduction(model.gradient, model.centre.values)
                self.second_order_term = self.second_order.along(self.planned)
                return predicted - self.second_order_term if self.is_augmented else predicted
            if not low < damping < high:
                between = max(root(low) * root(high), high / DAMPING_FACTOR)
                damping = high if is_late or high <= NARROW_BRACKET * low else between
            if not damping < inf:
                break
        return nan

    def prefer_more_damping(self, damping: float) -> None:
        """Prefer a step with more damping, if it predicts nearly as much.

        Where J is singular, its errors would otherwise spend the whole radius on a
        direction that changes nothing, step after step.
        """
        model, larger = self.model, self.increased_damping(0.0)
        if model.m == 0 and 0 < damping < larger:
            wanted = NEARLY_ALL * self.reduction(model.gradient, model.centre.values)
            if not (
                self.solve_damped(larger)
                and self.reduction(model.gradient, model.centre.values) >= wanted
            ):
                self.solve_damped(damping)

    def solve_damped(self, damping: float) -> bool:
        """Plan the step for one damping. False if the model has no minimum that can be found."""
        self.find_axes(damping)
        is_convex = not self.is_augmented or self.augment_axes()
        if not (is_convex and self.solve_program(self.model.gradient, self.room)):
            return False
        self.planned, self.is_damped = self.program.step, damping > 0
        self.length = self.model.scaled_norm(self.planned)
        return True

    def increased_damping(self, damping: float) -> float:
        largest = max(0.0, *(dot(row, row) for row in self.model.triangle))
        return max(DAMPING_FACTOR * damping, FIRST_DAMPING * largest)

    def sufficient_damping(self, damping: float, radius: float) -> float:
        """A damping that is sure to keep a step from a feasible point within the radius."""
        scaled = [g * unit for g, unit in zip(self.model.gradient, self.model.units, strict=True)]
        return max(DAMPING_FACTOR * damping, div(root(dot(scaled, scaled)), radius))

    def newton_correction(self, radius: float) -> float:
        """The change of the damping by Newton's method, with the active constraints held."""
        scaled, rate = self.model.in_units(self.model.in_units(self.planned)), 0.0
        count = len(self.program.active)
        for axis in self.program.basis[count:] if count else self.axes:
            rate += dot(axis, scaled) * dot(axis, scaled)
        return div(self.length * self.length, rate) * (div(self.length, radius) - 1.0)

    def update_penalties(self) -> None:
        """Keep each penalty above its multiplier, and so high that no violation is free."""
        model, self.multipliers = self.model, self.program.multipliers
        change = dot(list(map(abs, model.gradient)), model.units)
        for j, over in enumerate(self.excess(model.centre.values)):
            size = self.sizes[j] + abs(over)
            needed = max(PENALTY_FACTOR * self.multipliers[j], change / size if size > 0 else 0.0)
            self.penalty[j] = max(needed, root(needed) * root(self.penalty[j]))

    def reduction(self, gradient: Point, values: Array) -> float:
        """The merit's reduction over the program's step, by a linear model through `values`."""
        step = self.program.step
        scaled = self.model.in_units(step)
        change = [dot(row, scaled) for row in self.model.triangle]
        total = -2.0 * dot(gradient, step) - dot(change, change)
        for penalty, over, row in zip(self.penalty, self.excess(values), self.planes, strict=True):
            total += penalty * (max(0.0, over) - max(0.0, over + dot(row, step)))
        return total

    def merit(self, value: float, values: Array) -> float:
        for penalty, over in zip(self.penalty, self.excess(values), strict=True):
            value += penalty * max(0.0, over)
        return value

    def correct(self, point: Evaluated) -> float:
        """Solve again with the model shifted through a trial point; gives the predicted merit.

        This is the geodesic acceleration of Transtrum and Sethna (2012), from a point that is
        already evaluated, and for the sides the second-order correction of Fletcher (1982).
        """
        model = self.model
        error = model.linear_error(point)
        room, shifted = add_scaled(self.room, -1.0, self.excess(error)), error + model.centre.values
        gradient, residuals = model.gradient_of(shifted), shifted[: model.count]
        if not self.solve_program(gradient, room):
            return nan
        return self.merit(inner(residuals, residuals), shifted) - self.reduction(gradient, shifted)

    def lagrangian_gradient(self, values: Array) -> Point:
        """J'r + A'multipliers, with the present J and A, and the residuals r in `values`."""
        forces = [dot(self.multipliers, self.excess(column)) for column in self.model.jacobian]
        return add_scaled(self.model.gradient_of(values), 1.0, forces)
