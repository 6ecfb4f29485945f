"""A run that is fed evaluations: recorded ones first, then new ones in any order."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from ..checkpoint._format import Rows, best_row, row_type
from ..checkpoint._warn import warn
from .evaluation import Evaluation, Question
from .run import Run
from .task import Task
from .variants import derive_seed, starting_at, varied


class Diverged(Exception):
    """The method asks for other points than the recorded ones."""


class Past(NamedTuple):
    """The recorded evaluations of one run, and the budget that it was planning for at each."""

    rows: Rows
    budgets: Rows

    @property
    def restarts(self) -> int:
        return int(self.rows["restart"].max(initial=0))


NO_PAST = Past(np.empty(0, row_type(0, 0)), np.empty(0, np.int64))


class Stepper:
    """`restart` counts the times that the run has had to start again from its best point.

    Rows of earlier restarts only count towards the result and the budget. The others are
    replayed. The caller keeps the time, so that no limit cuts a replay short.
    """

    def __init__(self, task: Task, past: Past = NO_PAST, restart: int = 0) -> None:
        self.restart = restart
        is_current = past.rows["restart"] == restart
        earlier = past.rows[~is_current]
        earlier = earlier[earlier["trial"] <= task.max_evals]
        # Trials outside the box leave no row, yet they were spent.
        self.skipped = int(earlier["trial"].max(initial=0)) - len(earlier)
        self._load(past.rows[is_current], past.budgets[is_current])
        self.ready: dict[int, Evaluation] = {}  # by trial, until the search asks for them

        budget = task.max_evals - self.skipped
        first_budget = self.budgets[0] if self.budgets else budget
        own = varied(task, max_time=None, max_evals=first_budget)
        if len(earlier):
            best = best_row(earlier)
            own.problem = starting_at(task.problem, earlier["x"][best][task.problem.free])
            own.seed = derive_seed(task.seed, "restart", restart)
        self.run = Run(own)
        self.run.budget, own.seed = budget, task.seed
        if len(earlier):
            self._inherit(earlier, best)

    def _load(self, rows: Rows, budgets: Rows) -> None:
        order = np.argsort(rows["trial"])
        # A point that a later session filled in was planned with the rest of its batch.
        planned_with = np.minimum.accumulate(order[::-1])[::-1]
        self.budgets: list[int] = (budgets[planned_with] - self.skipped).tolist()
        self.recorded = _Columns(rows[order])
        self.position = 0

    def _inherit(self, earlier: Rows, best: int) -> None:
        """The best row comes last, because it also answers the new search's first point."""
        columns = _Columns(earlier)
        self._count([columns[k] for k in range(len(earlier)) if k != best])
        wanted, start = self.run.ask(), columns[best]
        if wanted is not None and _same(wanted[0], start.x):
            self.run.tell(start.value, start.constraint_values)
        else:
            self._count([start])

    def _count(self, evaluations: list[Evaluation]) -> None:
        """Put evaluations through the gate that no search will ask for."""
        if not evaluations:
            return
        core, gate, problem = self.run.context.core, self.run.gate, self.run.task.problem
        driver, probe, nit = (
            core.Driver(gate, None, None, False),
            core.SinglePoint(problem.n),
            gate.nit,
        )
        for evaluation in evaluations:
            probe.start(evaluation.x[problem.free])
            driver.tell(probe, evaluation.value, evaluation.constraint_values)
        gate.nit = nit

    @property
    def is_replaying(self) -> bool:
        return self.position < len(self.budgets)

    def question(self, until: int | None = None) -> Question | None:
        """The first point that has no evaluation yet. None at the end, or at trial `until`."""
        run = self.run
        limit = None if until is None else until - self.skipped
        while True:
            replaying = self.is_replaying
            run.context.budget = self.budgets[self.position] if replaying else run.budget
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
        known = self.recorded[self.position]
        if known.trial == trial:
            self.position += 1
            return known
        # A gap is sound only in the last batch, whose points may have finished in any order.
        batch = {question.trial: question.x for question in self._following(trial)}
        while self.is_replaying:
            known = self.recorded[self.position]
            if known.trial not in batch or not _same(known.x, batch[known.trial]):
                raise Diverged
            self.ready[known.trial] = known
            self.position += 1
        return None

    def _following(self, trial: int) -> list[Question]:
        problem = self.run.task.problem
        questions = []
        for later, x in enumerate(self.run.search.upcoming(), trial + 1):
            # As the gate does it: np.clip could change the sign of a zero.
            nearest = np.where((x < problem.lower) | (x > problem.upper), problem.clip(x), x)
            inside = bool((nearest == x).all())
            if (inside or problem.constraints is not None) and not np.isnan(x).any():
                questions.append(Question(later, problem.expand(nearest), inside))
        return questions

    def batch(self, first: Question) -> list[Question]:
        """`first`, and the points within the budget that follow it whatever its value is."""
        last = min(self.run.budget, self.run.context.pause) + self.skipped
        rest = self._following(first.trial)
        return [first, *(q for q in rest if q.trial <= last and q.trial not in self.ready)]

    def answer(self, evaluation: Evaluation) -> None:
        self.ready[evaluation.trial] = evaluation

    def finish(self) -> None:
        """Count what was paid for, but not asked for before the run stopped."""
        left = [self.recorded[k] for k in range(self.position, len(self.budgets))]
        left += [self.ready.pop(trial) for trial in sorted(self.ready)]
        self.position = len(self.budgets)
        self._count([known for known in left if known.trial - self.skipped <= self.run.budget])


class _Columns:
    """Rows as evaluations. Indexing a structured array for each would treble a replay's time."""

    def __init__(self, rows: Rows) -> None:
        self.numbers = rows[["trial", "called", "fun", "violation"]]
        self.x = rows["x"].astype(float)
        self.values = rows["constraints"].astype(float)

    def __getitem__(self, k: int) -> Evaluation:
        trial, called, value, violation = self.numbers.item(k)
        values = self.values[k] if self.values.size else None
        return Evaluation(trial, self.x[k], value if called else None, violation, values)


def _same(x: Array, y: Array) -> bool:
    return x.tobytes() == y.tobytes() or np.array_equal(x, y, equal_nan=True)


def replay(task: Task, past: Past, *, may_end_early: bool = False) -> Stepper | None:
    """A stepper that has been through all of `past`; None if the method visits other points."""
    stepper = Stepper(task, past, past.restarts)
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
