"""An Optimizer's run, and the evaluations from which it can be built again."""

import numpy as np

from ..checkpoint._format import Rows, pack_row, row_type
from ..result import Result
from .callbacks import observer
from .evaluation import Evaluation, counts_of
from .stepper import Past, Stepper, replay, warn_of_restart
from .task import Task
from .variants import varied


class Logbook:
    """`log` holds a journal's rows. `stop_at` is the iteration at which a callback ended them."""

    def __init__(self, task: Task, log: bytes = b"", stop_at: int | None = None) -> None:
        self.should_stop = None if task.callback is None else observer(task.callback)
        self.task = task if task.callback is None else varied(task, callback=self._call_back)
        self.log = bytearray(log)
        self.stop_at = stop_at
        self.error: BaseException | None = None
        self._replay()

    def _replay(self) -> None:
        """No user code is called."""
        rows = self._rows(counts_of(self.task.problem))
        past = Past(rows, np.full(len(rows), self.task.max_evals))
        self.is_replaying = True
        stepper = replay(self.task, past)
        if stepper is None:
            warn_of_restart("This Optimizer's pickle")
            stepper = Stepper(self.task, past, past.restarts + 1)
            stepper.question()
        self.stepper: Stepper = stepper
        self.is_replaying = False
        self.restart = stepper.restart  # the one to which the next row belongs
        self.is_stale = False  # the stepper does not await the next row

    def _call_back(self, intermediate_result: Result) -> bool:
        if self.is_replaying or self.should_stop is None:
            return intermediate_result.nit == self.stop_at
        try:
            return self.should_stop(intermediate_result)
        except BaseException as error:  # held back, so that the run can go on afterwards
            self.error = error
            return False

    def add(self, evaluation: Evaluation) -> None:
        self.log += pack_row(0, self.restart, *evaluation)
        if self.is_stale:
            self._replay()
            return
        self.stepper.answer(evaluation)
        self.stepper.question()
        error, self.error = self.error, None
        if error is not None:
            raise error

    def widen(self, before: list[int | None]) -> None:
        """Repeat the one NaN that stood for a constraint whose length has now come out."""
        old, repeats = self._rows(before), []
        for was, now in zip(before, counts_of(self.task.problem), strict=True):
            assert was and now
            repeats += [now // was] * was
        rows = np.empty(len(old), row_type(self.task.problem.size, sum(repeats)))
        for name in old.dtype.names:
            rows[name] = np.repeat(old[name], repeats, 1) if name == "constraints" else old[name]
        self.log, self.is_stale = bytearray(rows.tobytes()), True

    def _rows(self, counts: list[int | None]) -> Rows:
        layout = row_type(self.task.problem.size, sum(count or 0 for count in counts))
        return np.frombuffer(bytes(self.log), layout)
