"""`so.Results`, the arrays that a call on many problems returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, overload

import numpy as np

from .._types import Array, Mask
from ..engine.messages import OUTAGE, with_violation
from ..result import Result
from ..status import BY_NUMBER, Status

ARRAYS = ("x", "fun", "violation", "success", "status", "nfev", "nit", "noise", "nfailed")
UNSTARTED = "Its row of x0 holds NaN or infinity."


@dataclass(eq=False, repr=False)
class Results:
    """The results of many problems, as arrays with a row for each.

    `results[i]` is the `Result` of problem i, without `residuals`. A slice, a mask or an array of
    indices gives the `Results` of those problems.

    Attributes
    ----------
    x
        The best points. A row is NaN if nothing was evaluated for it.
    fun, violation
        The value at each, and its violation of the constraints: 0 if it is feasible.
    success
        Whether each search converged.
    status
        The number of each `Status`: `results.status == Status.MAX_EVALS` is a mask.
    nfev, nit
        Calls of the objective, and iterations.
    noise
        The standard deviation of the noise found near each point, or 0.
    method, seed
        What repeats any one of them in a single call.
    nfailed
        The evaluations that gave NaN.
    """

    x: Array
    fun: Array
    violation: Array
    success: Mask
    status: np.ndarray[Any, np.dtype[np.int8]]
    nfev: np.ndarray[Any, np.dtype[np.int64]]
    nit: np.ndarray[Any, np.dtype[np.int64]]
    noise: Array
    method: str
    seed: int
    nfailed: np.ndarray[Any, np.dtype[np.int64]] = field(init=False)
    # Most messages follow from the status and the violation. The others, such as which variables
    # diverge, are kept here by row. This is not a field of the dataclass.
    _messages = MappingProxyType[int, str]({})

    def __post_init__(self) -> None:
        self.nfailed = np.zeros(self.nfev.shape, np.int64)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "nfailed" not in state:  # it was pickled by a release that did not count them
            self.__post_init__()

    def __len__(self) -> int:
        return len(self.fun)

    def __iter__(self) -> Iterator[Result]:
        return (self[i] for i in range(len(self)))

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> Result: ...
    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray[Any, Any]) -> "Results": ...
    def __getitem__(self, index: Any) -> "Result | Results":
        if isinstance(index, tuple) or (ndim := self.fun[index].ndim) > 1:
            raise IndexError("Results has one axis; index results.x for the variables")
        *parts, nfailed = [getattr(self, name)[index] for name in ARRAYS]
        if ndim:
            chosen = Results(*parts, self.method, self.seed)  # type: ignore[call-arg]
            chosen.nfailed = nfailed
            if own := self._messages:
                rows = np.arange(len(self))[index].tolist()
                add_messages(chosen, {k: own[row] for k, row in enumerate(rows) if row in own})
            return chosen
        fun, violation, success, number, nfev, nit, noise = (part.item() for part in parts[1:])
        status = BY_NUMBER[number]
        is_unstarted = status is Status.NOT_FINITE and np.isnan(parts[0]).all()
        message = UNSTARTED if is_unstarted else with_violation(status, violation)
        if status is Status.NOT_FINITE and np.isfinite(fun + violation):
            message = OUTAGE
        message = self._messages.get(int(index) % len(self), message)
        return Result(
            parts[0].copy(), fun, violation, success, status, message, nfev, nit,
            self.method, self.seed, noise=noise, nfailed=nfailed.item(),
        )  # fmt: skip

    def __repr__(self) -> str:
        counts = np.bincount(self.status).tolist()
        ranked = sorted(zip(counts, BY_NUMBER, strict=False), key=lambda pair: -pair[0])
        shown = {
            "problems": f"{len(self):,}",
            "x": np.array2string(self.x, threshold=20, edgeitems=2, prefix=" " * 11),
            "fun": np.array2string(self.fun, threshold=6, edgeitems=2, prefix=" " * 11),
            "success": f"{np.count_nonzero(self.success):,}",
            "status": ", ".join(f"{count:,} {status.name}" for count, status in ranked if count),
            "nfev": f"{self.nfev.sum():,} in all",
            "method": self.method,
            "seed": self.seed,
        }
        return "\n".join(f"{name:>9}: {item}" for name, item in shown.items())


def unsolved(starts: Array, method: str, seed: int) -> Results:
    """Return results in which every problem is still INTERRUPTED, with nothing evaluated."""
    count, size = starts.shape
    return Results(
        np.full((count, size), np.nan),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.zeros(count, bool),
        np.full(count, Status.INTERRUPTED, np.int8),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
        method,
        seed,
    )


def copy_into(whole: Results, rows: slice, part: Results) -> None:
    """Copy the results of a block to its rows of the whole."""
    for name in ARRAYS:
        getattr(whole, name)[rows] = getattr(part, name)
    add_messages(whole, {rows.start + k: text for k, text in part._messages.items()})


def add_messages(results: Results, messages: Mapping[int, str]) -> None:
    """Give some rows a message of their own."""
    if messages:
        vars(results).setdefault("_messages", {}).update(messages)
