"""Lets a simplex slide along a hidden constraint, on which it would otherwise jam."""

from math import isnan

from ..base.search import Steps
from ..base.vector import Point, toward
from .sample import Sample, evaluate
from .scaling import Scaling
from .stencil import Stencil

FIRST_GAP = 0.25  # share of the way back to the interior point to try first
GAP_GROWTH = 4.0  # while no usable point has turned up
GAP_ALLOWANCE = 2.0  # over the last gap: successive vertices overshoot alike
FINEST = 1e-15  # of the way: rounding allows no finer bracket


class HiddenConstraint:
    """Draws a point with no usable value back to the boundary, toward an interior point."""

    def __init__(self, scaling: Scaling, stencil: Stencil) -> None:
        self.scaling, self.stencil = scaling, stencil
        self.strict = False  # infeasible points count as violating it too
        self.interior: Sample | None = None

    def is_violated(self, sample: Sample) -> bool:
        return not sample.is_finite or (self.strict and sample.rank.violation > 0)

    def is_usable(self, slot: int) -> bool:
        sides = zip(self.stencil.centre.excess, self.stencil.side_difference[slot], strict=True)
        if self.strict and not all(excess + difference <= 0 for excess, difference in sides):
            return False
        return not isnan(self.stencil.difference[slot])

    def find_interior(self, centre: Sample, steps: Point) -> Steps[None]:
        """The mean of the usable stencil points lies inside a convex region."""
        n = self.scaling.n
        self.gap = FIRST_GAP
        self.stencil.centre_on(centre)
        for i, step in enumerate(steps):
            self.stencil.add_both(i, step)
        yield from self.stencil.sweep()
        usable = [slot for slot in range(2 * n) if self.is_usable(slot)]
        if len(usable) in (0, 2 * n):
            return
        total = [0.0] * n
        for slot in usable:
            total[slot // 2] += self.stencil.offset(slot)
        x = self.scaling.clip([v + t / len(usable) for v, t in zip(centre.x, total, strict=True)])
        if x != centre.x:
            interior = yield from evaluate(x)
            self.interior = None if self.is_violated(interior) else interior

    def find_boundary(
        self, interior: Sample, target: Point, precision: float
    ) -> Steps[tuple[Sample, float]]:
        """The point at the boundary, its value known to about `precision`, and a gentle penalty."""
        boundary, inside, outside = interior, 0.0, 1.0
        while True:
            drop, width = abs(interior.rank.value - boundary.rank.value), outside - inside
            if not (width > FINEST and (inside == 0 or width * drop > precision * inside)):
                break
            # Until a usable point turns up, back off in growing steps from the last known gap.
            t = max(inside + 0.5 * width, 1.0 - self.gap if inside == 0 else 0.0)
            self.gap *= GAP_GROWTH
            x = self.scaling.clip(toward(interior.x, target, t))
            if x == boundary.x:
                break
            sample = yield from evaluate(x)
            if self.is_violated(sample):
                outside = t
            else:
                boundary, inside = sample, t
        self.gap = max(GAP_ALLOWANCE * (1.0 - inside), FINEST)
        return boundary, drop * (1.0 - inside) * (1.0 - inside)
