"""Runs a function under `so.compile` on many rows: the row is a further input of its tape."""

import numpy as np

from .._types import Array
from ..engine.portable import arguments_of
from ..engine.task import Task
from ..problem import Problem
from ..problem.compiled import Traceable
from ..tracing.traced import Row
from .data import Data
from .results import Results

CHECKED_ROWS = 3
"""In each piece of the data. To call Python for every row would take as long as solving it."""


def with_tape(task: Task, fun: Traceable, data: Data) -> Task:
    """The task again, with `fun` traced for rows like the first. Workers then trace it alike."""
    for array in data.arrays:
        if not np.can_cast(array.dtype, complex) or np.ma.isMaskedArray(array):
            kind = "a masked array" if np.ma.isMaskedArray(array) else f"the dtype {array.dtype}"
            raise TypeError(
                f"data for a function under so.compile must be plain arrays of numbers, with rows "
                f"of one shape and at most double precision; got {kind}"
            )
    if not data.length:
        return task
    arguments = arguments_of(task)
    limits = tuple((a.min(axis=0), a.max(axis=0)) for a in data.arrays if a.dtype.kind in "iu")
    arguments.update(fun=fun, args=(Row(data.row(0), limits), *task.problem.objective.args))
    return Task(**arguments)


def check_answers(problem: Problem, starts: Array, data: Data, results: Results) -> None:
    """Compare each tape with its function at the starts and the answers of a few rows."""
    last = data.length - 1
    for row in {last * k // (CHECKED_ROWS - 1) for k in range(CHECKED_ROWS)}:
        for x in (starts[row], results.x[row]) if results.nfev[row] else ():
            inside = problem.expand(problem.clip(x[problem.free]))
            for traced in problem.tapes:
                traced.check(inside, data.row(row) if traced is problem.objective.traced else ())
