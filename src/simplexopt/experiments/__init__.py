"""Repeated runs, and the experiments of the papers that the methods come from."""

from typing import Any

from ..problem.checks import integer as _integer
from . import papers as _papers
from .lab import Lab as _Lab
from .report import Report, Table
from .runs import Runs

__all__ = ["Report", "Runs", "Table", "repeat", "reproduce"]


def repeat(
    fun: Any,
    x0: Any = None,
    *,
    runs: int = 100,
    seed: int = 0,
    workers: Any = -1,
    progress: bool = False,
    **options: Any,
) -> Runs:
    """Call `minimize(fun, x0, **options)` with the seeds `seed`, `seed + 1`, and so on.

    `workers` is a number (-1 for all cores), an `Executor` or a Dask client. It shares out whole
    runs, so the results do not depend on it.
    """
    runs = _integer("runs", runs, at_least=1)
    lab = _Lab(runs=runs, seed=seed, workers=workers, progress=progress)
    return lab.repeat(fun, lab.seeds(runs, runs), "runs", x0=x0, **options)


def reproduce(
    paper: str = "pedroso",
    *,
    runs: int | None = None,
    quick: bool = False,
    seed: int = 0,
    workers: Any = -1,
    progress: bool = False,
) -> Report:
    """Run a paper's experiment, and give our numbers beside the published ones.

    `runs` defaults to the paper's number, or with `quick` to a smaller one. The other arguments
    are those of `repeat`.
    """
    lab = _Lab(runs=runs, quick=quick, seed=seed, workers=workers, progress=progress)
    return _papers.load(paper).reproduce(lab)
