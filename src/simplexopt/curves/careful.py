"""Fits curves with the search of `so.least_squares`, which needs no slopes and checks its answers.

It takes every curve of a model that cannot be traced, and the curves that the lean solver doubts.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._types import Array, Indices, Mask
from ..engine.run import Run
from ..engine.task import Task
from ..many.data import Data
from ..many.results import unsolved
from ..many.solver import Solver
from .block import Block, Counts, Estimates, Settings
from .losses import residuals
from .model import Model


class CarefulSearch:
    """Searches for the curves of one model. `check()` may raise an exception to end a search."""

    def __init__(self, model: Model, check: Callable[[], object]) -> None:
        self.model, self.check = model, check

    def residuals(self, block: Block, settings: Settings, params: Array, curves: Any) -> Array:
        """A row of residuals for each row of `params`, with the data of these curves."""
        self.check()
        part = block.rows(curves)
        values = self.model.values(params, part.fixed, part.x)
        found: Array = residuals(settings.loss, values, part.y, part.weights)
        return found

    def solve(
        self, block: Block, settings: Settings, budgets: Counts | None, estimates: Estimates
    ) -> Mask:
        """Set `params`, `chi2`, `nfev` and `status`, and return which curves showed noise.

        `budgets` replaces the search's own limit for each curve. After an exception, the finished
        curves are set.
        """
        is_noisy = np.zeros(len(block.y), bool)

        def keep(results: Any, curves: Any) -> None:
            estimates.params[curves], estimates.chi2[curves] = results.x, results.fun
            estimates.nfev[curves], estimates.status[curves] = results.nfev, results.status
            is_noisy[curves] = results.noise > 0

        for curves in _alike(block, budgets):
            first = block.rows(slice(curves[0], curves[0] + 1))
            task = partial(
                Task,
                bounds=np.column_stack([first.lower[0], first.upper[0]]),
                max_evals=None if budgets is None else int(budgets[curves[0]]),
                seed=settings.seed,
                vectorized=True,
                has_residuals=True,
            )
            if block.start is None:
                for curve in curves.tolist():
                    own = block.rows(slice(curve, curve + 1))
                    run = Run(task(partial(self.residuals, own, settings, curves=slice(None))))
                    run.advance()
                    keep(run.result(), curve)
                continue
            starts = block.start[curves % len(block.start)]
            solver = Solver(task(partial(self.residuals, block, settings), starts[0]), None)
            results = unsolved(starts, "local", settings.seed)
            try:
                solver.solve(starts, Data((curves,), False), results)
            finally:
                keep(results, curves)
        return is_noisy


def _alike(block: Block, budgets: Counts | None) -> Iterator[Indices]:
    """Groups of curves with the same bounds and budget, which one search can serve."""
    count = len(block.y)
    columns = [side for side in (block.lower, block.upper) if len(side) > 1]
    if budgets is not None and budgets.min() < budgets.max():
        columns.append(budgets[:, None].astype(float))
    if not columns:
        yield np.arange(count)
        return
    groups = np.unique(np.hstack(columns), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
