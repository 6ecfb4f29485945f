"""A run that is fed evaluations: recorded ones first, then new ones in any order."""

from itertools import chain

import numpy as np

from ..._types import Array
from ..._warn import warn
from ..evaluation import Evaluation, Question
from ..run import Run
from ..task import UNLIMITED, Task
from ..variants import copy_with, derive_seed, starting_at
from .log import EvaluationLog


class Diverged(Exception):
    """The method asks for other points than the recorded ones."""


class Stepper:
    """A run that asks for points, and takes their evaluations from a log or from its caller.

    If a method no longer visits the points of its log, the run restarts from the best of them, and
    `restart` counts how often that has happened. Evaluations of the present restart are replayed.
    Those of earlier ones only count toward the result and the budget.

    The stepper has no time limit, so that none can cut a replay short. The caller keeps the time.
    """

    def __init__(self, task: Task, log: EvaluationLog | None = None, restart: int = 0) -> None:
        log = log or EvaluationLog()
        self.restart, rows = restart, log.rows
        is_current = rows["restart"] == restart
        earlier = log.select(~is_current & (rows["trial"] <= task.max_evals))
        self.skipped = earlier.last_trial - len(earlier)  # trials outside the box leave no row
        self._load(log.select(is_current))
        self.ready: dict[int, Evaluation] = {}  # by trial, until the search asks for them

        budget = task.max_evals - self.skipped
        own = copy_with(task, max_time=None, max_evals=self.budgets[0] if self.budgets else budget)
        if earlier:
            own.problem = starting_at(task.problem, earlier[earlier.best].x[task.problem.free])
        self.run = Run(own, derive_seed(task.seed, "restart", restart) if earlier else None)
        self.run.budget = self.whole_budget = budget  # see `set_aside_trial`
        if earlier:
            self._count_earlier(earlier)

    def _load(self, log: EvaluationLog) -> None:
        """Prepare to replay the log in the order of its trials, each under its original budget."""
        order = np.argsort(log.rows["trial"])
        # A later call may have finished a batch. Its points still belong to the batch's budget.
        planned_with = np.minimum.accumulate(order[::-1])[::-1]
        self.budgets: list[int] = (np.array(log.budgets)[planned_with] - self.skipped).tolist()
        self.recorded = log.select(order)
        self.position = 0

    def _count_earlier(self, earlier: EvaluationLog) -> None:
        """Count the evaluations of earlier restarts. The best is reused as the first point."""
        best = earlier.best
        for k in range(len(earlier)):
            if k != best:
                self._count(earlier[k])
        wanted, start = self.run.ask(), earlier[best]
        if wanted is not None and _same(wanted[0], start.x):
            self.run.tell(start.value, start.constraint_values)
        else:
            self._count(start)

    def _count(self, known: Evaluation) -> None:
        self.run.count(known.x, known.value, known.violation, known.constraint_values)

    @property
    def is_replaying(self) -> bool:
        return self.position < len(self.budgets)

    @property
    def room(self) -> int:
        """The trials of the budget that come after every known evaluation."""
        last = max(self.ready, default=0) - self.skipped
        return self.run.budget - max(self.run.gate.trials, last)

    def set_aside_trial(self) -> None:
        """End the run one trial sooner. The plan keeps the whole budget, and so its points."""
        self.run.budget -= 1

    def question(self, until: int = UNLIMITED) -> Question | None:
        """Advance through the known evaluations, and return the first point that has none.

        Return None when the run ends or reaches trial `until`. Raise Diverged if the method asks
        for another point than the recorded one.
        """
        run, limit = self.run, until - self.skipped
        while True:
            replaying = self.is_replaying
            run.planned_budget = self.budgets[self.position] if replaying else self.whole_budget
            wanted = run.ask(limit)
            if wanted is None:
                return None
            trial = run.gate.trials + self.skipped + 1
            known = self._next_recorded(trial) if replaying else self.ready.pop(trial, None)
            if known is None:
                return Question(trial, *wanted)
            if not _same(known.x, wanted[0]):
                raise Diverged
            run.tell(known.value, known.constraint_values)

    def _next_recorded(self, trial: int) -> Evaluation | None:
        """Return the recorded evaluation of this trial, or None if the log skips it."""
        known = self.recorded[self.position]
        if known.trial == trial:
            self.position += 1
            return known
        # Only the last batch may have a gap, since its points may have finished in any order.
        batch = {question.trial: question.x for question in self._following(trial)}
        while self.is_replaying:
            known = self.recorded[self.position]
            if known.trial not in batch or not _same(known.x, batch[known.trial]):
                raise Diverged
            self.ready[known.trial] = known
            self.position += 1
        return None

    def _following(self, trial: int) -> list[Question]:
        """Return the questions that will follow this trial, whatever its value is."""
        problem, x = self.run.task.problem, self.run.search.upcoming()
        if not len(x):
            return []
        # As the gate does it: np.clip could change the sign of a zero.
        nearest = np.where((x < problem.lower) | (x > problem.upper), problem.clip(x), x)
        inside = (nearest == x).all(axis=1)
        wanted = np.isfinite(x).all(axis=1) & (inside | (problem.constraints is not None))
        return [
            Question(trial + 1 + k, problem.expand(nearest[k]), bool(inside[k]))
            for k in np.flatnonzero(wanted).tolist()
        ]

    def batch(self, first: Question) -> list[Question]:
        """Return `first` and the unanswered points that may be evaluated together with it."""
        last = min(self.run.budget, self.run.until) + self.skipped
        last = min(last, first.trial + (self.run.task.batch or UNLIMITED) - 1)
        rest = self._following(first.trial)
        return [first, *(q for q in rest if q.trial <= last and q.trial not in self.ready)]

    def with_gate_violation(self, evaluation: Evaluation) -> Evaluation:
        """Return the evaluation with its violation as the gate computes it.

        The gate knows the size of an equality's terms, and so its tolerance. An `Evaluator` does
        not.
        """
        if not evaluation.violation > 0:
            return evaluation
        violation = self.run.violation(evaluation.x, evaluation.constraint_values)
        return evaluation._replace(violation=violation)

    def answer(self, evaluation: Evaluation) -> None:
        """Store an evaluation until the search asks for its trial."""
        self.ready[evaluation.trial] = evaluation

    def finish(self) -> None:
        """Count the evaluations that were made, but that the run stopped before asking for."""
        recorded = (self.recorded[k] for k in range(self.position, len(self.budgets)))
        ready = [self.ready.pop(trial) for trial in sorted(self.ready)]
        self.position = len(self.budgets)
        for known in chain(recorded, ready):
            if known.trial - self.skipped <= self.run.budget:
                self._count(known)


def _same(x: Array, y: Array) -> bool:
    return x.tobytes() == y.tobytes() or np.array_equal(x, y, equal_nan=True)


def replay(task: Task, log: EvaluationLog, *, may_end_early: bool = False) -> Stepper | None:
    """Return a stepper that has replayed `log`, or None if the method visits other points.

    A run that ends before its log does also gives None, unless it `may_end_early`.
    """
    stepper = Stepper(task, log, log.restarts)
    try:
        stepper.question()
    except Diverged:
        return None
    return None if stepper.is_replaying and not may_end_early else stepper


def warn_of_restart(source: str) -> None:
    warn(
        f"{source} was written by a release of simplexopt, or on a platform, that visits other "
        f"points. Its evaluations are kept, and the run goes on from the best of them."
    )
