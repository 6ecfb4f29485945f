"""An Optimizer's run, and the evaluations from which it can be built again."""

from ...result import Result
from ...status import Status
from ..callbacks import observer
from ..evaluation import Evaluation, Question, counts_of
from ..replay.log import EvaluationLog
from ..replay.stepper import Stepper, replay, warn_of_restart
from ..task import Task
from ..variants import copy_with
from .partial_round import PartialRound

_STOPS = (Status.TARGET_REACHED, Status.UNBOUNDED, Status.CALLBACK)


class LoggedRun:
    """A run that logs each evaluation, and replays the log whenever its search is unusable.

    That is so after unpickling, after a change of budget, and after Ctrl-C inside a step. `stop_at`
    is the iteration at which a callback ended the run that `log` records. With `is_quiet`, there is
    no warning if the replay visits other points than the log's.
    """

    def __init__(
        self, task: Task, log: EvaluationLog, stop_at: int | None = None, is_quiet: bool = False
    ) -> None:
        self.is_quiet = is_quiet
        self.should_stop = None if task.callback is None else observer(task.callback)
        self.task = task if task.callback is None else copy_with(task, callback=self._call_back)
        self.log = log
        self.stop_at = stop_at
        self.error: BaseException | None = None
        self._replay()

    @property
    def stepper(self) -> Stepper:
        return self._stepper or self._replay()

    def _replay(self) -> Stepper:
        """Build the run again from the log, without calling user code."""
        self.is_replaying = True
        stepper = replay(self.task, self.log, may_end_early=True)
        # A round may have been told beyond the point that ended the run.
        if stepper is None or (stepper.is_replaying and stepper.run.status not in _STOPS):
            if not self.is_quiet:
                warn_of_restart("This Optimizer's pickle")
            self.is_quiet = True  # warn once, although an untold point causes a second replay
            stepper = Stepper(self.task, self.log, self.log.restarts + 1)
            stepper.question()
        self._stepper: Stepper | None = stepper
        self.is_replaying = False
        self.partial = PartialRound(stepper.ready.values())
        self.restart = stepper.restart  # the restart to which the next row of the log belongs
        self.is_stale = False  # the stepper no longer matches the log, and must be rebuilt
        return stepper

    def _call_back(self, intermediate_result: Result) -> bool:
        """Call the user's callback. In a replay, only repeat the stop that it once made."""
        if self.is_replaying or self.should_stop is None:
            return intermediate_result.nit == self.stop_at
        try:
            return self.should_stop(intermediate_result)
        except BaseException as error:  # held back, so that the run can go on afterwards
            self.error = error
            return False

    @property
    def stopped_at(self) -> int | None:
        run = self.stepper.run
        return run.gate.nit if run.status == Status.CALLBACK else None

    def awaits(self, questions: list[Question]) -> bool:
        """Whether these are the points that the run wants next."""
        first = self.stepper.question()
        own = {} if first is None else {q.trial: q.x.tolist() for q in self.stepper.batch(first)}
        return all(own.get(q.trial) == q.x.tolist() for q in questions)

    def add(self, evaluation: Evaluation, is_last: bool) -> BaseException | None:
        """Take an evaluation, and move on if it `is_last` of its round.

        Return the exception that the callback has raised, if there is one.
        """
        with_gate_violation = (
            evaluation if self.is_stale else self.stepper.with_gate_violation(evaluation)
        )
        self.log.append(with_gate_violation, self.restart, self.task.max_evals)
        if self.is_stale:
            if is_last:
                self._replay()
            return None
        stepper = self.stepper
        stepper.answer(evaluation)
        if not is_last:
            self.partial.add(with_gate_violation)
        else:  # the run advances only now, so it cannot end while points are being evaluated
            self.partial.clear()
            try:
                stepper.question()
                if stepper.run.status:
                    stepper.finish()
            except BaseException:  # Ctrl-C inside a step leaves a search that cannot go on
                self._stepper = None
                raise
        error, self.error = self.error, None
        return error

    def result(self) -> Result:
        stepper = self.stepper
        if not (stepper.ready or stepper.is_replaying or self.is_stale):
            return stepper.run.result()
        if not (stepper.is_replaying or self.is_stale or stepper.run.status):
            return self.partial.result(stepper.run)
        # The log holds rows that this run cannot take. A copy of the run counts them.
        copy = LoggedRun(copy_with(self.task, callback=None), self.log, is_quiet=True).stepper
        copy.finish()
        return copy.run.result(stepper.run.status)

    def widen(self, before: list[int | None]) -> None:
        """Widen the log, now that the length of a told constraint is known.

        Until then, each failed point was logged with one NaN for that constraint. `before` has the
        lengths that were assumed.
        """
        repeats = []
        for was, now in zip(before, counts_of(self.task.problem), strict=True):
            assert was and now
            repeats += [now // was] * was
        self.log, self.is_stale = self.log.widened(repeats), True
