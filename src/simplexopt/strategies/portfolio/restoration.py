"""Spends the last few trials of `global` on reaching a feasible point, if it has found none.

A descent reaches a curved constraint from outside, and steps inside only when it has converged. If
the budget ends sooner, its best point may miss by very little. So the slopes J of the excesses c
are measured there, and each step is the shortest d with

    c + J d <= -margin,

in units of the box's sides. J is kept for all the steps: this is the chord method (Kelley 1995).
"""

from typing import cast

import numpy as np

from ..._types import Array
from ...methods.base import Context, Findings, Turn, Turns, in_rounds
from ..linalg.dense import apply
from ..linalg.trust_region import nearest

STEPS = 3
SPACING = 1e-7  # of the differences, as a share of each side of the box
ROUNDING = 1e-14  # the margin exceeds this share of a constraint's terms, to outweigh rounding
LEAST_BUDGET = 3  # times the cost. A smaller budget has no descent that is nearly feasible


class Restoration:
    """Runs at most once for each budget. The variables must be real."""

    def __init__(self, context: Context, findings: Findings) -> None:
        self.context, self.findings = context, findings
        self.search = context.core.Neighbourhood(context.problem.n)
        self.cost = context.problem.n + 1 + STEPS
        self.budget = context.budget  # a resumed run may change it between two turns
        self.tried_at = 0  # the budget at whose end it has run

    def first_trial(self, budget: int) -> int | None:
        """The trial at which it must begin, or None if it is not needed as things stand."""
        context = self.context
        is_needed = not context.gate.trials or context.gate.key.violation > 0
        if not is_needed or budget == self.tried_at or budget < LEAST_BUDGET * self.cost:
            return None
        # A batch's last round may go past this trial.
        return max(budget - self.cost - (context.batch - 1), 1)

    def run(self, budget: int) -> Turns[int]:
        """Step from the best point until it is feasible. Gives the budget, as a turn does."""
        context, problem = self.context, self.context.problem
        self.tried_at = self.budget = budget
        best, sides = context.gate.best_so_far(), problem.upper - problem.lower
        assert best is not None and problem.constraints is not None
        x = best[0][problem.free]
        shares = np.where(problem.upper - x < 0.5 * sides, -SPACING, SPACING)
        points = problem.clip(np.vstack([x, x + np.diag(shares * sides)]))
        rows = yield from self.evaluate(points)
        excess = rows[0, 2:]
        with np.errstate(all="ignore"):
            moves = (points[1:] - x).diagonal() / sides
            slopes = (rows[1:, 2:] - excess).T / np.where(moves != 0, moves, np.inf)
        for _ in range(STEPS):
            with np.errstate(all="ignore"):
                step = self.step(x, excess, slopes)
            if step is None or not context.gate.key.violation > 0:
                break
            x = problem.clip(x + step * sides)
            excess = (yield from self.evaluate(x[None]))[0, 2:]
        return self.budget

    def evaluate(self, points: Array) -> Turns[Array]:
        """A row for each point: its violation, its value, and each side's excess."""
        self.search.start(np.ascontiguousarray(points))
        self.budget = yield Turn(in_rounds(self.context, self.search), self.findings)
        return cast(Array, self.search.outputs())

    def step(self, x: Array, excess: Array, slopes: Array) -> Array | None:
        """The step as shares of the box's sides, or None if the slopes show no way."""
        problem = self.context.problem
        assert problem.constraints is not None
        if not (np.isfinite(slopes).all() and np.isfinite(excess).all()):
            return None
        sides = problem.upper - problem.lower
        # An equality has no more room than its tolerance.
        widest = [s.tolerance if s.is_equality else np.inf for s in problem.constraints.sides()]
        margins = np.maximum(excess, 0.0) + ROUNDING * apply(abs(slopes), abs(x) / sides)
        rows = np.vstack([slopes, np.eye(problem.n), -np.eye(problem.n)])
        box = np.hstack([(problem.upper - x) / sides, (x - problem.lower) / sides])
        for share in (0.5, 0.0):  # a narrow band may have no room for the margins
            room = np.hstack([-excess - share * np.minimum(margins, widest), box])
            step, multipliers = nearest(self.context.core, np.zeros(problem.n), rows, room)
            if multipliers is not None and np.isfinite(step).all() and step.any():
                return step
        return None
