"""Lets a simplex slide along a wall that it would otherwise jam on."""

from math import isnan

from .axis_probe import AxisProbe
from .search import Steps
from .terrain import Sample, Terrain, evaluate
from .vector import Point, toward

FIRST_GAP = 0.25
FINEST = 1e-15


class Wall:
    """Draws a point with no usable value back to the wall, toward a harbour well inside it."""

    def __init__(self, terrain: Terrain, probe: AxisProbe) -> None:
        self.terrain, self.probe = terrain, probe
        self.strict = False  # infeasible points are beyond the wall too
        self.harbour: Sample | None = None

    def is_beyond(self, sample: Sample) -> bool:
        return not sample.sound or (self.strict and sample.rank.violation > 0)

    def is_usable(self, slot: int) -> bool:
        sides = zip(self.probe.centre.excess, self.probe.side_rise[slot], strict=True)
        if self.strict and not all(excess + rise <= 0 for excess, rise in sides):
            return False
        return not isnan(self.probe.rise[slot])

    def find_harbour(self, centre: Sample, steps: Point) -> Steps[None]:
        """The mean of the usable probes lies inside a convex wall."""
        n = self.terrain.n
        self.gap = FIRST_GAP
        self.probe.centre_on(centre)
        for i, step in enumerate(steps):
            self.probe.add_both(i, step)
        yield from self.probe.sweep()
        usable = [slot for slot in range(2 * n) if self.is_usable(slot)]
        if len(usable) in (0, 2 * n):
            return
        total = [0.0] * n
        for slot in usable:
            total[slot // 2] += self.probe.offset(slot)
        x = self.terrain.clip([v + t / len(usable) for v, t in zip(centre.x, total, strict=True)])
        if x != centre.x:
            harbour = yield from evaluate(x)
            self.harbour = None if self.is_beyond(harbour) else harbour

    def land(self, harbour: Sample, target: Point, precision: float) -> Steps[tuple[Sample, float]]:
        """The point at the wall, its value known to about `precision`, and a gentle penalty."""
        landing, inside, outside = harbour, 0.0, 1.0
        while True:
            drop, width = abs(harbour.rank.value - landing.rank.value), outside - inside
            if not (width > FINEST and (inside == 0 or width * drop > precision * inside)):
                break
            # Until a usable point turns up, back off in growing steps from the last known gap.
            t = max(inside + 0.5 * width, 1.0 - self.gap if inside == 0 else 0.0)
            self.gap *= 4.0
            x = self.terrain.clip(toward(harbour.x, target, t))
            if x == landing.x:
                break
            sample = yield from evaluate(x)
            if self.is_beyond(sample):
                outside = t
            else:
                landing, inside = sample, t
        self.gap = max(2.0 * (1.0 - inside), FINEST)
        return landing, drop * (1.0 - inside) * (1.0 - inside)
