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
from .losses import cost_of, residuals
from .model import Model
from .residual_tape import ResidualTapes, arrays_of


class CarefulSearch:
    """Searches for the curves of one model. `check()` may raise an exception to end a search."""

    def __init__(self, model: Model, check: Callable[[], object]) -> None:
        self.model, self.check = model, check
        self._tapes = ResidualTapes(model)
        self._running: set[Solver] = set()

    def stop(self) -> None:
        """End the searches that run without Python, and so never call `check`."""
        for solver in list(self._running):
            solver.stop()

    def solve(
        self,
        block: Block,
        settings: Settings,
        budgets: Counts | None,
        estimates: Estimates,
        is_compiled: bool,
    ) -> Mask:
        """Set `params`, `chi2`, `nfev` and `status`, and return which curves showed noise.

        `budgets` replaces the search's own limit for each curve. After an exception, the finished
        curves are set.
        """
        is_noisy = np.zeros(len(block.y), bool)

        def keep(results: Any, curves: Any) -> None:
            estimates.params[curves] = results.x
            estimates.chi2[curves] = cost_of(settings.loss, results.fun, block.y[curves])
            estimates.nfev[curves], estimates.status[curves] = results.nfev, results.status
            is_noisy[curves] = results.noise > 0

        for curves in _alike(block, budgets):
            self.check()
            part = block.rows(curves)
            task = partial(
                Task,
                bounds=np.column_stack([part.lower[0], part.upper[0]]),
                max_evals=None if budgets is None else int(budgets[curves[0]]),
                seed=settings.seed,
                vectorized=not is_compiled,
                has_residuals=True,
            )
            if part.start is None:
                for k, curve in enumerate(curves.tolist()):
                    one = part.rows(slice(k, k + 1))
                    function: Any = partial(self._residuals, one, settings, curves=slice(None))
                    run = Run(
                        task(self._tapes.of_curve(one, settings) if is_compiled else function)
                    )
                    run.advance()
                    keep(run.result(), curve)
                continue

            starts = np.broadcast_to(part.start, (curves.size, part.start.shape[1]))
            if is_compiled:
                function, data = (
                    self._tapes.of_rows(part, settings),
                    Data(arrays_of(part), True, True),
                )
            else:
                function = partial(self._residuals, part, settings)
                data = Data((np.arange(curves.size),), False)
            solver = Solver(task(function, starts[0]), None)
            results = unsolved(starts, "local", settings.seed)
            self._running.add(solver)
            try:
                self.check()
                solver.solve(starts, data, results)
            finally:
                self._running.discard(solver)
                keep(results, curves)
        self.check()
        return is_noisy

    def _residuals(self, block: Block, settings: Settings, params: Array, curves: Any) -> Array:
        """A row of residuals for each row of `params`, with the data of these curves."""
        self.check()
        part = block.rows(curves)
        values = self.model.values(params, part.fixed, part.x)
        found: Array = residuals(settings.loss, values, part.y, part.weights)
        return found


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
