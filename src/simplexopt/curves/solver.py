"""Fits a block of curves: it gives each curve to the quickest solver that can vouch for it.

1. If the model can be traced, the lean solver fits every curve and finds its errors.
2. Of the curves that it doubts, those of pure noise are left as they are (`flatness`).
3. The rest go to the `careful` search, from the user's start, and then to `errors`.

A robust loss repeats these steps (`robust`). No step lets one curve affect another.
"""

from typing import NamedTuple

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
                size = count if self.compiled else _curves_at_once(self.model, None)
                for first in range(0, count, size):
                    rows = slice(first, first + size)
                    part, found = block.rows(rows), estimates.rows(rows)
                    solve_robustly(self.model, self._solve, part, settings, found)
            elif count:
                budgets = None if settings.max_evals is None else np.full(count, settings.max_evals)
                self._solve(block, settings, budgets, estimates, True)
        except Stopped:
            pass

    def _solve(
        self,
        block: Block,
        settings: Settings,
        budgets: Counts | None,
        estimates: Estimates,
        needs_errors: bool,
    ) -> None:
        """Fit a block with one loss. If the tape proves wrong, fit it again without the tape."""
        arguments = self._careful, block, settings, budgets, estimates, needs_errors
        try:
            _BlockFit(self._traced, *arguments).run()
        except Untraceable as refusal:
            self._traced, self.obstacle = None, str(refusal)
            estimates.put(slice(None), unsolved(*estimates.params.shape))
            _BlockFit(None, *arguments).run()


class _BlockFit(NamedTuple):
    """One fit of a block, which fills in `estimates`. `budgets` are the most evaluations."""

    traced: TracedModel | None
    careful: CarefulSearch
    block: Block
    settings: Settings
    budgets: Counts | None
    estimates: Estimates
    needs_errors: bool

    def run(self) -> None:
        is_global = self.block.start is None
        if self.traced is None or is_global:
            rows = self._with_enough_points()
        else:
            rows = self._solve_plain_curves(self.traced)
        if rows.size:
            rows = self._with_start_and_budget(rows)
            size = 1 if is_global else _curves_at_once(self.careful.model, self.traced)
            for first in range(0, rows.size, size):
                self._solve_carefully(rows[first : first + size])

    def _with_enough_points(self) -> Indices:
        """Count each curve's points, mark those with too few, and return the other curves."""
        block, estimates = self.block, self.estimates
        points = estimates.points[:] = np.count_nonzero(block.y == block.y, axis=1)
        has_enough = (points >= np.count_nonzero(block.lower < block.upper, axis=1)) & (points > 0)
        estimates.status[~has_enough] = Status.TOO_FEW_POINTS
        return np.flatnonzero(has_enough)

    def _with_start_and_budget(self, rows: Indices) -> Indices:
        """Mark those of these curves that cannot be searched, and return the others."""
        start, estimates = self.block.start, self.estimates
        if start is not None:
            has_start = np.isfinite(start[rows % len(start)]).all(axis=1)
            estimates.status[rows[~has_start]] = Status.NOT_FINITE
            estimates.params[rows[~has_start]], estimates.nfev[rows[~has_start]] = np.nan, 0
            rows = rows[has_start]
        if self.budgets is not None:
            is_spent = estimates.nfev[rows] >= self.budgets[rows]
            is_open = estimates.status[rows] == Status.INTERRUPTED
            estimates.status[rows[is_spent & is_open]] = Status.MAX_EVALS
            rows = rows[~is_spent]
        return rows

    def _solve_plain_curves(self, traced: TracedModel) -> Indices:
        """Run the lean solver, and return the curves that it leaves in doubt."""
        block, budgets, estimates = self.block, self.budgets, self.estimates
        outcomes: Outcomes = np.zeros(len(block.y), np.int8)
        estimates.nfev[:] = MOST_LEAN_STEPS if budgets is None else budgets.clip(1, MOST_LEAN_STEPS)
        try:
            traced.fit(block, self.settings, estimates, outcomes, False, self.careful.check)
        finally:
            _STATUSES.take(outcomes, out=estimates.status, mode="clip")
            rows = np.flatnonzero(outcomes != Outcome.DONE)
            if rows.size:  # the solver has used their errors' memory for its own work
                estimates.drop_errors(rows[outcomes[rows] != Outcome.WEAK], Defect.NO_MINIMUM)
                estimates.nfev[rows[outcomes[rows] <= Outcome.TOO_FEW]] = 0

        solved = np.flatnonzero(outcomes >= Outcome.WEAK)
        for place in {0, solved.size // 2, solved.size - 1} if solved.size else ():
            traced.verify(block, int(solved[place]), estimates.params[solved[place]])

        rows = np.compress(outcomes[rows] != Outcome.TOO_FEW, rows)
        if rows.size:
            flat = is_flat(traced.model, block.rows(rows), self.settings, estimates.chi2[rows])
            estimates.status[rows[flat & (outcomes[rows] != Outcome.WEAK)]] = Status.FLAT
            rows = rows[~flat]
        return rows

    def _solve_carefully(self, rows: Indices) -> None:
        traced, careful, settings, estimates = (
            self.traced,
            self.careful,
            self.settings,
            self.estimates,
        )
        block, before = self.block.rows(rows), estimates.rows(rows)
        found = unsolved(*before.params.shape)
        budgets = None if self.budgets is None else self.budgets[rows] - before.nfev
        try:
            is_noisy = careful.solve(block, settings, budgets, found, traced is not None)
        finally:
            # A weak minimum of the lean solver stands only if the search has found nothing as low.
            is_solved = _IS_SUCCESS[found.status]
            is_as_low = found.chi2 * (1 - CLEARLY_LOWER) <= before.chi2
            is_new = ~_IS_SUCCESS[before.status] | (
                is_as_low & (found.status != Status.INTERRUPTED)
            )
            found.points[:], found.nfev[:] = before.points, before.nfev + found.nfev
            found.defects[is_solved] = Defect.INTERRUPTED  # until the errors are found below
            estimates.put(rows[is_new], found.rows(is_new))
            estimates.nfev[rows] = found.nfev
        if self.needs_errors and (new := is_new & is_solved).any():
            arguments = block.rows(new), settings, found.rows(new), is_noisy[new], careful.check
            estimates.put(rows[new], with_errors(careful.model, traced, *arguments))


def _curves_at_once(model: Model, traced: TracedModel | None) -> int:
    return CAREFUL_CURVES if traced is not None or model.broadcasts else CAREFUL_CURVES_BY_ROW
