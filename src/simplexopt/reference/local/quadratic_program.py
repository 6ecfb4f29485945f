"""The model step under linear constraints, by the dual method of Goldfarb and Idnani (1983)."""

from math import inf

from ..base.algebra import add_scaled, div, dot, root, rotated
from ..base.vector import Point
from .scaling import Scaling

PARALLEL = 1e-16  # the squared sine below which a normal adds no new direction
OVERSHOOT = 1e-12  # share of a row's terms that rounding may account for

PASSES = 4  # over all rows, at most: rounding could make it cycle


class QuadraticProgram:
    """Minimises gradient . d + d' B d / 2 subject to jacobian d <= room, with x + d in the box.

    Rows 0 to m - 1 are the constraint sides; row m + 2i is x_i's lower bound, the next its upper.
    A side may conflict with the others by its `slack`.
    """

    def __init__(
        self, scaling: Scaling, x: Point, jacobian: list[Point], room: Point, slack: Point
    ) -> None:
        self.scaling, self.jacobian, self.slack = scaling, jacobian, slack
        self.room = room.copy()
        for v, low, high in zip(x, scaling.lower, scaling.upper, strict=True):
            self.room += [v - low, high - v]
        self.step = [0.0] * scaling.n
        self.multipliers = [0.0] * scaling.m
        self.active: list[int] = []
        self.duals: list[float] = []
        self.closed: set[int] = set()  # active, or let pass
        self.basis: list[Point] = []  # its first rows span the active normals
        self.triangle: list[Point] = []  # each active normal in that basis

    def solve(self, axes: list[Point], gradient: Point | None) -> bool:
        """False if the rows conflict."""
        m = self.scaling.m
        self.basis = axes.copy()
        if gradient is not None:
            for axis in axes:
                self.step = add_scaled(self.step, -dot(axis, gradient), axis)
        for _ in range(PASSES * len(self.room)):
            row = self.most_violated()
            if row is None:
                break
            if not self.enforce(row):
                return False
        for row, dual in zip(self.active, self.duals, strict=True):
            if row < m:
                self.multipliers[row] = dual
            else:  # exactly, whatever rounding has built up
                i, is_upper = divmod(row - m, 2)
                self.step[i] = self.room[row] if is_upper else -self.room[row]
        return True

    def apply(self, row: int, v: Point) -> float:
        if row < self.scaling.m:
            return dot(self.jacobian[row], v)
        i, is_upper = divmod(row - self.scaling.m, 2)
        return v[i] if is_upper else -v[i]

    def most_violated(self) -> int | None:
        """Measured in units of the variables."""
        m, scale = self.scaling.m, self.scaling.scale
        chosen, worst = None, 0.0
        for row, room in enumerate(self.room):
            if row in self.closed or not (over := self.apply(row, self.step) - room) > 0:
                continue
            if row < m:
                normal = list(map(abs, self.jacobian[row]))
                if over <= OVERSHOOT * dot(normal, list(map(abs, self.step))):
                    continue
                size = dot(normal, scale)
                over = over / size if size > 0 else inf
            else:
                over = div(over, scale[(row - m) // 2])
            if over > worst:
                chosen, worst = row, over
        return chosen

    def enforce(self, row: int) -> bool:
        """Move until `row` holds, releasing the rows that stop pushing. False on a conflict."""
        dual = 0.0
        while True:
            count = len(self.active)
            normal = [self.apply(row, axis) for axis in self.basis]
            free = dot(normal[count:], normal[count:])
            over = self.apply(row, self.step) - self.room[row]
            full = over / free if free > PARALLEL * dot(normal, normal) else inf
            if full == inf and dual == 0 and row < self.scaling.m and over <= self.slack[row]:
                self.closed.add(row)
                return True
            t, leaving, shift = full, None, normal[:count]
            for k in reversed(range(count)):
                for j in range(k + 1, count):
                    shift[k] -= self.triangle[j][k] * shift[j]
                shift[k] = div(shift[k], self.triangle[k][k])
                if shift[k] > 0 and self.duals[k] / shift[k] < t:
                    t, leaving = self.duals[k] / shift[k], k
            if not t < inf:
                return False
            if full < inf:
                for weight, axis in zip(normal[count:], self.basis[count:], strict=True):
                    self.step = add_scaled(self.step, -t * weight, axis)
            self.duals = add_scaled(self.duals, -t, shift)
            dual += t
            if leaving is None:
                self.activate(row, normal, dual)
                return True
            self.release(leaving)

    def rotate(self, k: int, cosine: float, sine: float) -> None:
        self.basis[k : k + 2] = rotated(self.basis[k], self.basis[k + 1], cosine, sine)

    def activate(self, row: int, normal: Point, dual: float) -> None:
        """Turn the free part of the basis until `normal` needs only one more of its rows."""
        count = len(self.active)
        for k in range(len(normal) - 1, count, -1):
            length = root(normal[k - 1] * normal[k - 1] + normal[k] * normal[k])
            if normal[k] != 0 and length > 0:
                self.rotate(k - 1, normal[k - 1] / length, normal[k] / length)
                normal[k - 1] = length
        self.triangle.append(normal[: count + 1])
        self.active.append(row)
        self.duals.append(dual)
        self.closed.add(row)

    def release(self, position: int) -> None:
        self.closed.remove(self.active.pop(position))
        del self.duals[position], self.triangle[position]
        for k in range(position, len(self.active)):
            a, b = self.triangle[k][k : k + 2]
            length = root(a * a + b * b)
            cosine, sine = div(a, length), div(b, length)
            for row in self.triangle[k:]:
                a, b = row[k : k + 2]
                row[k : k + 2] = cosine * a + sine * b, cosine * b - sine * a
            self.rotate(k, cosine, sine)

    def correction(self, miss: Point) -> Point:
        """The shortest move that changes each active side by -miss[side]."""
        move, weights = [0.0] * self.scaling.n, list[float]()
        for k, row in enumerate(self.active):
            wanted = -miss[row] if row < self.scaling.m else 0.0
            weights.append(div(wanted - dot(self.triangle[k], weights), self.triangle[k][k]))
            move = add_scaled(move, weights[k], self.basis[k])
        return move
