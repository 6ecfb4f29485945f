"""The reports that islands send, and how they are merged into one result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._key import Key
from ..._types import Array
from ...methods.optima import distinct
from ...problem import Problem
from ...result import History, Optimum, Result
from ...status import SUCCESSES, Status
from ..evaluation import rank_key
from ..messages import OUTAGE, budget_notes, message
from ..run import Run
from ..task import Task
from ..verdict import verdict


class Report(NamedTuple):
    """The state of an island, with all that the merged result needs of it."""

    result: Result  # without history or optima
    status: Status
    trials: int
    key: Key  # the rank of its best point
    settled: Key | None  # the rank of the best point at which one of its searches converged
    is_flat: bool  # the objective has had the same value everywhere
    diverging: Sequence[int]  # the variables that grow without bound
    optima: list[tuple[Array, float]]
    reach: float  # two optima that are closer than this count as one
    history: Array | None
    is_outage: bool  # a function has stopped working


def report_on(run: Run) -> Report:
    """Return the report of an island's run as it stands."""
    gate, findings = run.gate, run.findings
    history = None if run.task.history is None else gate.history_table()
    result = run.snapshot(Status.RUNNING)
    return Report(
        result,
        run.status,
        gate.trials,
        gate.key,
        findings.settled,
        run.is_flat,
        findings.diverging,
        findings.optima(),
        findings.reach,
        history,
        run.is_outage,
    )


def merge(task: Task, reports: list[Report], ending: Status | None) -> Result:
    """Return the result of all the islands, without history and optima.

    `ending` is the reason for which they were stopped, or None if they ended by themselves.
    """
    best = min(reports, key=lambda report: (not report.result.nfev, report.key))
    is_outage = any(report.is_outage for report in reports)
    if ending is None:
        ending = best.status
    settled = [report.settled for report in reports if report.settled and task.target is None]
    x, value, violation = best.result.x, best.result.fun, best.result.violation
    is_flat = all(report.is_flat and report.key == best.key for report in reports)
    status = verdict(ending, value, violation, True, min(settled, default=None), is_flat, is_outage)
    text = message(status, task.problem, x, violation, best.diverging)
    if is_outage and status is Status.NOT_FINITE:
        text = OUTAGE
    nfev = sum(report.result.nfev for report in reports)
    nfailed = sum(report.result.nfailed for report in reports)
    if ending is Status.MAX_EVALS:
        text += budget_notes(status, nfev, nfailed)
    return Result(
        x.copy(),
        value,
        violation,
        status in SUCCESSES,
        status,
        text,
        nfev,
        sum(report.result.nit for report in reports),
        task.method.name,
        task.seed,
        noise=best.result.noise,
        nfailed=nfailed,
    )


def merge_optima(problem: Problem, reports: list[Report]) -> tuple[Optimum, ...]:
    reach = max(report.reach for report in reports)
    found = distinct((pair for report in reports for pair in report.optima), problem, reach)
    return tuple(Optimum(problem.expand(x), value) for x, value in found)


def merge_histories(reports: list[Report], improvements_only: bool) -> History:
    """Join the islands' histories, with trials numbered as if the islands had taken turns."""
    tables = []
    for index, report in enumerate(reports):
        assert report.history is not None
        table = report.history.copy()
        own = report.history[:, 0]
        table[:, 0] = sum(
            np.minimum(own - (k > index), other.trials) for k, other in enumerate(reports)
        )
        tables.append(table)
    table = np.concatenate(tables)
    table = table[np.argsort(table[:, 0])]
    return History(table[_improvements(table)] if improvements_only else table)


def _improvements(table: Array) -> list[int]:
    """Return the rows of a history that are better than all the rows before them."""
    kept: list[int] = []
    best = None
    for row, (value, violation) in enumerate(table[:, 1:3].tolist()):
        key = rank_key(violation, value)
        if best is None or key < best:
            best = key
            kept.append(row)
    return kept
