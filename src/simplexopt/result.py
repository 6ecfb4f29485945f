"""What a run gives back."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ._types import Array
from .status import Status

MOST_OPTIMA = 5
"""Optima that a notebook lists."""


class History(dict[str, Any]):
    """The points that a run recorded, as a dict of columns that `pandas.DataFrame` takes.

    The columns are `evaluation`, `fun`, `violation`, `x0`, `x1`, and so on.

    Attributes:
        evaluation: The number of each trial point, counted from 1 as `max_evals` counts them.
        fun: The objective's value at each point.
        violation: The violation of the constraints at each point; 0 is feasible.
        x: The points, a row for each.
        simplices: Of shape (k, 3, 2) for a problem of two variables, and otherwise None.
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
    """A local minimum that a global method converged to.

    Attributes:
        x: The point.
        fun: The objective's value there.
    """

    x: Array
    fun: float


@dataclass(eq=False, repr=False)
class Result:
    """The best point that a run evaluated, and how the run ended.

    Attributes:
        x: The best point, as a float64 array: the least violation, and then the lowest value.
            With `noisy=True`, the best estimate.
        fun: The objective's value at `x`; from `least_squares`, the sum of squares. With
            `noisy=True`, a mean of fresh evaluations there.
        violation: How far `x` lies past the constraints' limits and tolerances, summed over all
            of them. 0 is feasible.
        success: Whether `x` is feasible and finite, and passed the method's test for a minimum or
            reached `target`. It is no proof of a global minimum.
        status: Why the run ended, as a `Status`.
        message: The same in words, with what to do about it.
        nfev: The calls of the objective; with `vectorized=True`, the points in those calls.
        nit: The iterations. Each method has its own kind, so compare runs by `nfev`.
        method: The name of the method that ran.
        seed: The seed that was given or drawn. Pass it as `seed` to repeat the run.
        history: A `History` if the call asked for one, and otherwise None.
        optima: From the method "global": the distinct local minima that it confirmed, best
            first, each an `Optimum`. It need not hold every minimum, and may be empty.
        noise: From the methods "local" and "global": the standard deviation of the objective's
            noise or rounding near `x`, or 0 if none was found.
        residuals: From `least_squares`: the residuals at `x`. Otherwise None.
        nfailed: How many of the `nfev` evaluations gave NaN, in the objective or in a constraint.
            A `Command` gives NaN when its program fails.
    """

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
    nfailed: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Every field, copied into Python's own numbers, strings, lists and dicts.

        `status` is its name, each of `optima` a dict of `x` and `fun`, and `history` a dict of its
        columns, without the simplices. NaN and infinity stay as they are.
        """
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        plain["x"] = self.x.tolist()
        plain["status"] = self.status.name
        plain["optima"] = [{"x": x.tolist(), "fun": fun} for x, fun in self.optima]
        if self.history is not None:
            plain["history"] = {name: column.tolist() for name, column in self.history.items()}
        if self.residuals is not None:
            plain["residuals"] = self.residuals.tolist()
        return plain

    def to_json(self) -> str:
        """`to_dict` as strict JSON, with every digit. NaN and infinity become null."""
        from ._text import strict_json

        return strict_json(self.to_dict())

    def _repr_html_(self) -> str:
        from ._notebook import summary_html, vector_text

        rows = {
            "x": [vector_text(self.x)],
            "fun": [f"{self.fun:.10g}"],
            "violation": [f"{self.violation:.3g}"] if self.violation else [],
            "noise": [f"{self.noise:.2g}"] if self.noise else [],
            "nfev": [f"{self.nfev:,}"],
            "nfailed": [f"{self.nfailed:,}"] if self.nfailed else [],
            "nit": [f"{self.nit:,}"],
            "method": [self.method],
            "seed": [str(self.seed)],
            "optima": [f"{fun:.6g} at {vector_text(x)}" for x, fun in self.optima[:MOST_OPTIMA]],
            "history": [] if self.history is None else [f"{len(self.history.fun):,} points"],
            "residuals": [] if self.residuals is None else [f"{self.residuals.size:,} values"],
        }
        if len(self.optima) > MOST_OPTIMA:
            rows["optima"].append(f"and {len(self.optima) - MOST_OPTIMA} more")
        verdict = f"{'Success' if self.success else 'NO SUCCESS'} ({self.status.name})"
        return summary_html(verdict, self.message, rows)

    def __repr__(self) -> str:
        shown = {
            **vars(self),
            "x": np.array2string(self.x, threshold=20, prefix=" " * 11),
            "optima": f"{len(self.optima)} found" if self.optima else None,
            "noise": f"{self.noise:.2g}" if self.noise else None,
            "residuals": None if self.residuals is None else f"{self.residuals.size} values",
            "nfailed": self.nfailed or None,
        }
        return "\n".join(f"{name:>9}: {item}" for name, item in shown.items() if item is not None)
