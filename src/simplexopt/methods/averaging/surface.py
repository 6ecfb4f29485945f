"""A response surface: sample about a point, fit a quadratic to all that is near, and step."""

import math
import os
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...status import Status
from ..base import Turns
from .algebra import apply, dot, eigen, exponential, logarithm, product, squared_lengths, total
from .frame import Frame
from .hidden_constraint import separating_plane
from .means import Means
from .regression import Prior, Regression
from .sampler import Estimate
from .scatter import Variance
from .sides import Planes
from .step import model_step, nearest
from .subspace import Subspace
from .widths import FAR, first_widths, look_far, narrowest, widest

def E(k, v): return float(os.environ.get(k, v))
# The points that are fitted.
DESIGNS = E("DESIGNS", 10)  # the latest, as far as they are no more than:
MOST_POINTS = 240  # a fit then takes some hundredths of a second
FURTHEST = E("FAR", 4.0)  # radii: a point beyond says nothing, and would swamp the others

# The frame.
MISFIT = E("MISFIT", 1.0)  # standard errors of a mean: at this misfit, bias and variance are about even
GAIN_MISFIT = 0.05  # ... or this share of the gain in sight
HIGHEST_RISE = E("RISE", 1e3)  # deviations, so that the fit keeps digits for the noise
WHITENING = E("WH", 0.25)  # the power of a curvature by which its axis shrinks; 1/2 would trust it in full
BLAME = E("BL", 0.15)  # ... and of its misfit
RESIZING = E("RS", 0.12)  # ... and of the whole misfit, which goes with the sixth power of the radius
MOST_GROWTH, MOST_SHRINKING = E("MG", 1.5), 0.2
FAILURE_SHRINKING = 0.7  # if most points have no value

# The step.
RADIUS = E("RAD", 1.5)
CURVATURE_DOUBT = E("CD", 1.5)  # standard errors: a smaller curvature is raised to this
WORSE = 4.0  # standard errors: a step that loses more is taken back
RESTORATIONS = 10  # Newton steps to exact constraints; each gains two digits or more
USUAL_RESTORATIONS = 3
OVERSHOOT = 0.1  # of the miss, so that one of them ends inside

# The repeats.
SIGNIFICANT = E("SIG", 2.0)  # times what noise alone would promise: with less gain in sight, repeat more
MORE = E("MORE", 1.15)
MOST_DESIGNS = E("MD", 60)  # that the evaluations so far would pay for, so that few fits are needed

RESOLUTION = 1e-14  # of the value, in place of a noise that is less
EXACT = 1e-7  # ... and of the values' spread
RUN_OFF = 1e10
XTOL, NEAR_ZERO = 1e-8, 1e-5
CALM = E("CALM",6)  # designs in a row with no gain above the noise in sight, which settle a minimum


class Model(NamedTuple):
    """Of the Lagrangian along the frame's axes, in deviations of the noise."""

    slopes: Array
    curvatures: Array
    doubts: Array
    slope_variances: Array
    blames: Array


class Surface:
    def __init__(self, space: Subspace, start: Estimate, repeats: float = 1.0) -> None:
        self.space, self.sampler, self.scatter = space, space.sampler, space.sampler.scatter
        self.size = 2 * len(space.variables) + 3  # of a design
        self.planes = Planes(len(self.sampler.sides))
        self.multipliers = np.zeros(self.planes.count)
        self.restorations = USUAL_RESTORATIONS if self.planes.count else 0
        self.spent, self.least_repeats = 0, repeats
        self.begin(self.sampler.judge(start.means)._replace(violation=start.violation))

    def begin(self, start: Estimate) -> None:
        self.estimate = start  # at the centre
        self.window = self.centre = self.space.reduce(start.means)
        self.x = self.proposal = self.centre.x[0]
        self.value, self.error, self.rise = start.value, start.error, 0.0
        self.variance = Variance(start.noise * start.noise)
        self.prior: Prior | None = None  # in the objective's units
        self.repeats, self.radius, self.failures = self.least_repeats, RADIUS, 0.0
        self.mark, self.calm = start.value, 0
        self.has_frame = self.has_planes = self.has_looked_far = False
        self.is_settled = self.is_inside = False
        self.ending: Status | None = None
        self.horizon = RUN_OFF * widest(self.space, self.x)
        self.blind: list[int] = []

    @property
    def closing_trials(self) -> int:
        return self.restorations + 2 + 2 * int(self.repeats)

    def advance(self, until: int) -> Turns[bool]:
        sampler, before = self.sampler, self.sampler.spent
        room = until - before - self.restorations
        if self.ending is not None or room < self.size:
            return False
        if self.has_frame:
            repeats = max(self.repeats, sampler.context.batch // self.size)
            is_last = 1.5 * repeats * self.size >= room
            yield from self.sample(room // self.size if is_last else int(repeats), until)
        else:
            widths, self.window = yield from first_widths(
                self.space, self.centre, self.estimate.noise, until
            )
            self.levels = self.window.values[:, 0].copy()
            self.frame, self.has_frame = Frame(widths, self.space.lower, self.space.upper), True
        self.spent += sampler.spent - before
        if (model := self.fit()) is None:
            self.frame.stretch(np.full(len(self.x), MOST_SHRINKING))
            self.prior, self.proposal, self.calm = None, self.x, 0
        else:
            self.plan_step(model)
            self.reshape(model)
            if self.least_repeats > self.window.counts[-1, 0]:  # single values cannot better it
                self.proposal = self.x
        yield from self.take_stock(until)
        return True

    def take_stock(self, until: int) -> Turns[None]:
        space, x, widths = self.space, self.x, self.frame.widths
        limits = widest(space, x)
        is_precise = (widths < XTOL * np.maximum(np.abs(x), NEAR_ZERO * limits)).all()
        self.is_settled = self.calm >= CALM or bool(is_precise and self.is_inside)
        if ((np.abs(x) > self.horizon) & np.isinf(np.where(x > 0, space.upper, space.lower))).any():
            self.ending, self.is_settled = Status.UNBOUNDED, False
        elif is_precise and self.is_inside:
            self.ending = Status.NOISE_LIMIT
        elif not (widths > narrowest(x)).any():
            self.ending = Status.NOISE_LIMIT if self.is_settled else Status.PRECISION_LIMIT
        if self.is_settled and not (self.has_looked_far or self.ending):
            is_open = space.upper - space.lower > 2.0 * limits
            axes = [i for i in self.blind if is_open[i]]
            self.has_looked_far = len(FAR) * len(axes) + 2 <= until - self.sampler.spent
            self.is_settled = self.has_looked_far
            if axes and self.has_looked_far:
                far = yield from look_far(space, x, axes, self.value, self.estimate.noise)
                if far is not x:
                    start = yield from self.sampler.estimate(space.expand(far[None])[0], 2)
                    if start.key.is_plain and start.value < self.value - 2.0 * start.noise:
                        self.begin(start)

    def sample(self, repeats: int, until: int) -> Turns[None]:
        x = yield from self.restore(self.proposal, until - repeats * self.size)
        rim = self.frame.design(x, self.sampler.context.random)
        means = yield from self.space.measure(np.vstack([x, x, rim[0], rim]), repeats)
        centre, twice = (means.select(slice(k, k + 1)).merged(means.select(slice(k + 1, k + 2))) for k in (0, 2))
        means = means.select(slice(4, None)).join(twice).join(centre)
        self.scatter.add(means.select(slice(-4, None)))
        self.failures = float(np.mean(~means.is_valid))
        self.window = self.window.join(means)
        self.levels = np.append(self.levels, np.fmax(means.values[:, 0], self.value + self.rise))
        estimate = self.judged(centre)
        if x is self.x or not self.is_worse(estimate):
            self.x, self.centre, self.estimate = x, centre, estimate
            self.levels[-1] = centre.value
            self.radius = min(2.0 * self.radius, RADIUS)
        else:
            z = self.frame.coordinates((x - self.x)[None])
            self.radius = max(0.5 * min(self.radius, math.sqrt(dot(z, z))), 0.01)

    def judged(self, means: Means) -> Estimate:
        allowed = self.planes.allowed(means.values[0, 1:]) if self.has_planes else 0.0
        allowed = allowed * np.array([side.is_relative for side in self.sampler.sides])
        return self.sampler.judge(means._replace(x=self.space.expand(means.x)), allowed, self.rise)

    def is_worse(self, new: Estimate) -> bool:
        if not new.means.is_valid[0]:
            return True
        if self.planes.is_noisy.any() or self.estimate.violation:
            return False
        error = math.sqrt(self.variance.least / new.means.counts[0, 0] + self.error * self.error)
        return new.violation > 0 or new.value - self.value > WORSE * error

    def restore(self, x: Array, until: int) -> Turns[Array]:
        """Bring a point back onto the exact constraints, by their planes."""
        planes, last = self.planes, math.inf
        if not self.has_planes or planes.is_noisy.all() or x is self.x:
            return x
        for _ in range(min(RESTORATIONS, until - self.sampler.spent)):
            excess = (yield from self.space.measure(x[None], 1)).values[0, 1:]
            excess = np.where(planes.is_noisy, 0.0, excess)
            misses = np.where(excess > 0.01 * planes.allowed(excess), excess, 0.0)
            miss = float(total(misses / np.where(planes.lengths > 0, planes.lengths, 1.0)))
            if not (0 < miss < last and np.isfinite(excess).all()):
                break
            room = np.where(planes.is_noisy, np.inf, planes.room(excess, OVERSHOOT * misses))
            rows, room = self.with_bounds(x, product(self.jacobian, self.frame.axes.T), room)
            z, last = nearest(np.zeros(len(x)), rows, room)[0], miss
            if not dot(z, z) < FURTHEST * FURTHEST:
                break
            x = self.space.clip(x + self.frame.move(z))
        return x

    def with_bounds(self, x: Array, rows: Array, room: Array) -> tuple[Array, Array]:
        """Adds the bounds that a step from x could meet."""
        normals = np.vstack([self.frame.axes.T, -self.frame.axes.T])
        gaps = np.concatenate([self.space.upper - x, x - self.space.lower])
        is_near = gaps < FURTHEST * np.tile(self.frame.widths, 2)
        return np.vstack([rows, normals[is_near]]), np.concatenate([room, gaps[is_near]])

    def fit(self) -> Model | None:
        frame, n = self.frame, len(self.x)
        z = frame.coordinates(self.window.x - self.x)
        has_sides = np.isfinite(self.window.values[:, 1:]).all(axis=1)
        keep = (squared_lengths(z) <= FURTHEST * FURTHEST) & has_sides
        keep[np.flatnonzero(keep)[: -int(min(DESIGNS * self.size, MOST_POINTS))]] = False
        z, self.window, self.levels = z[keep], self.window.select(keep), self.levels[keep]
        valid, deviations = self.window.is_valid, self.scatter.deviations()[1:]
        if valid.sum() < n + 2:
            return None
        if self.planes.count:
            self.planes.fit(frame, self.x, z, self.window, deviations)
            self.jacobian = product(self.planes.slopes, frame.dual.T)
            self.has_planes = bool(np.isfinite(self.jacobian).all())
            if not self.has_planes:
                return None
        means, levels, multipliers = self.window.select(valid), self.levels[valid], self.multipliers
        self.variance = self.scatter.variance(self.estimate.value, self.rise)
        terms = apply(means.values[:, 1:] - self.planes.values, multipliers)
        values = means.values[:, 0] - self.estimate.value + terms
        added = dot(multipliers * deviations, multipliers * deviations)
        least = max(RESOLUTION * abs(self.value), EXACT * float(np.abs(values).max()))
        self.unit = unit = max(math.sqrt(self.variance.least + added), least)
        noise = np.maximum((self.variance.at(levels) + added) / unit / unit, 1.0)
        noise /= means.counts[:, 0]
        values = values[:, None] / unit
        if not np.isfinite(values).all():
            return None
        error = 1.0 / self.repeats
        floor = Prior(0.1 * error, E("FL", 0.02) * MISFIT * MISFIT * error)
        prior = Prior(dot(values, values) / len(values), MISFIT * MISFIT * error)
        if self.prior is not None:
            prior = Prior(*(variance / unit / unit for variance in self.prior))
        model = Regression(z[valid], values, noise, Prior(*map(max, prior, floor)), floor)
        if not model.is_sound:
            return None
        self.prior = Prior(*(variance * unit * unit for variance in model.prior))
        self.levels[valid] = self.estimate.value + unit * model.fitted[:, 0] - terms
        self.value = self.estimate.value + unit * float(model.value[0])
        self.error = unit * math.sqrt(abs(model.uncertainty[0, 0]))
        curvatures, axes = eigen(model.hessian())
        frame.turn(axes)
        self.planes.slopes = product(self.planes.slopes, axes.T) if self.planes.count else np.zeros((0, n))
        doubts = CURVATURE_DOUBT * model.curvature_errors(axes)
        slopes = apply(axes, model.slopes[0])
        return Model(slopes, curvatures, doubts, model.slope_variances(axes), model.blame(axes))

    def plan_step(self, model: Model) -> None:
        planes, count = self.planes, self.planes.count
        curvatures = np.maximum(np.abs(model.curvatures), model.doubts)
        unresolved = squared_lengths(self.frame.axes[model.curvatures < 2.0 * model.doubts].T)
        self.blind = np.flatnonzero(2.0 * unresolved > squared_lengths(self.frame.axes.T)).tolist()
        slopes = model.slopes - apply(planes.slopes.T, self.multipliers) / self.unit
        excess = np.where(planes.is_noisy, planes.values, self.centre.values[0, 1:])
        rows, room = self.with_bounds(self.x, planes.slopes, planes.room(excess) if count else excess)
        wall = None
        if (has_failed := ~self.window.is_valid & ~(self.window.violations > 0)).any():
            wall = separating_plane(self.frame.coordinates(self.window.x - self.x), has_failed)
        if wall is not None:
            rows, room = np.vstack([rows, wall[0]]), np.append(room, wall[1])
        step = model_step(slopes, curvatures, rows, room, self.radius)
        if not np.isfinite(step.z).all():
            self.proposal, self.gain, self.calm = self.x, 0.0, 0
            return
        self.proposal = self.space.clip(self.x + self.frame.move(step.z))
        if step.multipliers is not None:
            self.multipliers = step.multipliers[:count] * self.unit
        moved = 0.5 * dot(step.z, curvatures * step.z)
        self.gain = max(moved, -dot(slopes, step.z) - moved)
        luck = 0.5 * dot(model.slope_variances, 1.0 / curvatures)
        if self.gain < SIGNIFICANT * luck:
            self.repeats *= MORE
        elif self.gain > E("LESS", 10) * luck:
            self.repeats /= MORE
        self.repeats = max(self.repeats, self.least_repeats, self.spent / (MOST_DESIGNS * self.size))
        is_held = wall is not None and (step.multipliers is None or step.multipliers[-1] > 0)
        is_free = not (self.estimate.violation or is_held or self.radius < RADIUS / 4)
        self.is_inside = is_free and not step.is_damped
        is_calm = self.gain + luck < E("CG", 0.5) and is_free
        if not abs(self.mark - self.value) < self.unit + 3 * self.error:
            self.mark, is_calm = self.value, False
        self.calm = self.calm + 1 if is_calm else 0
        if os.environ.get("V"): print(self.sampler.spent, "m%.1f"%self.repeats, "f %.4g gain %.3g luck %.3g unit %.3g knee %.3g mis %.3g"%(self.value,self.gain,luck,self.unit,self.variance.knee,self.prior.misfit/self.unit**2*self.repeats), self.x.round(4), self.frame.widths.round(4), model.curvatures.round(1), model.doubts.round(1), model.blames.round(1), self.window.size, self.multipliers, self.estimate.violation)


    def reshape(self, model: Model) -> None:
        """Toward equal rises along all axes, and a misfit that the noise just hides."""
        assert self.prior is not None
        unit = self.unit
        rises = 0.5 * np.maximum(np.abs(model.curvatures), model.doubts)
        costs = WHITENING * logarithm(rises) + BLAME * logarithm(np.clip(model.blames, 0.2, 5.0))
        wanted = max(MISFIT / math.sqrt(self.repeats), GAIN_MISFIT * self.gain) * unit
        excess = logarithm(np.array(self.prior.misfit / wanted / wanted))
        factors = exponential(total(costs) / len(costs) - costs - RESIZING * excess)
        highest = max(min(HIGHEST_RISE, E("KN", 1) * self.variance.knee / unit), self.gain)
        factors = np.fmin(factors, np.sqrt(highest / (0.5 * np.abs(model.curvatures))))
        most = FAILURE_SHRINKING if self.failures > 0.6 else MOST_GROWTH
        factors = np.fmin(np.fmax(factors, MOST_SHRINKING), most)
        self.frame.stretch(factors)
        self.frame.confine(widest(self.space, self.x))
        square = dot(factors, factors) / len(factors)
        self.rise = unit * dot(np.abs(model.curvatures), 0.5 * factors * factors) / len(factors)
        bend, misfit = self.prior
        self.prior = Prior(bend * square * square, misfit * (square ** E("GE",2) if square > 1 else square**3))

    def conclude(self, until: int) -> Turns[None]:
        sampler, x = self.sampler, self.x
        if self.proposal is not x and until - sampler.spent >= self.restorations + 2:
            x = yield from self.restore(self.proposal, until - 2)
            first = yield from self.space.measure(x[None], max(1, (until - sampler.spent) // 4))
            x = self.x if self.is_worse(self.judged(first)) else x
        if until > sampler.spent:
            self.scatter.add(means := (yield from self.space.measure(x[None], until - sampler.spent)))
            estimate = self.judged(means)
            if estimate.key.is_plain or (means.is_valid[0] and not self.estimate.key.is_plain):
                self.x = self.proposal = x
                self.centre, self.estimate = means, estimate
