"""What workers do with a block of the problems of `minimize_many` or `least_squares_many`."""

from typing import Any

from .._types import Array
from ..engine.parallel.pickled_task import PickledTask
from ..engine.portable import arguments_of
from ..engine.task import Task
from .data import Data
from .jit import jit
from .results import Results, copy_into, unsolved
from .solver import Solver
from .workers import BlockScheduler, Job


class ProblemJob(Job):
    """A block is the problems' starts, their data, and the number of the first one."""

    def new_solver(self, *block: Any) -> Solver:
        own = Task(**arguments_of(self.task.open()))
        return Solver(own, jit(own.problem, block[1]))

    def unsolved(self, *block: Any) -> Results:
        task = self.task.open()
        return unsolved(block[0], task.method.name, task.seed)

    def fill(self, solver: Solver, results: Results, *block: Any) -> None:
        starts, data, first = block
        solver.solve(starts, data, results, first)


class ProblemScheduler(BlockScheduler):
    """Has a pool fill in `results`."""

    def __init__(self, task: Task, starts: Array, data: Data, results: Results) -> None:
        row_bytes = data.row_bytes + 8 * starts.shape[1]
        super().__init__(ProblemJob(PickledTask(task)), data.length, row_bytes)
        self.starts, self.data, self.results = starts, data, results

    def block(self, rows: slice) -> tuple[Array, Data, int]:
        return self.starts[rows], self.data.part(rows), rows.start

    def store(self, rows: slice, results: Results) -> None:
        copy_into(self.results, rows, results)
