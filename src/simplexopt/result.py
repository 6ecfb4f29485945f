"""What a run gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._types import Array
from .status import Status


class History(dict[str, Any]):
    """Columns `evaluation`, `fun`, `violation`, `x0`, `x1`, ..., as `pandas.DataFrame` takes them.

    `evaluation` counts trial points from 1, as `max_evals` does. `x` has a row for each point.
    `simplices` has shape (k, 3, 2) for a problem of two variables, and is None otherwise.
    """

    def __init__(self, table: Any, simplices: Array | None = None) -> None:
        if not isinstance(table, np.ndarray):  # dataclasses.asdict rebuilds a dict from its items
            table = np.column_stack(list(dict(table).values()))
        self.evaluation = table[:, 0].astype(np.int64)
        self.fun: Array = table[:, 1]
        self.violation: Array = table[:, 2]
        self.x: Array = table[:, 3:]
        self.simplices = simplices
        super().__init__(evaluation=self.evaluation, fun=self.fun, violation=self.violation)
        self.update((f"x{i}", column) for i, column in enumerate(self.x.T))

    def __repr__(self) -> str:
        return f"<History of {len(self.fun)} points>"


class Optimum(NamedTuple):
    """A local minimum that a global method converged to."""

    x: Array
    fun: float


@dataclass(eq=False, repr=False)
class Result:
    """The best point that a run evaluated, and how the run ended."""

    x: Array
    fun: float
    violation: float
    success: bool
    status: Status
    message: str
    nfev: int
    nit: int
    method: str
    seed: int
    history: History | None = None
    optima: tuple[Optimum, ...] = ()
    noise: float = 0.0
    residuals: Array | None = None

    def __repr__(self) -> str:
        shown = {
            **vars(self),
            "x": np.array2string(self.x, threshold=20, prefix=" " * 11),
            "optima": f"{len(self.optima)} found" if self.optima else None,
            "noise": f"{self.noise:.2g}" if self.noise else None,
            "residuals": None if self.residuals is None else f"{self.residuals.size} values",
        }
        return "\n".join(f"{name:>9}: {item}" for name, item in shown.items() if item is not None)
