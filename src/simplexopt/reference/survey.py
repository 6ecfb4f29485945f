"""Finds each variable's scale by stepping along its axis until the change is informative."""

from collections.abc import Iterator
from math import isfinite, isnan
from sys import float_info
from typing import NamedTuple

from .algebra import div, root
from .axis_probe import AxisProbe
from .search import Steps
from .terrain import STEP_SHARE, Sample, Terrain
from .vector import clip

MOST_SWEEPS = 12
MOST_CUTS = 4
MOST_NARROWINGS = 14
ROUNDING = 64 * float_info.epsilon
FAINT = 1e-3
STRAIGHT = 0.01
VIOLENT = 1e4
BLIND_REACH = 1e3
NARROWER = 0.125
SUSPECT = 0.2
MISFIT = 0.5
DEEPEST = 30.0
FINEST = 1e-5


class Shape(NamedTuple):
    """Of one function along one axis, in units of the step."""

    step: float
    change: float
    slope: float
    bend: float

    def visibility(self, value: float) -> float:
        """0 for no change; 1 or more when the step is long enough."""
        if self.change <= ROUNDING * abs(value):
            return 0.0
        if abs(self.bend) > max(STRAIGHT * abs(self.slope), ROUNDING * abs(value)):
            return 1.0
        return div(self.change, FAINT * abs(value))


class Survey:
    """Each axis is a generator that queues probes, and pauses until they have all been swept."""

    def __init__(self, terrain: Terrain, probe: AxisProbe) -> None:
        self.terrain, self.probe = terrain, probe

    def run(self, centre: Sample, first: bool) -> Steps[None]:
        terrain = self.terrain
        self.centre, self.shapes = centre, dict[int, Shape]()
        self.probe.centre_on(centre)
        terrain.side_relief = [0.0] * terrain.m
        axes = [self.study(i) for i in range(terrain.n)]
        while axes := [axis for axis in axes if next(axis, False)]:
            yield from self.probe.sweep()
        relief = 0.0
        for i in range(terrain.n):
            relief += self.shapes[i].change / terrain.n
        terrain.relief = relief if relief > 0 and isfinite(relief) else 1.0
        for i in range(terrain.n):
            self.conclude(i, first)

    def shape(self, i: int, side: int | None = None) -> Shape:
        probe, slots = self.probe, (2 * i, 2 * i + 1)
        a, b = (probe.rise[k] if side is None else probe.side_rise[k][side] for k in slots)
        step = probe.offset(2 * i)
        if isnan(a) or isnan(b):
            change = 0.0 if isnan(a) and isnan(b) else abs(b if isnan(a) else a)
            return Shape(step, change, change, 0.0)
        t = div(probe.offset(2 * i + 1), step)
        curve = div(div(b, t) - a, t - 1.0)
        return Shape(step, max(abs(a), abs(b)), a - curve, 2.0 * curve)

    def study(self, i: int) -> Iterator[bool]:
        terrain = self.terrain
        step, trend = STEP_SHARE * terrain.length[i], 0
        for sweep in range(1, MOST_SWEEPS + 1):
            self.probe.add_both(i, step)
            yield True
            revised = self.revised_step(i, step, trend, sweep)
            if revised == step or sweep == MOST_SWEEPS:
                break
            step, trend = revised, 1 if revised > step else -1
        changes = [self.shape(i, j).change for j in range(terrain.m)]
        for j, change in enumerate(changes):
            terrain.side_relief[j] += change / terrain.n
        self.shapes[i] = self.shape(i)
        if any(change > 0 for change in [self.shapes[i].change, *changes]):
            terrain.length[i] = step / STEP_SHARE
        yield from self.narrow(i)

    def revised_step(self, i: int, step: float, trend: int, sweep: int) -> float:
        terrain, shape = self.terrain, self.shape(i)
        value, size = self.centre.rank.value, abs(self.centre.x[i])
        may_cut = trend <= 0 and sweep <= MOST_CUTS
        if isnan(self.probe.rise[2 * i]) and isnan(self.probe.rise[2 * i + 1]):
            return step * 0.03 if may_cut else step
        if may_cut and size == 0 and value != 0 and shape.change > VIOLENT * abs(value):
            return step * max(root(abs(value) / shape.change), 1e-4)
        seen = shape.visibility(value)
        for j, excess in enumerate(self.centre.excess):
            seen = max(seen, self.shape(i, j).visibility(excess))
        if seen >= 1 or trend < 0 or step >= terrain.upper[i] - terrain.lower[i]:
            return step
        if seen > 0:
            return step * clip(3.0 / seen, 10.0, 1e3)
        if step < STEP_SHARE * BLIND_REACH * max(size, 1.0):
            return max(10.0 * step, root(STEP_SHARE * step))
        return step

    def narrow(self, i: int) -> Iterator[bool]:
        """A step that is a tenth of x can still be far wider than a peak that sits at x."""
        shape, narrowed = self.shapes[i], 0
        rounding = ROUNDING * abs(self.centre.rank.value)
        while (
            abs(shape.bend) > SUSPECT * abs(shape.slope)
            and shape.change * NARROWER * NARROWER > rounding
        ):
            self.probe.add(2 * i, self.centre.x[i] + NARROWER * shape.step)
            yield True
            rise = self.probe.rise[2 * i]
            linear, curved = NARROWER * shape.slope, 0.5 * NARROWER * NARROWER * shape.bend
            error = abs(rise - linear - curved)
            if error <= MISFIT * (abs(linear) + abs(curved)):
                break
            straight = NARROWER * (shape.slope + 0.5 * shape.bend)
            kinked = abs(rise - straight) <= 0.1 * abs(straight)
            if not abs(rise) > 0 or narrowed == MOST_NARROWINGS or kinked:
                return
            narrowed += 1
            self.probe.add_second(i)
            yield True
            shape = self.shape(i)
        if narrowed:
            self.shapes[i] = shape
            length = self.terrain.length[i] = abs(shape.step) / STEP_SHARE
            self.terrain.first_length[i] = min(self.terrain.first_length[i], 100.0 * length)

    def conclude(self, i: int, first: bool) -> None:
        terrain, shape = self.terrain, self.shapes[i]
        x, value = self.centre.x[i], abs(self.centre.rank.value)
        step, length = abs(shape.step), terrain.length[i]
        if first and shape.bend > 0 and x != 0 and self.centre.rank.violation == 0:
            # A large offset in x is no reason for coarse tolerances.
            depth = value + shape.slope / shape.bend * shape.slope
            length = min(length, max(DEEPEST * step * root(depth / shape.bend), FINEST * abs(x)))
        terrain.set_length(i, length, x)
        if first:
            terrain.first_length[i] = terrain.length[i]
        terrain.resolution[i] = 0.0
        if shape.bend > 0:
            blur = root(2.0 * float_info.epsilon * value / shape.bend)
            terrain.resolution[i] = step * min(blur, 1e-5)
        # The floors keep the first model step within a few probing steps.
        floor = (1e-3 if terrain.m else 1e-4) * terrain.relief
        bend = max(abs(shape.bend), 0.2 * abs(shape.slope), floor)
        if shape.change == 0:
            bend, step = STEP_SHARE * terrain.relief, STEP_SHARE * terrain.length[i]
        terrain.bend[i] = div(root(bend), step)
