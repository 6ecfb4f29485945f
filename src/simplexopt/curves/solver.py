"""Fits a block of curves: it gives each curve to the quickest solver that can vouch for it.

1. If the model can be traced, the lean solver fits every curve and finds its errors.
2. Of the curves that it doubts, those of pure noise are left as they are (`flatness`).
3. The rest go to the `careful` search, from the user's start, and then to `errors`.

A robust loss repeats these steps (`robust`). No step lets one curve affect another.
"""

import numpy as np

from .._types import Indices
from ..status import SUCCESSES, Status
from ..tracing.graph import Untraceable
from .block import Block, Counts, Defect, Estimates, Outcome, Outcomes, Settings, unsolved
from .careful import CarefulSearch
from .errors import with_errors
from .flatness import is_flat
from .losses import ROBUST
from .model import Model
from .robust import solve_robustly
from .traced import TracedModel

MOST_LEAN_STEPS = 100  # a plain curve takes under ten, and one that takes more than this is hard
# The careful search takes this many curves at once. An exception loses those that are under way.
CAREFUL_CURVES = 1024
CAREFUL_CURVES_BY_ROW = 16  # if the model needs a call for each curve anyway
CLEARLY_LOWER = 1e-6  # the share of the cost by which two minima differ, if they are not the same

_STATUSES = np.full(len(Outcome), Status.INTERRUPTED, np.int8)
_STATUSES[[Outcome.WEAK, Outcome.DONE]] = Status.CONVERGED
_STATUSES[Outcome.TOO_FEW] = Status.TOO_FEW_POINTS
_IS_SUCCESS = np.isin(np.arange(len(Status)), [*SUCCESSES])


class Stopped(Exception):
    """Ends the work of a thread after `CurveSolver.stop`."""


class CurveSolver:
    """Fits the curves of one call. Threads may share it.

    `first` is a block whose first curve has a usable start, or bounds. `obstacle` says why the
    model does not run as a tape, and is empty if it does.
    """

    def __init__(self, model: Model, settings: Settings, first: Block) -> None:
        self.model, self.settings, self.obstacle = model, settings, ""
        self._is_stopped = False
        self._careful = CarefulSearch(model, self._check)
        self._traced: TracedModel | None = None
        try:
            traced = TracedModel(model, first)
            traced.verify(first, 0, model.example.params)
            self._traced = traced
        except Untraceable as refusal:
            self.obstacle = str(refusal)

    @property
    def compiled(self) -> bool:
        return self._traced is not None

    def stop(self) -> None:
        """End the calls of `solve` that are under way. Their open curves stay INTERRUPTED."""
        self._is_stopped = True
        self._careful.stop()

    def _check(self) -> None:
        if self._is_stopped:
            raise Stopped

    def solve(self, block: Block, estimates: Estimates) -> None:
        """Fill in `estimates`. After an exception, the unfinished curves are INTERRUPTED."""
        settings, count = self.settings, len(block.y)
        try:
            if settings.loss in ROBUST:
                size = count if self.compiled else self._careful_curves
                for first in range(0, count, size):
                    rows = slice(first, first + size)
                    part, found = block.rows(rows), estimates.rows(rows)
                    solve_robustly(self.model, self._solve, part, settings, found)
            elif count:
                budgets = None if settings.max_evals is None else np.full(count, settings.max_evals)
                self._solve(block, settings, budgets, estimates, True)
        except Stopped:
            pass

    @property
    def _careful_curves(self) -> int:
        return CAREFUL_CURVES if self.compiled or self.model.broadcasts else CAREFUL_CURVES_BY_ROW

    def _solve(
        self,
        block: Block,
        settings: Settings,
        budgets: Counts | None,
        estimates: Estimates,
        needs_errors: bool,
    ) -> None:
        """Fit a block with one loss. If the tape proves wrong, fit it again without the tape."""
        try:
            self._solve_with(self._traced, block, settings, budgets, estimates, needs_errors)
        except Untraceable as refusal:
            self._traced, self.obstacle = None, str(refusal)
            estimates.put(slice(None), unsolved(*estimates.params.shape))
            self._solve_with(None, block, settings, budgets, estimates, needs_errors)

    def _solve_with(
        self,
        traced: TracedModel | None,
        block: Block,
        settings: Settings,
        budgets: Counts | None,
        estimates: Estimates,
        needs_errors: bool,
    ) -> None:
        if traced is None or block.start is None:
            rows = _with_enough_points(block, estimates)
        else:
            rows = self._solve_plain_curves(traced, block, settings, budgets, estimates)
        if not rows.size:
            return

        if block.start is not None:
            has_start = np.isfinite(block.start[rows % len(block.start)]).all(axis=1)
            estimates.status[rows[~has_start]] = Status.NOT_FINITE
            estimates.params[rows[~has_start]], estimates.nfev[rows[~has_start]] = np.nan, 0
            rows = rows[has_start]
        if budgets is not None:
            budgets = budgets - estimates.nfev
            is_spent = (budgets[rows] < 1) & (estimates.status[rows] == Status.INTERRUPTED)
            estimates.status[rows[is_spent]] = Status.MAX_EVALS
            rows = rows[budgets[rows] > 0]
        size = 1 if block.start is None else self._careful_curves
        for first in range(0, rows.size, size):
            part = rows[first : first + size]
            left = None if budgets is None else budgets[part]
            hard = block.rows(part)
            self._solve_carefully(traced, hard, settings, left, estimates, part, needs_errors)

    def _solve_plain_curves(
        self,
        traced: TracedModel,
        block: Block,
        settings: Settings,
        budgets: Counts | None,
        estimates: Estimates,
    ) -> Indices:
        """Run the lean solver, and return the indices of the curves that it leaves unsolved."""
        outcomes: Outcomes = np.zeros(len(block.y), np.int8)
        estimates.nfev[:] = MOST_LEAN_STEPS if budgets is None else budgets.clip(1, MOST_LEAN_STEPS)
        try:
            traced.fit(block, settings, estimates, outcomes, False, self._check)
        finally:
            _STATUSES.take(outcomes, out=estimates.status, mode="clip")
            rows = np.flatnonzero(outcomes != Outcome.DONE)
            if rows.size:  # the solver has used their errors' memory for its own work
                estimates.drop_errors(rows[outcomes[rows] != Outcome.WEAK], Defect.NO_MINIMUM)
                estimates.nfev[rows[outcomes[rows] <= Outcome.TOO_FEW]] = 0

        for curve in {0, len(outcomes) // 2, len(outcomes) - 1}:
            if outcomes[curve] != Outcome.DONE:  # then the next that is, or else the first
                curve = (curve + int(np.roll(outcomes == Outcome.DONE, -curve).argmax())) % len(
                    outcomes
                )
            if outcomes[curve] >= Outcome.WEAK:
                traced.verify(block, curve, estimates.params[curve])

        rows = np.compress(outcomes[rows] != Outcome.TOO_FEW, rows)
        if rows.size:
            flat = is_flat(self.model, block.rows(rows), settings, estimates.chi2[rows])
            estimates.status[rows[flat & (outcomes[rows] != Outcome.WEAK)]] = Status.FLAT
            rows = rows[~flat]
        return rows

    def _solve_carefully(
        self,
        traced: TracedModel | None,
        block: Block,
        settings: Settings,
        budgets: Counts | None,
        estimates: Estimates,
        rows: Indices,
        needs_errors: bool,
    ) -> None:
        """Search for the curves in `block`, which are these `rows` of `estimates`."""
        before, found = estimates.rows(rows), unsolved(rows.size, len(self.model.names))
        try:
            is_noisy = self._careful.solve(block, settings, budgets, found, traced is not None)
        finally:
            # A weak minimum of the lean solver stands only if the search has found nothing as low.
            is_solved = _IS_SUCCESS[found.status]
            is_as_low = found.chi2 * (1 - CLEARLY_LOWER) <= before.chi2
            is_new = ~_IS_SUCCESS[before.status] | (
                is_as_low & (found.status != Status.INTERRUPTED)
            )
            found.points[:], found.nfev[:] = before.points, before.nfev + found.nfev
            found.defects[is_solved] = Defect.INTERRUPTED
            estimates.put(rows[is_new], found.rows(is_new))
            estimates.nfev[rows] = found.nfev
        if needs_errors and (new := is_new & is_solved).any():
            arguments = block.rows(new), settings, found.rows(new), is_noisy[new], self._check
            estimates.put(rows[new], with_errors(self.model, traced, *arguments))


def _with_enough_points(block: Block, estimates: Estimates) -> Indices:
    """Count each curve's points, mark those with too few, and return the indices of the others."""
    points = estimates.points[:] = np.count_nonzero(block.y == block.y, axis=1)
    has_enough = (points >= np.count_nonzero(block.lower < block.upper, axis=1)) & (points > 0)
    estimates.status[~has_enough] = Status.TOO_FEW_POINTS
    return np.flatnonzero(has_enough)
