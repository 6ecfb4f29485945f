"""Shares blocks of curves among threads, processes or the workers of an executor."""

import math
import pickle
from dataclasses import dataclass
from typing import Any

from ..engine.parallel.pickled_task import PickledTask
from ..engine.parallel.pools import open_pool
from ..many.workers import BlockScheduler, Job
from .block import Block, Estimates, unsolved
from .data import Data
from .parameters import Parameters
from .setup import Setup, read_block

FIRST_COMPILED_VALUES = 2**14  # a tape fits a first block of this size in under a millisecond


class PickledSetup(PickledTask):
    """Sends a `Setup` to workers in the way that a `Task` goes."""

    needs = "a model"

    def __init__(self, setup: Setup) -> None:
        super().__init__(None)
        self.setup = setup

    def contents(self) -> Setup:
        return self.setup


@dataclass
class Solved:
    """A worker's estimates, and why its model did not run as a tape, if it did not."""

    estimates: Estimates
    obstacle: str | None = None


class CurveJob(Job):
    """A block is a `Block`, and its rows of the final estimates if the worker can write to them."""

    setup: Setup | None = None

    def new_solver(self, *block: Any) -> Any:
        if self.setup is None:
            task = self.task
            self.setup = task.setup if isinstance(task, PickledSetup) else pickle.loads(task.packed)
        return self.setup.solver

    def unsolved(self, *block: Any) -> Solved:
        curves, estimates = block
        return Solved(estimates or unsolved(len(curves.y), curves.lower.shape[1]))

    def fill(self, solver: Any, results: Solved, *block: Any) -> None:
        solver.solve(block[0], results.estimates)
        results.obstacle = None if solver.compiled else solver.obstacle


class CurveScheduler(BlockScheduler):
    """Has workers fill in `estimates`."""

    noun = "curves"

    def __init__(
        self, setup: Setup, data: Data, parameters: Parameters, estimates: Estimates
    ) -> None:
        size, arrays = setup.model.size, 1 + len(data.x) + (data.sigma is not None)
        first_size = math.ceil(FIRST_COMPILED_VALUES / size) if setup.solver.compiled else 1
        super().__init__(CurveJob(PickledSetup(setup)), data.length, 8 * size * arrays, first_size)
        self.data, self.parameters, self.estimates = data, parameters, estimates
        self.obstacle, self.shares_memory = setup.obstacle, False

    def run_on(self, workers: Any) -> None:
        """A number of workers gives threads to a tape, and processes to a Python function."""
        with open_pool(workers, native=self.obstacle is None) as pool:
            self.shares_memory = pool.shares_memory
            self.run(pool)

    def block(self, rows: slice) -> tuple[Block, Estimates | None]:
        estimates = self.estimates.rows(rows) if self.shares_memory else None
        return read_block(self.data, self.parameters, rows), estimates

    def store(self, rows: slice, results: Solved) -> None:
        self.obstacle = self.obstacle or results.obstacle
        if not self.shares_memory:
            self.estimates.put(rows, results.estimates)
