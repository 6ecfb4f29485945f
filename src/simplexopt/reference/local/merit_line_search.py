"""A line search that needs no derivatives but the first, and curves along active constraints."""

from math import inf, isfinite
from typing import NamedTuple

from ..base.algebra import add_scaled, div, dot
from ..base.search import Steps
from ..base.vector import Point, clip
from .model import Model
from .sample import Sample, evaluate

SUFFICIENT = 1e-4  # of the promised decrease: Armijo's c1 in Nocedal and Wright (2006), (3.4)
WORTHWHILE = 0.3  # times 1/n: the share of the decrease that is worth one more point
MOST_EXTRAPOLATION = 10.0  # a parabola says little far beyond its points
CLEAR = 3.0  # deviations: a parabola through a smaller decrease is all noise
SHORTEST = 0.1  # of the stencil's spacing: its slopes say nothing about shorter steps
# A rejected step keeps between these shares of its length, so that neither end stalls the search.
MOST_BACKTRACK = 0.1
LEAST_BACKTRACK = 0.5
BLIND_BACKTRACK = 0.25  # where there is no value to interpolate
WORTH_CORRECTING = 0.1  # of the promised decrease: a smaller loss is not what failed the step
CORRECTION_GAIN = 0.5  # a correction that leaves more of the loss is not converging

MOST_CORRECTIONS = 4  # each costs a point, and a shorter step needs fewer


class Candidate(NamedTuple):
    """A point on the line, `t` steps from the centre."""

    sample: Sample
    t: float
    merit: float


class MeritLineSearch:
    """Looks along the model's step, on which the merit has slope `rate`, for a lower merit."""

    def __init__(self, model: Model, rate: float) -> None:
        self.model, self.scaling, self.step = model, model.scaling, model.program.step
        self.start, self.rate = model.merit(model.centre), rate
        self.allowance = 0.0  # a step that promises little may rise by this much
        reach = max(0.0, *map(div, map(abs, self.step), model.spacing))
        self.shortest = max(div(SHORTEST, reach), div(model.noise, -rate))

    def run(self, t: float) -> Steps[Candidate | None]:
        backtracked = False
        while (x := self.point(t, self.model.centre.x)) is not None:
            candidate = yield from self.visit(x, t)
            if self.is_enough(candidate):
                return candidate if backtracked else (yield from self.improve(candidate))
            backtracked, t = True, self.shortened(candidate)
            if not t >= self.shortest:
                break
        return None

    def evaluate(self, x: Point) -> Steps[Sample]:
        return evaluate(x)

    def shortened(self, failed: Candidate) -> float:
        if not isfinite(failed.merit):
            return BLIND_BACKTRACK * failed.t
        return clip(self.vertex(failed), MOST_BACKTRACK * failed.t, LEAST_BACKTRACK * failed.t)

    def point(self, t: float, known: Point) -> Point | None:
        """None if that would be the point already known."""
        x = []
        scaling = self.scaling
        for v, d, low, high in zip(
            self.model.centre.x, self.step, scaling.lower, scaling.upper, strict=True
        ):
            if t >= 1 and (d == low - v or d == high - v):
                x.append(low if d == low - v else high)
            else:
                x.append(clip(v + t * d, low, high))
        return x if x != known and all(map(isfinite, x)) else None

    def is_enough(self, candidate: Candidate) -> bool:
        if self.allowance > 0 and -candidate.t * self.rate < 2.0 * self.allowance:
            return candidate.merit < self.start + self.allowance
        return (
            candidate.merit < self.start
            and candidate.merit <= self.start + SUFFICIENT * candidate.t * self.rate
        )

    def vertex(self, candidate: Candidate) -> float:
        """The least point of the interpolating parabola: Nocedal and Wright (2006), (3.58)."""
        curvature = candidate.merit - self.start - self.rate * candidate.t
        return -0.5 * self.rate * candidate.t * candidate.t / curvature if curvature > 0 else inf

    def visit(self, x: Point, t: float) -> Steps[Candidate]:
        """A second-order correction (Fletcher 1982): Nocedal and Wright (2006), (15.36)."""
        model, program = self.model, self.model.program
        least, last_cost = inf, inf
        for corrections in range(MOST_CORRECTIONS + 1):
            sample = yield from self.evaluate(x)
            candidate = Candidate(sample, t, model.merit(sample))
            if self.is_enough(candidate):
                return candidate
            least = min(least, candidate.merit) if corrections else candidate.merit
            active = [j for j, multiplier in enumerate(program.multipliers) if multiplier > 0]
            residual = [0.0] * self.scaling.m
            for j in active:
                residual[j] = sample.excess[j] - model.centre.excess[j] - t * program.room[j]
            residual_cost = dot(
                [model.penalty[j] for j in active], [abs(residual[j]) for j in active]
            )
            matters = isfinite(residual_cost) and residual_cost > (
                -WORTH_CORRECTING * t * self.rate if sample.is_finite else 0
            )
            if not matters or residual_cost > CORRECTION_GAIN * last_cost:
                break
            last_cost, shift = residual_cost, program.correction(residual)
            reach = self.scaling.reach
            if reach(model.centre.x, shift) > reach(model.centre.x, [t * d for d in self.step]):
                break
            x = self.scaling.clip(add_scaled(x, 1.0, shift))
            if x == sample.x or not all(map(isfinite, x)):
                break
        return Candidate(sample, t, least)

    def improve(self, candidate: Candidate) -> Steps[Candidate]:
        """A new gradient costs n evaluations, so one more here pays if it gains about 1/n."""
        while not -candidate.t * self.rate < CLEAR * self.model.least_noise and not any(
            v > 0 for v in [*self.model.program.multipliers, *candidate.sample.excess]
        ):
            ratio = div(self.vertex(candidate), candidate.t)
            lost = (1.0 - div(1.0, ratio)) * (1.0 - div(1.0, ratio))
            t = candidate.t * min(ratio, MOST_EXTRAPOLATION)
            if (
                not lost * self.scaling.n >= WORTHWHILE
                or (x := self.point(t, candidate.sample.x)) is None
            ):
                break
            sample = yield from self.evaluate(x)
            if not (merit := self.model.merit(sample)) < candidate.merit:
                break
            candidate = Candidate(sample, t, merit)
            if ratio < 1:
                break
        return candidate
