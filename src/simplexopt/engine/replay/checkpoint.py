"""One call's use of a checkpoint: check that it is this run's, replay it, and add to it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..._version import __version__
from ..._warn import warn
from ...checkpoint import _format
from ...checkpoint._file import JournalFile
from ...checkpoint._format import Contents, best_row, failed_rows
from ..evaluation import Evaluation, Question, counts_of
from ..task import Task
from ..variants import copy_with, island_budget, island_tasks
from .changes import Changes
from .identity import check_problem, describe, options_of, settings_of, without_tolerances
from .log import EvaluationLog
from .recheck import recheck
from .stepper import Stepper, replay, warn_of_restart


def as_recorded(file: JournalFile, task: Task) -> Task:
    """Return the task with the journal's seed and batch, where the caller gave none."""
    if file.contents is None:
        return task
    seed = task.seed if task.has_seed else file.contents.problem["seed"]
    batch = task.batch if task.has_batch else file.contents.sessions[-1]["settings"].get("batch")
    return copy_with(task, seed=seed, batch=batch)


class Checkpoint:
    """Resumes from a journal and adds to it. `islands` applies only if the journal is new."""

    def __init__(self, file: JournalFile, task: Task, islands: int) -> None:
        self.file = file
        self.task = task
        self.islands = islands
        self.settings = settings_of(task.method) | options_of(task)
        self.has_written = self.has_called = False
        file.drop_last_failures()  # an outage may have caused them, so they are evaluated again
        if file.contents is not None:
            self.islands = file.contents.problem["islands"]
            check_problem(file.name, file.contents.problem, task)
        self.changes = Changes(task.problem, file.contents)

    def resume(self, evaluate: Callable[[Question], Evaluation]) -> list[Stepper]:
        """Replay the journal, and return a stepper for each island.

        `evaluate` is called only to check a recorded point. A journal of another problem is refused
        here, before any new work.
        """
        task, contents, count = self.task, self.file.contents, self.islands
        tasks = island_tasks(task, count)
        if contents is None:
            return [Stepper(own) for own in tasks]
        if (row := _best_within(contents, tasks)) is not None:
            check = partial(recheck, self.file.name, contents, row, evaluate)
            self.changes.ensure(contents, row, check)
        settings = [_settings_of(contents, k) for k in range(len(tasks))]
        resumed = [
            self._resume_island(own, _log_of(contents, k, count), settings[k] != self.settings)
            for k, own in enumerate(tasks)
        ]
        self._warn([old for old, (_, kept) in zip(settings, resumed, strict=True) if not kept])
        self.file.contents = None  # the steppers have what they need of it
        return [stepper for stepper, _ in resumed]

    def _resume_island(
        self, task: Task, log: EvaluationLog, has_new_settings: bool
    ) -> tuple[Stepper, bool]:
        """Return the island's stepper, and whether it visits the recorded points.

        The first replay has no target, callback or smaller budget, so that it checks every row.
        """
        budget = max(task.max_evals, log.last_trial)
        unwatched = copy_with(task, callback=None, target=None, max_evals=budget)
        stepper = replay(unwatched, log, may_end_early=has_new_settings)
        if stepper is None:
            return Stepper(task, log, log.restarts + 1), False
        if self.task.callback is None and task.target is None and budget == task.max_evals:
            return stepper, True
        del stepper  # its search may be as large as the next one
        return Stepper(task, log, log.restarts), True

    def _warn(self, restarted: list[dict[str, Any]]) -> None:
        """Warn that some islands restart from their best points, given their old settings.

        A change of tolerances alone needs no warning, since that is the usual way to refine a
        result.
        """
        source = f"checkpoint {self.file.name!r}"
        own = without_tolerances(self.settings)
        if self.settings in restarted:
            warn_of_restart(source)
        elif other := [old for old in restarted if without_tolerances(old) != own]:
            warn(
                f"{source} was written with {other[0] or 'the default settings'}, and these "
                f"settings visit other points. Its evaluations are kept, and the run goes on from "
                f"the best of them. To compare settings, choose another path for each."
            )

    def record(self, island: int, restart: int, evaluation: Evaluation) -> None:
        """Append one evaluation to the journal, after any headers that are due."""
        records = _format.frame(_format.EVALUATION, _format.pack_row(island, restart, *evaluation))
        called = evaluation.value is not None
        # If the first points needed only constraints, the objective's own state shows later.
        if not self.has_written or (called and not self.has_called):
            records = self._headers() + records
        self.file.append(records)
        self.has_written, self.has_called = True, self.has_called or called

    def close(self) -> None:
        with suppress(OSError):  # without this record, the next call only has to check a point
            if self.has_written and (fields := self.changes.last_fields()):
                self.file.append(self._session(fields))

    def _session(self, fields: dict[str, Any]) -> bytes:
        own = {"release": __version__, "max_evals": self.task.max_evals, "settings": self.settings}
        return _format.frame_json(_format.SESSION, own | fields)

    def _headers(self) -> bytes:
        """Return the records that precede this call's evaluations.

        They wait for the first evaluation, which shows how many values the constraints have.
        """
        task, session = self.task, self._session(self.changes.first_fields())
        if self.file.length:
            return session
        problem = describe(task) | {"counts": counts_of(task.problem), "islands": self.islands}
        return _format.first_records(problem) + session


def _best_within(contents: Contents, tasks: list[Task]) -> int | None:
    """Return the best row that has not failed and lies within these islands' budgets, or None."""
    rows = contents.rows
    budgets = np.zeros(contents.problem["islands"], np.uint64)
    budgets[: len(tasks)] = [task.max_evals for task in tasks]
    order = np.lexsort((rows["trial"], rows["island"]))  # as a run breaks ties
    order = order[((rows["trial"] <= budgets[rows["island"]]) & ~failed_rows(rows))[order]]
    return int(order[best_row(rows[order])]) if len(order) else None


def _settings_of(contents: Contents, island: int) -> dict[str, Any]:
    """The settings under which the island made its last evaluation."""
    sessions = contents.session_of[contents.rows["island"] == island]
    return dict(contents.sessions[sessions.max(initial=0)]["settings"])


def _log_of(contents: Contents, island: int, count: int) -> EvaluationLog:
    own = contents.rows["island"] == island
    budgets = np.array([island_budget(s["max_evals"], island, count) for s in contents.sessions])
    residuals = None if contents.residuals is None else contents.residuals.select(own)
    return EvaluationLog(contents.rows[own], budgets[contents.session_of[own]].tolist(), residuals)
