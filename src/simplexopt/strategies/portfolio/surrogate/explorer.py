"""When the surrogate leads the portfolio, and which of its two models chooses each point."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from ...._types import Array
from ....methods.base import Context
from .acquisition import Acquisition, signed_uniforms
from .descent import ModelDescent
from .samples import Samples

if TYPE_CHECKING:
    from ...._core.base.search import Search

# A point costs about a millisecond, which is worth while only if evaluations are scarce.
LARGEST_BUDGET = 100  # trials per variable, with more of which there is no surrogate
MOST_TRIALS = 50  # per variable, after which it retires
MOST_VARIABLES = 30  # with more, its models would have too few points for each
MOST_SIDES = 200  # of the constraints. With more it retires at once, since each needs a model
LARGEST_BATCH = 64  # in a larger one, most points would have to be chosen blindly

# The first points are one near the centre, and a Latin hypercube of n + SPARE_POINTS.
SPARE_POINTS = 2
CENTRE, HYPERCUBE = 0.1, 0.8  # the shares of each side that they are drawn from

# Those points are too far apart to show the slopes at a good x0, or at the only point that works.
# Such a point gets a neighbour along each axis, this share of the side away. If they all fail, the
# next ones are on the other side and closer, down to the least spacing.
FIRST_SPACING, NEXT_SPACING, LEAST_SPACING = 0.01, -0.25, 1e-5
GOOD_START = 1 / 3  # x0 is good if at most this share of the first points is better
START_SETBACKS = 3  # the descent from it goes first until so many of its steps have not gained

# The leader is the descent from the best point. It pauses at the first radius, and in the endgame
# goes on to the second.
ROUGH_RADIUS, LAST_RADIUS = 1e-3, 1e-5
# While the leader pauses, a rival descends from the best point that is RIVAL_START from any better
# one. It ends within RIVAL_END of a better point, or at RIVAL_RADIUS. These are shares of the box's
# diagonal.
RIVAL_START, RIVAL_END, RIVAL_RADIUS = 0.175, 0.075, 0.01
CROWDED = 0.6  # in a crowded box, this share of the largest such distance is enough for a start

# A descent goes on while its steps gain. Then the model of the box chooses so many points.
AFTER_LEADER, AFTER_RIVAL = 2, 1
# Those points keep this far from all others. The gap is wider while the leader pauses, since the
# model would otherwise go on sampling the minimum that it knows.
NARROW_GAP, WIDE_GAP = 0.01, 0.05


class Source(Enum):
    """What has chosen a point."""

    STEP = auto()
    PROBE = auto()
    BOX = auto()


def has_surrogate(context: Context) -> bool:
    """Whether the run is one for the surrogate.

    A fit has a better model in its residuals. Only descents with slopes can meet an equality, or
    find their way where `keep_feasible` withholds the values.
    """
    problem = context.problem
    members = [] if problem.constraints is None else problem.constraints.members
    limits = [row for member in members for row in member.limits.tolist()]
    return (
        context.budget <= LARGEST_BUDGET * problem.n
        and problem.n <= MOST_VARIABLES
        and context.batch <= LARGEST_BATCH
        and not problem.has_residuals
        and not any(low == high or guards for low, high, guards in limits)
    )


class Surrogate:
    """Chooses one point at a time, or a batch. `review` must come before each of its turns."""

    descent: ModelDescent  # the one that has chosen the latest step or probe

    def __init__(self, context: Context) -> None:
        self.context, self.samples = context, Samples(context.problem)
        self.acquisition = Acquisition(context, self.samples)
        self.leader: ModelDescent | None = None
        self.rival: ModelDescent | None = None
        self.tried: set[int] = set()  # the samples at which a descent has been
        self.search = context.core.Neighbourhood(context.problem.n)
        self.sources: list[Source] = []  # of the points that the search is evaluating
        self.waiting = 0  # the points from the model of the box that come before the next step
        self.spacing = FIRST_SPACING
        self.start_rows: list[int] | None = None  # a good x0 and its neighbours, once it is judged
        self.setbacks_left = 0  # while this is above 0, the rival from x0 goes before the leader
        self.is_late = self.is_exhausted = False

    def review(self, is_late: bool) -> bool:
        """Take in the last turn's values. Gives whether the surrogate is still at work."""
        if self.sources and self.search.status:
            with np.errstate(all="ignore"):
                self.take_in()
        self.is_late = is_late
        is_spent = len(self.samples.asked) >= MOST_TRIALS * self.context.problem.n
        is_too_large = self.samples.outputs.shape[1] > 1 + MOST_SIDES
        return bool(self.sources) or not (is_spent or is_too_large or self.is_exhausted)

    def latest_endgame(self, budget: int) -> int:
        """The endgame begins when the surrogate retires, unless a resumed run has a large budget.

        A population could do nothing in between.
        """
        n = self.context.problem.n
        return MOST_TRIALS * n if budget <= LARGEST_BUDGET * n else budget

    @property
    def is_paused(self) -> bool:
        """Whether the leader has taken the best point as far as it should."""
        least = LAST_RADIUS if self.is_late else ROUGH_RADIUS
        return self.leader is not None and not self.leader.radius > least

    def explore(self) -> Iterator["Search"]:
        while True:
            if not self.sources:
                with np.errstate(all="ignore"):
                    self.search.start(np.ascontiguousarray(self.choose()))
            yield self.search

    def choose(self) -> Array:
        """The next points, in the problem's units."""
        context, samples, first = self.context, self.samples, len(self.samples.asked)
        if not first:
            self.design()
        elif self.surround():
            pass
        elif len(samples.points) < 2:  # too few points have a value for a model
            for point in signed_uniforms(context.random, context.batch, context.problem.n):
                self.ask(samples.admissible(point), Source.BOX)
        else:
            if self.is_late or context.batch > 1 or not self.waiting:
                self.descend()
            self.acquire()
        if not self.sources:  # the box is full. On a lattice, this repeat costs nothing
            self.is_exhausted = True
            return samples.unscaled(samples.asked[:1])
        points = samples.unscaled(samples.asked[first:])
        if not first and context.problem.start is not None:
            points[0] = context.problem.start  # with all its digits
        return points

    def ask(self, point: Array | None, source: Source) -> bool:
        """Add the point to the round, if it is new."""
        if point is None or not self.samples.is_new(point):
            return False
        self.samples.asked = np.vstack([self.samples.asked, point])
        self.sources.append(source)
        return True

    def design(self) -> None:
        """Ask for the first points, in whole rounds."""
        context, samples, n = self.context, self.samples, self.context.problem.n
        count = -(-(1 + n + SPARE_POINTS) // context.batch) * context.batch - 1
        start, random = context.problem.start, context.random
        first = CENTRE * signed_uniforms(random, 1, n) if start is None else samples.scaled(start)
        cells = np.argsort(signed_uniforms(random, count, n), axis=0, kind="stable")
        cube = (2.0 * cells + 1.0 + signed_uniforms(random, count, n)) / count - 1.0
        for point in samples.admissible(np.vstack([first, HYPERCUBE * cube])):
            self.ask(point, Source.BOX)

    def surround(self) -> bool:
        """Ask for neighbours of a good x0 or of the only working point, and say whether it has."""
        context, samples, n = self.context, self.samples, self.context.problem.n
        if self.start_rows is None and self.has_good_start():
            self.start_rows = [0, *range(len(samples.points), len(samples.points) + n)]
        else:
            self.start_rows = self.start_rows or []
            if len(samples.points) != 1 or abs(self.spacing) < LEAST_SPACING:
                return False
        lengths = np.full(n, 2.0 * abs(self.spacing))
        if context.problem.is_whole is not None:
            lengths = np.maximum(lengths, context.problem.is_whole * 2.0 / samples.sides)
        spare = signed_uniforms(context.random, -n % context.batch, n)  # to fill the last round
        moves = np.vstack([np.sign(self.spacing) * np.eye(n), spare]) * lengths
        for point in samples.reflected(samples.points[0], moves):
            self.ask(point, Source.BOX)
        self.spacing *= NEXT_SPACING
        return bool(self.sources)

    def has_good_start(self) -> bool:
        """Whether x0 was given, has worked, and is among the best of the first points."""
        samples, rows = self.samples, range(len(self.samples.points))
        if self.context.problem.start is None or not rows:
            return False
        better = sum(samples.key(row) < samples.key(0) for row in rows)
        has_worked = np.array_equal(samples.points[0], samples.asked[0])
        return has_worked and better <= GOOD_START * len(rows)

    def begin_descents(self) -> None:
        """Start the leader. If it is not beside a good x0, a rival starts there and goes first."""
        samples = self.samples
        self.leader = ModelDescent(self.context, samples, samples.best)
        rows = [row for row in self.start_rows or [] if row < len(samples.points)]
        if rows and samples.best not in rows:
            self.rival = ModelDescent(self.context, samples, min(rows, key=samples.key))
            self.setbacks_left = START_SETBACKS

    def descend(self) -> None:
        """Ask for a descent's step. Probes fill half of a batch, or in the endgame all of it."""
        batch = self.context.batch
        if self.leader is None:
            self.begin_descents()
        if self.setbacks_left and not self.is_late:
            descent = self.rival
        else:
            descent = self.next_rival() if self.is_paused else self.leader
        if descent is None:
            return
        self.descent = descent
        self.tried.add(descent.row)
        descent.fit()
        if batch > 1 or not descent.needs_probe:
            self.ask(descent.step(), Source.STEP)
        while len(self.sources) < (batch if self.is_late else -(-batch // 2)):
            if self.sources:
                descent.model.expect(descent.to_model(self.samples.asked[-1:]))
            if not self.ask(descent.probe(), Source.PROBE):
                break
        if not self.sources:  # the radius holds no new point of the lattice
            descent.radius, self.setbacks_left = 0.0, 0

    def next_rival(self) -> ModelDescent | None:
        """The rival, or a new one if it has ended. None if every sample has been tried."""
        samples, rival = self.samples, self.rival
        distances = np.sqrt(samples.isolation) / samples.diagonal
        if rival is None or rival.radius < RIVAL_RADIUS or distances[rival.row] < RIVAL_END:
            order = np.lexsort((samples.outputs[:, 0], samples.violations)).tolist()
            if not (rows := [row for row in order[1:] if row not in self.tried]):
                return None
            least = min(RIVAL_START, CROWDED * distances[rows].max())
            start = next(row for row in rows if distances[row] >= least)
            self.rival = ModelDescent(self.context, samples, start)
        return self.rival

    def acquire(self) -> None:
        """Fill the round with points from the model of the box."""
        acquisition, gap = self.acquisition, WIDE_GAP if self.is_paused else NARROW_GAP
        for k in range(self.context.batch - len(self.sources)):
            if k:
                acquisition.model.expect(self.samples.asked[-1:])
            else:
                acquisition.fit()
            if not self.ask(acquisition.propose(gap), Source.BOX):
                return

    def take_in(self) -> None:
        samples, sources, self.sources = self.samples, self.sources, []
        points = samples.asked[-len(sources) :]
        for source, point, outputs in zip(sources, points, self.search.outputs(), strict=True):
            row = samples.add(point, outputs)
            if source is not Source.BOX:
                self.follow_descent(row, source is Source.STEP)
                continue
            self.waiting = max(self.waiting - 1, 0)
            if row == samples.best and self.leader is not None:
                self.leader.restart(samples.best)

    def follow_descent(self, row: int | None, is_step: bool) -> None:
        """Move the descent after its step or probe. A rival that finds the best point leads."""
        descent = self.descent
        if is_step:
            descent.resize(row)
        if row is not None and descent.is_improved_by(row):
            descent.row = row
        if row == self.samples.best and descent is self.rival:
            self.leader, self.rival, self.setbacks_left = descent, None, 0
        if not (is_step and descent.row == row):
            self.setbacks_left = max(self.setbacks_left - is_step, 0)
            self.waiting = AFTER_LEADER if descent is self.leader else AFTER_RIVAL
