"""One call's use of a checkpoint: check that it is this run's, replay it, and add to it."""

from collections.abc import Callable

import numpy as np

from ..._version import __version__
from ...checkpoint import _format
from ...checkpoint._file import JournalFile
from ...checkpoint._format import Contents
from ...checkpoint._signature import sign
from ..evaluation import Evaluation, Question, counts_of
from ..task import Task
from ..variants import island_task, share, varied
from .changes import check_functions
from .identity import check_problem, describe, refusal, settings_of
from .log import EvaluationLog
from .stepper import Stepper, replay, warn_of_restart


def with_seed_of(file: JournalFile, task: Task) -> Task:
    """A journal decides the seed, if none was given."""
    if task.has_seed or file.contents is None:
        return task
    return varied(task, seed=file.contents.problem["seed"])


class Checkpoint:
    """`islands` is the number wanted. A journal that exists has its own."""

    def __init__(self, file: JournalFile, task: Task, islands: int) -> None:
        self.file = file
        self.task = task
        self.islands = islands
        self.signature = sign(task.problem)
        self.settings = settings_of(task.method)
        self.has_written = self.has_called = False
        if file.contents is not None:
            self.islands = file.contents.problem["islands"]
            check_problem(file.name, file.contents.problem, task)

    def resume(self, evaluate: Callable[[Question], Evaluation]) -> list[Stepper]:
        """A stepper for each island. Whatever is refused is refused before any new work."""
        task, contents, count = self.task, self.file.contents, self.islands
        tasks = [island_task(task, k, count) for k in range(min(count, task.max_evals))]
        if count == 1:
            tasks = [task]
        if contents is None:
            return [Stepper(own) for own in tasks]
        settings = contents.sessions[-1]["settings"]
        resumed = [
            self._resume_island(own, _log_of(contents, k, count), settings)
            for k, own in enumerate(tasks)
        ]
        check_functions(self.file.name, contents, self.signature, evaluate)
        if not all(faithful for _, faithful in resumed):
            warn_of_restart(f"checkpoint {self.file.name!r}")
        self.file.contents = None  # the steppers have what they need of it
        return [stepper for stepper, _ in resumed]

    def _resume_island(
        self, task: Task, log: EvaluationLog, settings: object
    ) -> tuple[Stepper, bool]:
        """The first replay is of the whole journal, with nothing that could stop it."""
        is_retuned = settings != self.settings
        budget = max(task.max_evals, log.last_trial)
        unwatched = varied(task, callback=None, target=None, max_evals=budget)
        stepper = replay(unwatched, log, may_end_early=is_retuned)
        if stepper is None:
            if is_retuned:
                difference = f"its method's settings are {settings or 'the defaults'}"
                raise refusal(self.file.name, difference)
            return Stepper(task, log, log.restarts + 1), False
        if self.task.callback is None and task.target is None and budget == task.max_evals:
            return stepper, True
        return Stepper(task, log, log.restarts), True

    def record(self, island: int, restart: int, evaluation: Evaluation) -> None:
        records = _format.frame(_format.EVALUATION, _format.pack_row(island, restart, *evaluation))
        called = evaluation.value is not None
        # If the first points needed only constraints, the objective's own state shows later.
        if not self.has_written or (called and not self.has_called):
            records = self._headers() + records
        self.file.append(records)
        self.has_written, self.has_called = True, self.has_called or called

    def _headers(self) -> bytes:
        """Written with the first evaluation, which shows how many values the constraints give."""
        task = self.task
        # What a call has changed is a counter, a log or a cache, and no part of the problem.
        signature = self.signature.shared_with(sign(task.problem))
        session = {"release": __version__, "max_evals": task.max_evals, "settings": self.settings}
        headers = _format.frame_json(_format.SESSION, session | signature._asdict())
        if self.file.length:
            return headers
        problem = describe(task) | {"counts": counts_of(task.problem), "islands": self.islands}
        return _format.PREAMBLE + _format.frame_json(_format.PROBLEM, problem) + headers


def _log_of(contents: Contents, island: int, count: int) -> EvaluationLog:
    own = contents.rows["island"] == island
    budgets = np.array([share(s["max_evals"], island, count) for s in contents.sessions])
    return EvaluationLog(contents.rows[own], budgets[contents.session_of[own]].tolist())
