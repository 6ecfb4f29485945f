"""A local model of the problem from simplex gradients, and the step that it recommends."""

from math import inf, isnan, nan
from sys import float_info

from .algebra import add_scaled, div, dot, root
from .axis_probe import AxisProbe
from .curvature import Curvature
from .quadratic_program import QuadraticProgram
from .search import Steps
from .terrain import Sample, Terrain
from .vector import Point, clip

NARROWEST = 1e-11
WIDEST = 1e-5
GUARDED = 4e-9
WIDENING = 100.0
MARGIN = 8 * float_info.epsilon
CREDIBLE = 10.0


def slope(a: float, rise_a: float, b: float, rise_b: float) -> float:
    """At 0, of the parabola through the usable rises at offsets a and b."""
    if isnan(rise_b) or a == b:
        return 0.0 if isnan(rise_a) else rise_a / a
    if isnan(rise_a):
        return rise_b / b
    return (rise_a / a * b - rise_b / b * a) / (b - a)


class Model:
    """Around `centre`: the objective as a quadratic, and the constraint sides as planes."""

    centre: Sample
    program: QuadraticProgram

    def __init__(self, terrain: Terrain, probe: AxisProbe) -> None:
        self.terrain, self.probe = terrain, probe
        self.level = 0  # 0: one step per axis; above: two, and longer at each level
        self.noise = 0.0  # the rounding error of the merit

    def reset(self) -> None:
        self.curvature = Curvature(self.terrain.bend)
        self.penalty = [0.0] * self.terrain.m
        self.credence = 1.0  # below 1, the multipliers are too large to be true

    def aim(self, radius: float) -> None:
        """Reset, for a first step about `radius` long."""
        lengths = self.terrain.length
        pull = max(
            0.0, *(abs(g) * length for g, length in zip(self.gradient, lengths, strict=True))
        )
        if 0 < pull < inf:
            self.terrain.bend = [root(pull / radius) / length for length in lengths]
            self.reset()

    def choose_spacing(self) -> None:
        """Balance rounding against curvature, as in Gill, Murray and Wright (1981)."""
        terrain, x = self.terrain, self.centre.x
        noise = max(self.noise, float_info.epsilon * abs(self.centre.rank.value))
        widening, share = (
            (1.0, GUARDED) if any(self.probe.guarded) else (WIDENING**self.level, WIDEST)
        )
        self.spacing: Point = []
        for i, bend in enumerate(self.curvature.diagonal()):
            size = max(max(terrain.share[i], 1e-4) * abs(x[i]), 0.01 * terrain.length[i])
            widest = max(share * terrain.unit(x, i), NARROWEST * size)
            best = 2.0 * root(div(noise, bend))
            self.spacing.append(widening * clip(best, NARROWEST * size, widest))

    def measure(self) -> Steps[None]:
        probe, axes = self.probe, range(self.terrain.n)
        self.choose_spacing()
        probe.centre_on(self.centre)
        for i in axes:
            (probe.add_both if self.level else probe.add_first)(i, self.spacing[i])
        yield from probe.sweep()
        if not self.level:
            for i in axes:
                if isnan(probe.rise[2 * i]):
                    probe.add_second(i)
            yield from probe.sweep()
        self.gradient = self.slopes(probe.rise)
        self.jacobian = [self.slopes(list(rises)) for rises in zip(*probe.side_rise, strict=True)]
        sizes = [max(abs(self.centre.x[i]), 1e-4 * self.terrain.length[i]) for i in axes]
        self.tight = [MARGIN * dot(list(map(abs, row)), sizes) for row in self.jacobian]
        self.margin: Point = []  # how far inside to aim
        for row, tight, guarded in zip(self.jacobian, self.tight, probe.guarded, strict=True):
            # Where the objective is withheld outside, leave room for the next simplex.
            reach = max(0.0, *(abs(row[i]) * self.spacing[i] for i in axes)) if guarded else 0.0
            self.margin.append(tight + 2.0 * reach)

    def tighten(self) -> bool:
        """Use the margins that leave no room for a simplex; False if they are the same."""
        changed = any(wide > tight for wide, tight in zip(self.margin, self.tight, strict=True))
        self.margin = self.tight
        return changed

    def slopes(self, rises: Point) -> Point:
        offset = self.probe.offset
        return [
            slope(offset(k), rises[k], offset(k + 1), rises[k + 1]) for k in range(0, len(rises), 2)
        ]

    def plan(self) -> float:
        """Solve for the step, and give the merit's slope along it."""
        x = self.centre.x
        excesses = add_scaled(self.centre.excess, 1.0, self.margin)
        slack = [4.0 * margin for margin in self.margin]
        relaxed = 1.0
        while True:  # if the planes conflict, ask for less (Powell 1978)
            room = [-excess * (relaxed if excess > 0 else 1.0) for excess in excesses]
            self.program = QuadraticProgram(self.terrain, x, self.jacobian, room, slack)
            if self.program.solve(self.curvature.axes, self.gradient):
                break
            if relaxed == 0:
                return nan
            relaxed = 0.25 * relaxed if relaxed > 0.01 else 0.0
        terms = abs(self.centre.rank.value)
        for g, v in zip(self.gradient, x, strict=True):
            terms += abs(g * v)
        self.noise = float_info.epsilon * terms
        if self.terrain.m:
            self.weigh_sides()
        rate = dot(self.gradient, self.program.step)
        for penalty, excess in zip(self.penalty, excesses, strict=True):
            if excess > 0:
                rate -= penalty * relaxed * excess
        return rate

    def weigh_sides(self) -> None:
        """Penalties above the multipliers make the step descend the merit (Han 1977)."""
        units = [self.terrain.unit(self.centre.x, i) for i in range(self.terrain.n)]
        multipliers = self.program.multipliers
        pull = own_pull = dot(list(map(abs, self.gradient)), units)
        sizes = [
            dot(list(map(abs, [excess, *row])), [1.0, *units])
            for excess, row in zip(self.centre.excess, self.jacobian, strict=True)
        ]
        for multiplier, size in zip(multipliers, sizes, strict=True):
            pull = max(pull, multiplier * size)
        self.credence = CREDIBLE * own_pull / pull if pull > 0 else 1.0
        for j, size in enumerate(sizes):
            # A side that is slack now must not be free to violate.
            needed = max(2.0 * multipliers[j], pull / size if size > 0 else 0.0)
            self.penalty[j] = max(needed, root(needed) * root(self.penalty[j]))

    def plan_return(self, push: float) -> Point | None:
        """The shortest step from the centre to `push` margins inside the feasible set."""
        room = [-excess for excess in add_scaled(self.centre.excess, push, self.margin)]
        slack = [4.0 * push * margin for margin in self.margin]
        program = QuadraticProgram(self.terrain, self.centre.x, self.jacobian, room, slack)
        return program.step if program.solve(self.curvature.axes, None) else None

    def merit(self, sample: Sample) -> float:
        if not sample.sound:
            return inf
        total = sample.rank.value
        for penalty, excess, margin in zip(self.penalty, sample.excess, self.margin, strict=True):
            total += penalty * max(0.0, excess + margin)
        return total

    def add_lagrangian(self, out: Point, sign: float, trust: float) -> Point:
        """Add `sign` times its gradient, with the multipliers scaled by `trust`."""
        out = add_scaled(out, sign, self.gradient)
        for multiplier, row in zip(self.program.multipliers, self.jacobian, strict=True):
            if multiplier != 0:
                out = add_scaled(out, sign * trust * multiplier, row)
        return out
