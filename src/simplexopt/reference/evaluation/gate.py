"""The gate: the one place where points are evaluated, counted, ranked and remembered.

Every search's points pass through it, so the promises about bounds, counts and the best point hold
for all methods. A proposed point x takes three steps.

1. Admit. Clip x to the box, which gives y, and put the fixed variables back.
2. Evaluate. Call the constraints at y. Call the objective only if x is inside the box and meets
   every constraint that has `keep_feasible`. In a fit, the value is the sum of squared residuals.
3. Record. Count the trial, update the best point and the history, and give the search its `Trial`.

The rank of x has three entries, of which the violation is Pedroso's (2007) equation 3:

    tabu      = sum_k max(0, 1 - |(x - centre_k) scales|)
    violation = sum_i |x_i - y_i| + sum_j max(0, excess_j(y))
    value     = f(x), or NaN if the objective was not called.

Here j runs over the constraints' sides; a side is one lower or upper limit. An equality that is
missed only by rounding or noise adds nothing (see `linearisation`).

The gate ends the run when a feasible best point reaches the target, has the value -inf, or lies so
far out that the problem seems to be unbounded.
"""

from collections.abc import Collection
from math import inf, isnan, nan, sqrt
from sys import float_info
from typing import NamedTuple

import numpy as np

from ..._key import Key
from ..._types import Array
from ...problem import Problem
from ...problem.residuals import Residuals, sum_of_squares
from ...problem.sides import UNCONSTRAINED, Assessment, Side, assess
from ...status import Status
from ..base.comparator import Rank, better, sort_key
from ..base.search import Trial
from ..base.vector import Point, clip
from .linearisation import Linearisation

# A run is unbounded if a coordinate of its best point exceeds this multiple of the norm of the
# start and the finite bounds.
DIVERGENCE_FACTOR = 1e40
# The cap on that limit. It leaves room for another step before float64 overflows at 1.8e308.
LARGEST_LIMIT = 1e306
OUTAGE_STREAK = 20.0  # the least `relative_streak` that can show an outage


class Admitted(NamedTuple):
    """A proposed point, prepared for the user's functions."""

    proposed: Point
    x: Array  # the point clipped to the box, with the fixed variables put back
    outside: float  # the sum of the distances by which the proposed point missed its bounds
    tabu: float


def divergence_limit(size_of_limits: float, start: Array | None) -> float:
    """Return the size of a coordinate beyond which the run counts as unbounded.

    The norm is scaled by its largest entry, so that the squares cannot overflow.
    """
    if size_of_limits == inf or start is None:
        return inf
    sizes = [size_of_limits, *map(abs, start.tolist())]
    peak, squared = max(sizes), 0.0
    for size in sizes:
        squared += (size / peak) * (size / peak)
    norm = peak * sqrt(squared)
    if norm < LARGEST_LIMIT / DIVERGENCE_FACTOR:
        return DIVERGENCE_FACTOR * norm
    return max(LARGEST_LIMIT, peak)


class Gate:
    """Evaluates the points of one run.

    `history` is None, "best" to log each new best point, or "all" to log every point that has a
    value.
    """

    def __init__(self, problem: Problem, target: float | None, history: str | None) -> None:
        self.problem = problem
        # An open side gets the largest float as its bound, so that infinity is outside the box.
        self.box = [
            (max(low, -float_info.max), min(high, float_info.max))
            for low, high in zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)
        ]
        self.divergence_limit = divergence_limit(problem.size_of_limits, problem.start)
        self.target = nan if target is None else target
        self.history: list[Point] | None = None if history is None else []
        self.logs_all = history == "all"
        self.sides: list[Side] | None = None
        self.linearisation = None if problem.constraints is None else Linearisation()
        self.tabu_centres: list[Point] = []
        self.tabu_scales: Point = []
        self.trials = self.nfev = self.nit = 0
        self.nfailed = 0  # evaluations at which the objective or a constraint gave NaN
        self.streak = 0  # the points that have given NaN since the last successful evaluation
        self.working: Array | None = None  # the best point before a streak, if it gave no NaN
        self.has_lost_working = False  # that point has failed in this streak
        self.status = Status.RUNNING
        self.best_point: Array | None = None
        self.best = Rank(0.0, nan, nan)
        self.best_valued = False  # the objective was called at the best point
        self.residuals: Array | None = None  # a fit's residuals at the best point
        self.has_number = False  # some value was not NaN, even if only at an infeasible point
        self.varied = False  # the objective has given more than one value

    def set_tabu(self, centres: Collection[Array], scales: Array) -> None:
        """Set the tabu regions: for each centre, the points with |(x - centre) scales| < 1."""
        self.tabu_centres = [centre.tolist() for centre in centres]
        self.tabu_scales = scales.tolist()

    def tabu_value(self, x: Point) -> float:
        """Sum the depths of x in the tabu regions. A depth is 1 at the centre, 0 at the edge."""
        depth = 0.0
        for centre in self.tabu_centres:
            squared = 0.0
            for v, c, scale in zip(x, centre, self.tabu_scales, strict=True):
                gap = (v - c) * scale
                squared += gap * gap
            if squared < 1:
                depth += 1 - sqrt(squared)
        return depth

    def admit(self, x: Point) -> Admitted:
        """Clip x to the box, put the fixed variables back, and compute its tabu value."""
        inside = [
            v if low <= v <= high else clip(v, low, high)
            for v, (low, high) in zip(x, self.box, strict=True)
        ]
        outside = 0.0
        for v, w in zip(x, inside, strict=True):
            if v != w:
                outside += abs(v - w)
        full = self.problem.expand(np.array(inside, dtype=float))
        return Admitted(x, full, outside, self.tabu_value(x))

    def needs_user_code(self, point: Admitted) -> bool:
        """Whether any function must be called. Outside the box, only the constraints are."""
        return point.outside == 0 or self.problem.constraints is not None

    def assess(self, x: Point, values: Array | None) -> Assessment:
        """Compute the excesses and the violation at x from the constraints' values."""
        if self.problem.constraints is None or values is None:
            return UNCONSTRAINED
        if self.sides is None:
            self.sides = self.problem.constraints.sides()
        found, planes = assess(self.sides, values.tolist()), self.linearisation
        if found.violation > 0 and planes is not None and planes.ready:
            total = 0.0
            for j, (side, excess) in enumerate(zip(self.sides, found.excess, strict=True)):
                if excess > 0 and not (
                    side.is_relative and planes.excuses(j, x, found.excess, side.is_equality)
                ):
                    total += excess
            return found._replace(violation=total)
        return found

    def violation(self, x: Array, values: Array) -> float:
        """Return the violation that these constraint values give at x, in the free variables.

        It can change during a run, because the tolerance of an equality depends on the
        linearisation.
        """
        return self.assess(x.tolist(), values).violation

    def evaluate(self, point: Admitted) -> Trial:
        """Call the user's functions at an admitted point, and record the trial."""
        if not self.needs_user_code(point):
            self.trials += 1
            return Trial(Rank(point.tabu, point.outside, nan), False, [])
        constraints = self.problem.constraints
        found = self.assess(
            point.proposed, None if constraints is None else constraints.values(point.x)
        )
        if point.outside != 0 or found.blocked:
            return self.record(point, None, found)
        self.nfev += 1
        if isinstance(objective := self.problem.objective, Residuals):
            residuals = objective.vector(point.x)
            return self.record(point, float(sum_of_squares(residuals)), found, residuals)
        return self.record(point, objective(point.x), found)

    def residuals_in(self, values: Array | None) -> Array | None:
        """Return a fit's residuals from a row in which they follow the constraints' values."""
        objective, constraints = self.problem.objective, self.problem.constraints
        if values is None or not isinstance(objective, Residuals):
            return None
        own = values[0 if constraints is None else constraints.count :]
        return objective.as_vector(own if own.size else nan)

    def record(
        self,
        point: Admitted,
        value: float | None,
        found: Assessment,
        residuals: Array | None = None,
    ) -> Trial:
        """Count a trial, update the best point and the history, and return what the search sees.

        `value` is None if the objective was not called.
        """
        self.trials += 1
        valued = value is not None
        if residuals is not None and not residuals.size:  # a failure that showed no count
            residuals = None
        rank = Rank(0.0, found.violation, nan if value is None else value)
        if isnan(rank.violation) or (valued and isnan(rank.value)):
            self.count_failure(point.x, valued)
        elif valued:
            self.streak = 0
        self.has_number |= valued and rank.value == rank.value
        self.varied |= valued and self.best_valued and rank.value != self.best.value
        # A point without a value can be the best one only until some point has a value.
        improves = (
            self.best_point is None
            or valued > self.best_valued
            or (valued == self.best_valued and better(rank, self.best))
        )
        if improves:
            self.improve(point.x, rank, valued)
            self.residuals = residuals
        if self.history is not None and valued and (improves or self.logs_all):
            self.history.append([self.trials, rank.value, rank.violation, *point.x.tolist()])
        # A caller of tell() may give a value where the gate would not have called the objective.
        # The search must not see it, or its path would depend on how it is driven.
        valued = valued and point.outside == 0 and not found.blocked
        seen = Rank(point.tabu, found.violation + point.outside, rank.value if valued else nan)
        return Trial(seen, valued, found.excess, residuals if valued else None)

    def count_failure(self, x: Array, valued: bool) -> None:
        """Count a point at which a function gave NaN."""
        self.nfailed += valued
        if not self.streak:
            self.has_lost_working = False
            if not (isnan(self.best.value) or isnan(self.best.violation)):
                self.working = self.best_point
        self.streak += 1
        self.has_lost_working |= self.working is not None and x.tobytes() == self.working.tobytes()

    @property
    def relative_streak(self) -> float:
        """The streak over the mean number of evaluations that a success took before it.

        For a function that fails at random, at any rate, a value of r has a chance below exp(-r).
        """
        successes = self.nfev - self.nfailed
        return self.streak * successes / max(self.nfev - self.streak, successes, 1)

    def shows_outage(self, jumps: bool) -> bool:
        """Whether the failures at the end show that a function has stopped working.

        A long streak alone does not, since a hidden constraint can cause one. Either the point that
        worked before it has now failed, or the streak holds the run's first failure and half of its
        evaluations. The latter shows nothing if the method `jumps`: with restarts or whole numbers,
        all its last points may lie outside the region where the function is defined.
        """
        if self.relative_streak < OUTAGE_STREAK:
            return False
        is_sudden = self.streak >= self.nfailed and self.streak >= self.nfev - self.nfailed > 1
        return self.has_lost_working or (is_sudden and not jumps)

    def improve(self, x: Array, rank: Rank, valued: bool) -> None:
        """Make the admitted point the best one, and end the run if that point calls for it."""
        self.best_point, self.best, self.best_valued = x, rank, valued
        if rank.violation != 0 or self.status:
            return
        if rank.value == -inf:
            self.status = Status.UNBOUNDED
        elif rank.value <= self.target:
            self.status = Status.TARGET_REACHED
        elif any(abs(v) > self.divergence_limit for v in x.tolist()):
            self.status = Status.UNBOUNDED

    def best_so_far(self) -> tuple[Array, float, float] | None:
        """Return (x, value, violation) of the best point, or None before the first point."""
        if self.best_point is None:
            return None
        return self.best_point.copy(), self.best.value, self.best.violation

    def working_point(self) -> Array | None:
        """Return a point that gave no NaN before the last streak, or None if none is known.

        The best point may not be one, since a feasible NaN ranks above an infeasible number.
        """
        return None if self.working is None else self.working.copy()

    def best_residuals(self) -> Array | None:
        """Return the residuals at the best point, or None if it has none or this is not a fit."""
        return None if self.residuals is None else self.residuals.copy()

    @property
    def key(self) -> Key:
        """The rank of the best point."""
        return sort_key(self.best)

    def history_table(self) -> Array:
        """Return the history. Each row holds a trial's number, value, violation and point."""
        return np.array(self.history, dtype=float).reshape(-1, 3 + self.problem.size)
