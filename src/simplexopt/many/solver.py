"""Solves consecutive rows in one thread, with the loop that suits the user's function.

A vectorized function runs in `Lockstep`. A Python function, compiled code, a tape and numba's
code each have their own way into `Serial`.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from typing import Any, NoReturn

import numpy as np

from .._backends import load_backend
from .._core.many.lockstep import Lockstep
from .._core.many.serial import Serial
from .._core.many.slot import KINDS, Slot, Table
from .._types import Array
from ..engine.messages import message
from ..engine.task import Task
from ..engine.variants import starting_at
from ..engine.verdict import verdict
from ..methods.base import Context
from ..methods.simplex_method import SimplexMethod
from ..problem.compiled import NUMBA_LOCK, Native, with_data
from ..status import SUCCESSES, Status
from ..tracing.traced import as_doubles
from .data import Data, pieces
from .jit import Jitted
from .results import Results, add_messages
from .tape import check_answers
from .vectorized import block_size, objective_rows


class Solver:
    """Solves rows with searches that it keeps from one call to the next.

    It binds the task's function to each row in turn, so no other solver may share the task.
    `jitted` is the caller of a numba function, if there is one.
    """

    def __init__(self, task: Task, jitted: Jitted | None) -> None:
        assert isinstance(task.method, SimplexMethod)
        self.task, self.method, problem = task, task.method, task.problem
        objective, self.jitted = problem.objective, jitted
        if jitted is not None:
            objective.native = Native(jitted.code.address)
        elif objective.is_pointer and objective.native is None:  # called through Python; see _bound
            self.caller, objective.function = objective.function, lambda x, call, _: call(x)
        self.first_slot = self._new_slot()
        self.loop = (Serial if objective.vectorized is None else Lockstep)(self.first_slot)
        self.verdicts = _verdicts(self.method._ending(Status.CONVERGED) if problem.n else None)
        self.progress: tuple[int, Table | None] = 0, None  # rows done, and the current table

    @property
    def finished(self) -> int:
        """The number of rows that have been solved. The progress display reads it at any time."""
        before, table = self.progress
        return before + (0 if table is None else table.finished)

    def stop(self) -> None:
        self.loop.stop()

    def _new_slot(self) -> Slot:
        task, problem, core = self.task, self.task.problem, load_backend("native")
        gate, random = core.Gate(problem, None, None), core.Generator(task.seed)
        context = Context(core, problem, gate, random, task.max_evals)
        search = self.method._own_search(context) if problem.n else core.SinglePoint(0)
        return Slot(gate, search, random, self.method._steps(problem), task.max_evals)

    def solve(self, starts: Array, data: Data, results: Results, first: int = 0) -> None:
        """Fill in `results`. `first` is the number of their first row, which an error reports."""
        problem = self.task.problem
        if isinstance(self.loop, Lockstep):
            size = block_size(problem.n, self.method._matrices, data.row_bytes)
            self.loop.grow(min(size, data.length), self._new_slot)
            constraints = None if problem.constraints is None else problem.constraints.many
            with self._table(starts, results, slice(0, None)) as table:
                self.loop.run(table, partial(objective_rows, problem, data), constraints)
            return
        for rows in pieces(data.length, data.row_bytes):
            try:
                with self._table(starts, results, rows) as table:
                    self._solve_in_turn(self.loop, table, data.part(rows))
            except Exception as error:
                row = first + rows.start + self.first_slot.row
                BaseException.add_note(error, f"Raised while solving problem {row}.")
                raise
            if problem.tapes:
                check_answers(problem, starts[rows], data.part(rows), results[rows])

    @contextmanager
    def _table(self, starts: Array, results: Results, rows: slice) -> Iterator[Table]:
        """Give the core a view of some rows. Afterwards, write the messages of UNBOUNDED ones."""
        table = Table(starts[rows], results[rows], self.verdicts)
        self.progress = rows.start, table
        try:
            yield table
        finally:
            messages = {}
            for k, diverging in table.unbounded.items():
                row, problem = rows.start + k, self.task.problem
                problem = starting_at(problem, problem.clip(starts[row][problem.free]))
                found = results.x[row], results.violation[row], diverging
                messages[row] = sys.intern(message(Status.UNBOUNDED, problem, *found))
            add_messages(results, messages)

    def _solve_in_turn(self, loop: Serial, table: Table, data: Data) -> None:
        """Solve the table's rows one by one, binding the function to each in its own way."""
        objective, jitted = self.task.problem.objective, self.jitted
        if objective.native is None and not objective.is_pointer:
            loop.run_python(table, lambda row: data.row(row) + objective.args)
            return
        given = data.arrays if jitted is None else jitted.readable(data)
        if objective.traced is not None:
            given = [as_doubles(array).reshape(data.length, -1) for array in given]
        # numba's caller declares every array writable, so a read-only one is copied.
        arrays = [_with_packed_rows(array, jitted is not None) for array in given]
        strides = np.array([array.strides[0] for array in arrays], np.intp)
        if objective.native is None:
            loop.run_python(table, partial(self._bound, _addresses(arrays), strides, data.is_tuple))
        elif jitted is None:
            loop.run_compiled(table, _addresses(arrays), strides, data.is_tuple)
        else:
            pointers = _addresses([*arrays, *jitted.fixed, jitted.sizes])
            repeat = partial(self._repeat, data)
            with NUMBA_LOCK if jitted.needs_lock else nullcontext():
                loop.run_watched(table, pointers, strides, jitted.sizes, repeat)

    def _bound(self, first: Any, strides: Any, is_tuple: bool, row: int) -> tuple[Any, Any]:
        """Return a Python caller of the compiled code for this row, and its pointers.

        The pointers are returned only to keep them alive during the calls.
        """
        pointers = first + row * strides
        address = pointers.ctypes.data if is_tuple else pointers.item(0)
        return with_data(self.caller, address), pointers

    def _repeat(self, data: Data, x: Array, row: int) -> NoReturn:
        """Repeat from Python a call that failed in numba's code, to raise its exception."""
        objective = self.task.problem.objective
        objective.convert(objective.function(x, *data.row(row), *objective.args))
        raise RuntimeError(f"{objective.name} raised an exception, but not when called again")


def _with_packed_rows(array: Any, is_written: bool) -> Any:
    """Return the array or a copy, with contiguous rows, and writable if `is_written`."""
    is_packed = array[:1].flags.c_contiguous and array.flags.aligned
    return array if is_packed and (array.flags.writeable or not is_written) else array.copy()


def _addresses(arrays: list[Any]) -> Any:
    return np.array([array.ctypes.data for array in arrays], np.uintp).view(np.intp)


@cache
def _verdicts(converged: Status | None) -> Any:
    """Tabulate `verdict` for the core: the status and success in each case; see `Table`.

    `converged` is the status that the method reports when its search ends with CONVERGED.
    """
    endings = [converged or s if s is Status.CONVERGED else s for s in sorted(Status)]
    statuses = [
        [[verdict(end, *kind, False, None, False, is_outage) for kind in KINDS] for end in endings]
        for is_outage in (False, True)
    ]
    return np.stack([statuses, np.isin(statuses, list(SUCCESSES))], axis=-1).astype(np.int8)
