"""Quasi-Newton descent on simplex gradients, with constraints handled by their linear models."""

from enum import Enum, auto
from math import isfinite
from sys import float_info

from .algebra import add_scaled, div
from .axis_probe import AxisProbe
from .model import Model
from .search import Steps
from .step_search import StepSearch
from .terrain import Sample, Terrain, evaluate

TOP_LEVEL = 2
MOST_CRAWLS = 4
ROUGH_CRAWLS = 2
MOST_STRAYS = 8
CRAWL = 10.0
LAST_PUSH = 1e4


class End(Enum):
    CONVERGED = auto()
    STALLED = auto()  # better slopes may help
    GAVE_UP = auto()


class Descent:
    """Model steps from one point until they stop helping. It ends at `model.centre`.

    With `enough` above 0 it is rough: it stops at relative gains that small, or at gains below
    `haste` times its height above `goal`.
    """

    def __init__(self, terrain: Terrain, probe: AxisProbe) -> None:
        self.terrain = terrain
        self.model = Model(terrain, probe)
        self.enough = self.goal = self.haste = 0.0
        self.converged = False

    def run(self, start: Sample, radius: float) -> Steps[None]:
        """Uses the curvature that the model holds."""
        model = self.model
        model.centre, self.converged = start, False
        if not start.sound:
            return
        self.radius, self.steps_left = radius, 300 + 40 * self.terrain.n
        self.strays = 0
        model.level, model.noise = 0, float_info.epsilon * self.terrain.relief
        while True:
            end = yield from self.descend()
            self.converged = end is End.CONVERGED
            top = 1 if self.converged else TOP_LEVEL
            if end is End.GAVE_UP or self.enough > 0 or model.level >= top:
                break
            model.level += 1
        if self.converged and self.enough == 0 and model.tighten():
            self.converged = (yield from self.descend(closing=True)) is not End.GAVE_UP
        yield from self.step_inside()

    def enter(self, start: Sample, radius: float) -> Steps[None]:
        """The same from a start whose objective is withheld, by the planes of the last descent."""
        self.model.centre = start
        yield from self.step_inside(entering=True)
        yield from self.run(self.model.centre, radius)

    def descend(self, closing: bool = False) -> Steps[End]:
        """With slopes of one level. `closing` takes one last step on the slopes at hand."""
        terrain, model = self.terrain, self.model
        crawls = 0
        if not closing:
            yield from model.measure()
        if self.enough > 0:
            model.aim(self.radius)
        while True:
            rate = model.plan()
            if not isfinite(rate) and not model.curvature.fresh:
                model.reset()
                rate = model.plan()
            if not isfinite(rate):
                return End.GAVE_UP
            if -rate <= model.noise:
                return End.CONVERGED
            old, planned = model.centre, model.program.step
            last = not any(
                div(abs(d), terrain.tolerance(old.x, i)) > 1 for i, d in enumerate(planned)
            )
            line = StepSearch(model, rate)
            t = min(1.0, div(self.radius, terrain.reach(old.x, planned)))
            proposes = line.point(t, old.x) is not None
            stop = yield from line.run(t)
            if stop is None:
                faint = proposes and -rate <= 1e3 * model.noise
                return End.CONVERGED if last or faint else End.STALLED

            step = add_scaled(stop.sample.x, -1.0, old.x)
            self.radius = max(3.0 * terrain.reach(old.x, step), 0.5 * self.radius)
            # Multipliers for a step that was cut short are too large in proportion.
            trust = min(1.0, max(stop.t, model.credence)) if old.rank.violation > 0 else 1.0
            change = model.add_lagrangian([0.0] * terrain.n, -1.0, trust)
            self.move_to(stop.sample)
            if self.steps_left == 0 or self.strays == MOST_STRAYS:
                return End.GAVE_UP
            if closing or (last and stop.t <= 2):
                return End.CONVERGED
            crawled = terrain.distance(old.x, stop.sample.x) <= CRAWL
            if self.enough > 0:
                hoped = max(self.enough * abs(line.start), self.haste * (stop.merit - self.goal))
                crawled |= line.start - stop.merit <= hoped
            crawls = crawls + 1 if crawled else 0
            if crawls >= (ROUGH_CRAWLS if self.enough > 0 else MOST_CRAWLS):
                return End.CONVERGED if self.enough > 0 else End.STALLED
            yield from model.measure()
            model.curvature.update(step, model.add_lagrangian(change, 1.0, trust))

    def move_to(self, sample: Sample) -> None:
        strayed = sample.rank.violation >= self.model.centre.rank.violation > 0
        self.strays = self.strays + 1 if strayed else 0
        self.model.centre = sample
        self.steps_left -= 1
        self.terrain.host.iterated = True
        if self.terrain.n == 2:
            (x, y), (a, b) = sample.x, self.model.spacing
            self.terrain.shown = [[x, y], [x + a, y], [x, y + b]]

    def step_inside(self, entering: bool = False) -> Steps[None]:
        """Model steps close in on a curved boundary from outside, and only inside counts."""
        terrain, model = self.terrain, self.model
        push = 1.0
        while (centre := model.centre).rank.violation != 0 and push <= LAST_PUSH:
            step = model.plan_return(push)
            if step is None or not all(
                abs(d) <= terrain.unit(centre.x, i) for i, d in enumerate(step)
            ):
                return
            x = terrain.clip(add_scaled(centre.x, 1.0, step))
            push *= 4.0
            if x != centre.x:
                sample = yield from evaluate(x)
                if entering and sample.sound:
                    model.centre = sample
                    return
                if (entering or sample.sound) and sample.rank.violation < centre.rank.violation:
                    model.centre = sample
                elif push > 16:
                    return
