"""A line search that needs no derivatives but the first, and bends along active constraints."""

from math import inf, isfinite
from typing import NamedTuple

from .algebra import add_scaled, div, dot
from .model import Model
from .search import Steps
from .terrain import Sample, evaluate
from .vector import Point, clip

SUFFICIENT = 1e-4
WORTHWHILE = 0.3
LONGEST_STRIDE = 10.0
MOST_CORRECTIONS = 4


class Stop(NamedTuple):
    """A point on the line, `t` steps from the centre."""

    sample: Sample
    t: float
    merit: float


class StepSearch:
    """Looks along the model's step, on which the merit has slope `rate`, for a lower merit."""

    def __init__(self, model: Model, rate: float) -> None:
        self.model, self.terrain, self.step = model, model.terrain, model.program.step
        self.start, self.rate = model.merit(model.centre), rate

    def run(self, t: float) -> Steps[Stop | None]:
        model = self.model
        reach = max(0.0, *map(div, map(abs, self.step), model.spacing))
        # The slopes say nothing about steps much shorter than the simplex that gave them.
        shortest = max(div(0.1, reach), div(model.noise, -self.rate))
        retreated = False
        while (x := self.point(t, model.centre.x)) is not None:
            stop = yield from self.visit(x, t)
            if self.is_enough(stop):
                return stop if retreated else (yield from self.improve(stop))
            retreated = True
            t = clip(self.vertex(stop), 0.1 * t, 0.5 * t) if isfinite(stop.merit) else 0.25 * t
            if not t >= shortest:
                break
        return None

    def point(self, t: float, known: Point) -> Point | None:
        """None if that would be the point already known."""
        x = []
        terrain = self.terrain
        for v, d, low, high in zip(
            self.model.centre.x, self.step, terrain.lower, terrain.upper, strict=True
        ):
            if t >= 1 and (d == low - v or d == high - v):
                x.append(low if d == low - v else high)
            else:
                x.append(clip(v + t * d, low, high))
        return x if x != known and all(map(isfinite, x)) else None

    def is_enough(self, stop: Stop) -> bool:
        return (
            stop.merit < self.start and stop.merit <= self.start + SUFFICIENT * stop.t * self.rate
        )

    def vertex(self, stop: Stop) -> float:
        """Where the parabola through the start, its slope and this stop is least."""
        bend = stop.merit - self.start - self.rate * stop.t
        return -0.5 * self.rate * stop.t * stop.t / bend if bend > 0 else inf

    def visit(self, x: Point, t: float) -> Steps[Stop]:
        """Take back what the curvature of the active sides added (Fletcher 1982)."""
        model, program = self.model, self.model.program
        least, last_missed = inf, inf
        for corrections in range(MOST_CORRECTIONS + 1):
            sample = yield from evaluate(x)
            stop = Stop(sample, t, model.merit(sample))
            if self.is_enough(stop):
                return stop
            least = min(least, stop.merit) if corrections else stop.merit
            active = [j for j, multiplier in enumerate(program.multipliers) if multiplier > 0]
            miss = [0.0] * self.terrain.m
            for j in active:
                miss[j] = sample.excess[j] - model.centre.excess[j] - t * program.room[j]
            missed = dot([model.penalty[j] for j in active], [abs(miss[j]) for j in active])
            matters = isfinite(missed) and missed > (-0.1 * t * self.rate if sample.sound else 0)
            if not matters or missed > 0.5 * last_missed:
                break
            last_missed, shift = missed, program.correction(miss)
            reach = self.terrain.reach
            if reach(model.centre.x, shift) > reach(model.centre.x, [t * d for d in self.step]):
                break
            x = self.terrain.clip(add_scaled(x, 1.0, shift))
            if x == sample.x or not all(map(isfinite, x)):
                break
        return Stop(sample, t, least)

    def improve(self, stop: Stop) -> Steps[Stop]:
        """A new gradient costs n evaluations, so one more here pays if it gains about 1/n."""
        while not any(v > 0 for v in [*self.model.program.multipliers, *stop.sample.excess]):
            ratio = div(self.vertex(stop), stop.t)
            lost = (1.0 - div(1.0, ratio)) * (1.0 - div(1.0, ratio))
            t = stop.t * min(ratio, LONGEST_STRIDE)
            if lost * self.terrain.n < WORTHWHILE or (x := self.point(t, stop.sample.x)) is None:
                break
            sample = yield from evaluate(x)
            if not (merit := self.model.merit(sample)) < stop.merit:
                break
            stop = Stop(sample, t, merit)
            if ratio < 1:
                break
        return stop
