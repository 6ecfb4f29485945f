"""What Gauss-Newton leaves out of the Hessian: the residuals times their curvatures."""

from math import inf

from ..base.algebra import add_scaled, dot, root
from ..base.vector import Point


class SecondOrder:
    """`rows` is S, where half the Hessian is J'J + S. It matters if the residuals stay large."""

    def __init__(self, n: int) -> None:
        self.rows = [[0.0] * n for _ in range(n)]

    def times(self, step: Point) -> Point:
        return [dot(row, step) for row in self.rows]

    def along(self, step: Point) -> float:
        return dot(self.times(step), step)

    def learn(self, step: Point, own: Point, whole: Point) -> None:
        """Dennis, Gay and Welsch (1981). Over the step, the gradient changed by `whole`, and by
        `own` through the slopes alone.
        """
        curvature = dot(whole, step)
        if not 0 < curvature < inf:
            return
        pushed = self.times(step)
        old = abs(dot(pushed, step))
        sizing = min(1.0, abs(dot(own, step)) / old) if old > 0 else 1.0
        miss = add_scaled(own, -sizing, pushed)
        along, weights = dot(miss, step), [w / curvature for w in whole]
        for i, row in enumerate(self.rows):
            for k, weight in enumerate(weights):
                change = miss[i] * weight + weights[i] * miss[k] - along * (weights[i] * weight)
                row[k] = sizing * row[k] + change


def bend(axes: list[Point], lower: list[Point]) -> bool:
    """Turn conjugate axes of unit curvature into those for a curvature that has `lower` added.

    That is a lower triangle along the axes, and becomes Cholesky's factor. False if the sum is not
    positive.
    """
    for k, row in enumerate(lower):
        for j in range(k):
            row[j] = (row[j] - dot(row[:j], lower[j])) / lower[j][j]
            axes[k] = add_scaled(axes[k], -row[j], axes[j])
        pivot = 1.0 + row[k] - dot(row[:k], row)
        if not pivot > 0:
            return False
        row[k] = root(pivot)
        axes[k] = [v / row[k] for v in axes[k]]
    return True
