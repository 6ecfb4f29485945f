"""Minimises by a moving response surface (Box and Wilson 1951).

Each iteration evaluates a design of 2n + 3 points on an ellipsoid about the centre, fits a
quadratic to the latest designs (`window`), and proposes its minimum as the next centre (`step`).
With the slopes g and the curvatures c along the axes, an unconstrained step predicts the gain

    sum(g² / c) / 2,   of which noise alone would give   sum(variance of g / c) / 2.

While the first is not clearly above the second, the repeats of each point grow. A fit is *quiet* if
the two together are under half the noise, and the fitted value has not fallen. The centre is
*settled* after some quiet fits in a row, if a scan along the axes (`axis_scan`) finds nothing.
"""

import math

import numpy as np

from ..._types import Array
from ...methods.base import Turns
from ...status import Status
from ..linalg.dense import dot, total
from ..linalg.trust_region import trust_region_step
from .axis_scan import scan_axes
from .ellipsoid import Ellipsoid
from .hidden_constraint import separating_plane
from .means import Means
from .resizing import MOST_SHRINKING, stretch_factors
from .restoration import USUAL_STEPS, restore
from .sampler import Estimate
from .significance import EXTREME, SIGNIFICANT
from .subspace import Subspace
from .widths import first_widths, narrowest, widest
from .window import LocalQuadratic, Window

# The trust radius, in radii of the ellipsoid.
RADIUS = 2.5  # after a longer step, the last design would be too far away to be fitted
LEAST_RADIUS = 0.01  # from here, a few doublings restore it

# The repeats grow while the predicted gain is below LOW times that of noise, and fall above HIGH.
LOW, HIGH = 2.0, 10.0
MORE_REPEATS = 1.15  # with this factor, ten designs hold three quarters of all the evaluations
MOST_DESIGNS = 60  # a design has at least one in so many of the trials so far, to save on fits

QUIET_GAIN = 0.5  # in standard deviations
QUIET_FITS = 5  # in a row settle the centre. With four, a stall at a kink can pass for a minimum
FITS_BEFORE_SCAN = 3  # the scan comes early, since the last design may leave no room for it

# Relative noise vanishes at a minimum of zero, which leaves gains without end. The run then ends
# once the noise has fallen by XTOL, and the ellipsoid is within the default tolerances of `local`.
XTOL, NEAR_ZERO = 1e-8, 1e-5
# A variable this many times its first size has run off. Further out, rounding would look level.
RUN_OFF = 1e10


class Surface:
    """A `Refiner` for the variables of `space`, which takes each point at least `repeats` times."""

    def __init__(self, space: Subspace, start: Estimate, repeats: float = 1.0) -> None:
        self.space, self.sampler = space, space.sampler
        self.size = 2 * len(space.variables) + 3  # the points of a design
        self.restorations = USUAL_STEPS if self.sampler.sides else 0
        self.spent, self.least_repeats = 0, repeats
        # Level values are no failure if an exploration of the box, a constraint or the other
        # variables have chosen the point.
        has_all = len(space.variables) == self.sampler.context.problem.n
        self.needs_rise = has_all and not (self.sampler.is_global or self.sampler.sides)
        self.restart(self.sampler.judge(start.means)._replace(violation=start.violation))

    def restart(self, start: Estimate) -> None:
        self.move_to(self.space.reduce(start.means), start)
        self.window: Window | None = None
        self.value, self.error = start.value, start.error  # at the centre, as fitted
        self.repeats, self.radius = self.least_repeats, RADIUS
        self.last_change = start.value, start.error  # those two, when the value last really changed
        self.quiet_fits = 0
        self.is_full_step = False  # the proposal is the model's own minimum
        # Over all designs, the weighted sum of (mean on the ellipsoid - mean at the centre).
        self.contrast = self.contrast_weight = 0.0
        self.is_scanned, self.scanned_values = False, np.empty(0)
        self.is_settled = False
        self.ending: Status | None = None
        self.horizon = RUN_OFF * widest(self.space, self.x)

    def move_to(self, centre: Means, estimate: Estimate) -> None:
        self.centre, self.estimate = centre, estimate
        self.x: Array = centre.x[0]
        self.proposal: Array | None = None

    @property
    def closing_trials(self) -> int:
        """Enough trials for `conclude` to take the last step and measure a mean there."""
        return self.restorations + 2 + 2 * int(self.repeats)

    def advance(self, until: int) -> Turns[bool]:
        sampler, space, before = self.sampler, self.space, self.sampler.spent
        room = until - before - self.restorations
        if self.ending is not None or room < self.size:
            return False
        if (window := self.window) is None:
            widths, seen = yield from first_widths(space, self.centre, self.estimate.noise, until)
            ellipsoid = Ellipsoid(sampler.context.core, widths, space.lower, space.upper)
            window = self.window = Window(seen, self.size, ellipsoid, sampler)
            may_step = self.least_repeats == 1  # single values cannot better a point from means
        else:
            repeats, may_step = int(max(self.repeats, sampler.context.batch // self.size)), True
            yield from self.sample(window, min(repeats, room // self.size), until)
        self.spent += sampler.spent - before
        if (model := window.fit(self.centre, self.repeats)) is None:
            window.ellipsoid.stretch(np.full(len(self.x), MOST_SHRINKING))
            self.quiet_fits, self.is_full_step = 0, False
        else:
            gain = self.propose(window, model) if may_step else 0.0
            window.stretch(model, stretch_factors(model, gain, self.repeats))
            window.ellipsoid.confine(widest(space, self.x))
        if self.quiet_fits >= FITS_BEFORE_SCAN and not self.is_scanned:
            yield from self.scan(window.ellipsoid.widths, until)
        self.update_status(window.ellipsoid.widths)
        return True

    def next_centre(self, until: int) -> Turns[Array]:
        """The proposal, moved back onto the exact constraints, or else the present centre."""
        proposal, self.proposal = self.proposal, None
        if proposal is None or self.window is None:
            return self.x
        return (yield from restore(self.space, self.window, proposal, until))

    def sample(self, window: Window, repeats: int, until: int) -> Turns[None]:
        """Evaluate a design about the next centre, and move there unless it is clearly worse.

        The centre and one other point come twice, so that every design shows the noise.
        """
        x = yield from self.next_centre(until - repeats * self.size)
        rim = window.ellipsoid.design(x, self.sampler.context.random)
        means = yield from self.space.measure(np.vstack([rim[0], x, rim[0], x, rim[1:]]), repeats)
        twice = means.select(slice(2)).merged(means.select(slice(2, 4)))
        means, centre = means.select(slice(4, None)).join(twice), twice.select(slice(1, 2))
        self.sampler.pure_error.add(means.select(slice(-4, None)))
        window.add(means, self.value)
        if means.is_valid.all():
            others = means.size - 1
            weight = repeats / (0.5 + 1.0 / others)  # the noise's variance over that of the term
            self.contrast += weight * (float(total(means.values[:-1, 0])) / others - centre.value)
            self.contrast_weight += weight
        estimate = self.judge(centre)
        if centre.is_valid[0] and (x is self.x or not self.is_worse(estimate)):
            self.move_to(centre, estimate)
            self.radius = min(2.0 * self.radius, RADIUS)
        else:
            z = window.ellipsoid.coordinates((x - self.x)[None])
            self.radius = max(0.5 * min(self.radius, math.sqrt(dot(z, z))), LEAST_RADIUS)

    def judge(self, means: Means) -> Estimate:
        """The estimate at one point of the subspace, with the tolerance that equalities have."""
        full = means._replace(x=self.space.expand(means.x))
        if self.window is None or not self.window.planes.is_fitted:
            return self.sampler.judge(full)
        is_relative = np.array([side.is_relative for side in self.sampler.sides])
        allowed = is_relative * self.window.planes.tolerances(means.values[0, 1:])
        return self.sampler.judge(full, allowed, self.window.rise)

    def is_worse(self, new: Estimate) -> bool:
        """Whether the step to `new` must be taken back."""
        if not new.means.is_valid[0]:
            return True
        # A centre that is infeasible, or may be feasible by luck, is no standard of comparison.
        if self.sampler.has_noisy_sides or self.estimate.violation:
            return False
        error = math.sqrt(new.error * new.error + self.error * self.error)
        return new.violation > 0 or new.value - self.value > SIGNIFICANT * error

    def propose(self, window: Window, model: LocalQuadratic) -> float:
        """Set the proposal and the repeats. Gives the predicted gain, in standard deviations."""
        ellipsoid, planes, curvatures = window.ellipsoid, window.planes, model.convex_curvatures
        self.value, self.error = model.value, model.error
        excess = np.where(planes.is_noisy, planes.values, self.centre.values[0, 1:])
        rows, room = ellipsoid.with_bounds(self.x, window.side_slopes(), planes.room(excess))
        hidden, means = None, window.means
        if (has_failed := ~means.is_valid & ~(means.violations > 0)).any():
            hidden = separating_plane(
                window.core, ellipsoid.coordinates(means.x - self.x), has_failed
            )
        if hidden is not None:
            rows, room = np.vstack([rows, hidden[0]]), np.append(room, hidden[1])
        z, multipliers, is_damped = trust_region_step(
            window.core, model.slopes, curvatures, rows, room, self.radius
        )
        if not np.isfinite(z).all():
            self.quiet_fits, self.is_full_step = 0, False
            return 0.0
        self.proposal = self.space.clip(self.x + ellipsoid.move(z))
        if multipliers is not None:
            window.multipliers = multipliers[: planes.count] * model.unit
        quadratic_term = 0.5 * dot(z, curvatures * z)
        gain = max(quadratic_term, -dot(model.slopes, z) - quadratic_term)
        noise_gain = 0.5 * dot(model.slope_variances, 1.0 / curvatures)
        if gain < LOW * noise_gain:
            self.repeats *= MORE_REPEATS
        elif gain > HIGH * noise_gain:
            self.repeats /= MORE_REPEATS
        self.repeats = max(
            self.repeats, self.least_repeats, self.spent / (MOST_DESIGNS * self.size)
        )

        # The plane of a hidden constraint is too rough to tell a minimum on it from a jam.
        is_held = hidden is not None and (multipliers is None or multipliers[-1] > 0)
        is_outside = self.estimate.violation and not self.sampler.has_noisy_sides
        is_free = not (is_outside or is_held or (is_damped and self.radius < RADIUS))
        self.is_full_step = is_free and not is_damped
        self.count_fit(model, is_free and gain + noise_gain < QUIET_GAIN)
        return gain

    def count_fit(self, model: LocalQuadratic, is_quiet: bool) -> None:
        """Count the quiet fits in a row. A real fall of the fitted value begins the count again."""
        self.quiet_fits = self.quiet_fits + 1 if is_quiet else 0
        fall, error = self.last_change[0] - self.value, max(self.last_change[1], self.error)
        if not abs(fall) < model.unit + SIGNIFICANT * error:
            self.last_change = self.value, self.error
            self.quiet_fits = self.quiet_fits if fall < 0 else 0

    def scan(self, widths: Array, until: int) -> Turns[None]:
        """Scan the axes. Restart if any point so far is clearly lower, or a scale is far larger."""
        space, x, noise = self.space, self.x, self.estimate.noise
        scan = yield from scan_axes(space, x, widths, self.value, noise, until - 2)
        if scan is None:
            return
        self.is_scanned, self.scanned_values = True, scan.values
        space.sizes = np.maximum(space.sizes, scan.scales)
        least, space.least_value = space.least_value, np.inf
        if least < self.value - EXTREME * noise:
            start = yield from self.sampler.estimate(space.lowest_point, 2)
            if start.key.is_plain and start.value < self.value - SIGNIFICANT * start.error:
                return self.restart(start)
        if scan.scales.any():
            self.restart(self.estimate)

    def has_seen_rise(self) -> bool:
        """Whether one point, the scan's mean or the designs' mean lay clearly above the centre.

        Values that show nothing but noise, as on the far tail of a well, do not make a minimum.
        """
        noise, count = self.estimate.noise, max(len(self.scanned_values), 1)
        scan_rise = float(total(self.scanned_values - self.value)) / count
        return (
            self.space.highest_value - self.value > EXTREME * noise
            or scan_rise > SIGNIFICANT * math.sqrt(noise * noise / count + self.error * self.error)
            or self.contrast > SIGNIFICANT * noise * math.sqrt(self.contrast_weight)
        )

    def update_status(self, widths: Array) -> None:
        """Set `is_settled`, and `ending` if more evaluations cannot help."""
        space, x, sizes = self.space, self.x, np.abs(self.x)
        is_narrow = (widths < XTOL * np.maximum(sizes, NEAR_ZERO * widest(space, x))).all()
        has_vanished = self.estimate.noise <= XTOL * self.sampler.first_noise
        is_precise = self.is_full_step and has_vanished and bool(is_narrow)
        is_minimum = self.is_scanned and (self.has_seen_rise() or not self.needs_rise)
        self.is_settled = is_precise or (is_minimum and self.quiet_fits >= QUIET_FITS)
        if ((sizes > self.horizon) & np.isinf(np.where(x > 0, space.upper, space.lower))).any():
            self.ending, self.is_settled = Status.UNBOUNDED, False
        elif is_precise or not (widths > narrowest(x)).any():
            self.ending = Status.NOISE_LIMIT if self.is_settled else Status.PRECISION_LIMIT

    def conclude(self, until: int) -> Turns[None]:
        """A quarter of the trials test the last proposal, and the rest give the final mean.

        The trials of the test have chosen the point, so they would bias that mean.
        """
        sampler, x = self.sampler, self.x
        if self.proposal is not None and until - sampler.spent >= self.restorations + 2:
            x = yield from self.next_centre(until - 2)
            test = yield from self.space.measure(x[None], max(1, (until - sampler.spent) // 4))
            x = self.x if self.is_worse(self.judge(test)) else x
        if until > sampler.spent:
            means = yield from self.space.measure(x[None], until - sampler.spent)
            sampler.pure_error.add(means)
            estimate = self.judge(means)
            if estimate.key.is_plain or (means.is_valid[0] and not self.estimate.key.is_plain):
                self.move_to(means, estimate)
