"""Where an experiment runs: its seeds, its workers and its progress bar."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from ..engine.minimize import minimize
from ..problem.checks import flag, integer
from ..result import Result
from .runs import Runs

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MOST_RUNS = 1_000_000


class Lab:
    """What the user asked of an experiment. Its results never depend on the workers."""

    def __init__(
        self,
        *,
        runs: int | None = None,
        quick: bool = False,
        seed: int = 0,
        workers: Any = 1,
        progress: bool = False,
    ) -> None:
        self.runs = None if runs is None else integer("runs", runs, at_least=1, at_most=MOST_RUNS)
        self.quick = flag("quick", quick)
        self.seed = integer("seed", seed, at_least=0, at_most=2**64 - MOST_RUNS)
        self.workers = workers
        self.progress = flag("progress", progress)

    def seeds(self, full: int, quick: int) -> range:
        """A seed for each run: as many as the user wants, or else as the paper has."""
        return range(self.seed, self.seed + (self.runs or (quick if self.quick else full)))

    def map(
        self, function: Callable[[Item], Outcome], items: Iterable[Item], label: str
    ) -> list[Outcome]:
        """`function` of each item, in order. Both may be sent to another process."""
        return [function(item) for item in items]

    def repeat(self, fun: Any, seeds: range, label: str, **options: Any) -> Runs:
        """`minimize(fun, **options)` for each seed."""
        return Runs(self.map(partial(_run, fun, options), seeds, label))


def _run(fun: Any, options: dict[str, Any], seed: int) -> Result:
    return minimize(fun, seed=seed, **options)
