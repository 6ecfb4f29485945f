"""One call's use of a checkpoint: check that it is this run's, replay it, and add to it."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import __version__
from .._types import Array
from ..checkpoint import _format
from ..checkpoint._file import JournalFile
from ..checkpoint._format import CheckpointError, Contents, Rows
from ..checkpoint._signature import sign
from ..checkpoint._warn import warn
from .evaluation import Evaluation, Question, counts_of, expect_counts, members_of
from .stepper import NO_PAST, Past, Stepper, replay, warn_of_restart
from .task import Task
from .variants import island_task, share, varied

SAME_VALUE = 1e-9
"""The relative change of a value that reordering a sum, or another BLAS, can explain."""

MAX_NAMED = 3

_NAMES = {"lower": "bounds", "upper": "bounds", "start": "x0"}


class Session:
    """A journal decides the seed, if none was given, and the number of islands."""

    def __init__(self, file: JournalFile, task: Task, islands: int, seed_given: bool) -> None:
        self.file = file
        self.task = task
        self.islands = islands
        self.signature = sign(task.problem)
        self.settings = _settings(task.method)
        self.has_written = self.has_called = False
        if file.contents is not None:
            recorded = file.contents.problem
            self.islands = recorded["islands"]
            if not seed_given:
                task.seed = recorded["seed"]
            self._check_problem(recorded)

    def _refusal(self, difference: str) -> CheckpointError:
        return CheckpointError(
            f"checkpoint {self.file.name!r} belongs to another problem or run: {difference}. "
            f"Repeat the call that wrote it, or choose another path; "
            f"simplexopt.checkpoint.read gives its points"
        )

    def _check_problem(self, recorded: dict[str, Any]) -> None:
        size = self.task.problem.size
        if len(recorded["lower"]) != size:
            raise self._refusal(f"it has {len(recorded['lower'])} variables, not {size}")
        for key, own in _describe(self.task).items():
            if recorded[key] == own:
                continue
            if key in ("method", "seed"):
                raise self._refusal(f"its {key} is {recorded[key]!r}, not {own!r}")
            raise self._refusal(f"it differs in {_NAMES.get(key, key)}")
        try:
            expect_counts(self.task.problem, recorded["counts"])
        except ValueError:
            raise self._refusal("it differs in constraints") from None

    def resume(self, evaluate: Callable[[Question], Evaluation]) -> list[Stepper]:
        """A stepper for each island. Whatever is refused is refused before any new work."""
        task, contents, count = self.task, self.file.contents, self.islands
        tasks = [island_task(task, k, count) for k in range(min(count, task.max_evals))]
        if count == 1:
            tasks = [task]
        if contents is None:
            return [Stepper(own) for own in tasks]
        resumed = [
            self._resume_island(own, _past(contents, k, count), contents.sessions[-1]["settings"])
            for k, own in enumerate(tasks)
        ]
        self._check_functions(contents, evaluate)
        if not all(faithful for _, faithful in resumed):
            warn_of_restart(f"checkpoint {self.file.name!r}")
        self.file.contents = None  # the steppers have what they need of it
        return [stepper for stepper, _ in resumed]

    def _resume_island(self, task: Task, past: Past, settings: object) -> tuple[Stepper, bool]:
        """The first replay is of the whole journal, with nothing that could stop it."""
        is_retuned = settings != self.settings
        budget = max(task.max_evals, int(past.rows["trial"].max(initial=0)))
        unwatched = varied(task, callback=None, target=None, max_evals=budget)
        stepper = replay(unwatched, past, may_end_early=is_retuned)
        if stepper is None:
            if is_retuned:
                raise self._refusal(f"its method's settings are {settings or 'the defaults'}")
            return Stepper(task, past, past.restarts + 1), False
        if self.task.callback is None and task.target is None and budget == task.max_evals:
            return stepper, True
        return Stepper(task, past, past.restarts), True

    def _check_functions(
        self, contents: Contents, evaluate: Callable[[Question], Evaluation]
    ) -> None:
        """Only a call can tell an edit that matters, so make one if the code has changed."""
        last, name = contents.sessions[-1], self.file.name
        if changed := _changed(last["code"], self.signature.code):
            row = _telling_row(contents.rows)
            question = Question(int(row["trial"]), row["x"].astype(float), bool(row["called"]))
            try:
                found = _numbers(evaluate(question))
            except ValueError as error:
                if " values where " not in str(error):
                    raise
                raise self._refusal(str(error)) from None
            if _agree(found, np.append(row["constraints"], row["fun"])):
                return
            if _agree(found, _numbers(evaluate(question))):
                raise self._refusal(f"{changed} changed, and a recorded point has another value")
            warn(
                f"{changed} changed since checkpoint {name!r} was written, and the values are too "
                f"noisy to compare. If this is another problem, choose another path."
            )
        elif changed := _changed(last["labels"], self.signature.labels):
            warn(
                f"{changed} changed since checkpoint {name!r} was written. "
                f"If that changes the values, choose another path."
            )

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
        problem = _describe(task) | {"counts": counts_of(task.problem), "islands": self.islands}
        return _format.PREAMBLE + _format.frame_json(_format.PROBLEM, problem) + headers


def _describe(task: Task) -> dict[str, Any]:
    problem = task.problem
    return {
        "lower": _finite(problem.expand(problem.lower)),
        "upper": _finite(problem.expand(problem.upper)),
        "start": None if problem.start is None else problem.expand(problem.start).tolist(),
        "constraints": [
            {"limits": [_finite(row) for row in member.limits], "tol": member.tol}
            for member in members_of(problem)
        ],
        "method": task.method.name,
        "seed": task.seed,
    }


def _finite(values: Array) -> list[float | None]:
    """JSON has no infinity."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _settings(method: Any) -> dict[str, Any]:
    """Only those that the user chose: a later release may add settings, or move defaults."""
    chosen: dict[str, Any] = {}
    for field in dataclasses.fields(method):
        value = getattr(method, field.name)
        if dataclasses.is_dataclass(value):  # an inner method, whose default is a name
            inner, name = _settings(value), value.name  # type: ignore[union-attr]
            if inner or name != getattr(field.default, "name", field.default):
                chosen[field.name] = {"name": name, **inner}
        elif value != field.default:
            chosen[field.name] = repr(value)
    return chosen


def _past(contents: Contents, island: int, count: int) -> Past:
    own = contents.rows["island"] == island
    if not own.any():
        return NO_PAST
    budgets = np.array([share(s["max_evals"], island, count) for s in contents.sessions])
    return Past(contents.rows[own], budgets[contents.session_of[own]])


def _changed(recorded: dict[str, str], own: dict[str, str]) -> str:
    return ", ".join([name for name in recorded if own.get(name) != recorded[name]][:MAX_NAMED])


def _telling_row(rows: Rows) -> Any:
    """A point just past the first simplex: at a start or a minimum, many functions agree."""
    usable = np.flatnonzero(np.isfinite(rows["fun"]))[: rows["x"].shape[1] + 2]
    return rows[usable[-1] if len(usable) else 0]


def _numbers(evaluation: Evaluation) -> Array:
    values, value = evaluation.constraint_values, evaluation.value
    return np.append([] if values is None else values, math.nan if value is None else value)


def _agree(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=SAME_VALUE, atol=0, equal_nan=True)
