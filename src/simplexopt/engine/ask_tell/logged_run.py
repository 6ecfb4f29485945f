"""An Optimizer's run, and the evaluations from which it can be built again."""

from ...result import Result
from ..callbacks import observer
from ..evaluation import Evaluation, counts_of
from ..replay.log import EvaluationLog
from ..replay.stepper import Stepper, replay, warn_of_restart
from ..task import Task
from ..variants import varied


class LoggedRun:
    """`stop_at` is the iteration at which a callback ended the run that `log` records."""

    def __init__(self, task: Task, log: EvaluationLog, stop_at: int | None = None) -> None:
        self.should_stop = None if task.callback is None else observer(task.callback)
        self.task = task if task.callback is None else varied(task, callback=self._call_back)
        self.log = log
        self.stop_at = stop_at
        self.error: BaseException | None = None
        self._replay()

    @property
    def stepper(self) -> Stepper:
        return self._stepper or self._replay()

    def _replay(self) -> Stepper:
        """No user code is called."""
        self.is_replaying = True
        stepper = replay(self.task, self.log)
        if stepper is None:
            warn_of_restart("This Optimizer's pickle")
            stepper = Stepper(self.task, self.log, self.log.restarts + 1)
            stepper.question()
        self._stepper: Stepper | None = stepper
        self.is_replaying = False
        self.restart = stepper.restart  # the one to which the next row belongs
        self.is_stale = False  # the stepper does not await the next row
        return stepper

    def _call_back(self, intermediate_result: Result) -> bool:
        if self.is_replaying or self.should_stop is None:
            return intermediate_result.nit == self.stop_at
        try:
            return self.should_stop(intermediate_result)
        except BaseException as error:  # held back, so that the run can go on afterwards
            self.error = error
            return False

    def add(self, evaluation: Evaluation) -> None:
        judged = evaluation if self.is_stale else self.stepper.judged(evaluation)
        self.log.append(judged, self.restart, self.task.max_evals)
        if self.is_stale:
            self._replay()
            return
        stepper = self.stepper
        try:
            stepper.answer(evaluation)
            stepper.question()
        except BaseException:  # Ctrl-C inside a step leaves a search that cannot go on
            self._stepper = None
            raise
        error, self.error = self.error, None
        if error is not None:
            raise error

    def widen(self, before: list[int | None]) -> None:
        """Repeat the one NaN that stood for a constraint whose length has now come out."""
        repeats = []
        for was, now in zip(before, counts_of(self.task.problem), strict=True):
            assert was and now
            repeats += [now // was] * was
        self.log, self.is_stale = self.log.widened(repeats), True
