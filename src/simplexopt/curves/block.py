"""Some curves in the form that the solver takes, and its estimates for them.

There are n free parameters and m values in a curve. A curve of complex points has twice as many
values as points: first the real parts, and then the imaginary ones. All arrays are in C order. One
that is the same for every curve may have a single row.
"""

from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._types import Array
from ..status import Status

Loss: TypeAlias = Literal["squares", "poisson", "huber", "soft_l1", "cauchy"]
Counts: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Outcomes: TypeAlias = np.ndarray[Any, np.dtype[np.int8]]


class Settings(NamedTuple):
    """What all the curves of a call share, besides the model."""

    loss: Loss
    has_known_errors: bool  # sigma is given and absolute, or the loss is "poisson"
    max_evals: int | None  # for each curve
    seed: int


class Block(NamedTuple):
    """The data, starts and bounds of some curves, with a row for each."""

    y: Array  # (curves, m); NaN marks a point that is left out
    weights: Array | None  # (curves, m): 1 / sigma, positive and finite wherever y is not NaN
    x: tuple[Array, ...]  # (curves, points) for each independent variable that differs by curve
    fixed: Array  # (curves, k): the fixed parameters that differ by curve
    start: Array | None  # (curves, n), within the bounds; None asks for a global search
    lower: Array  # (curves, n); where it equals `upper`, that curve's parameter is fixed
    upper: Array

    def rows(self, index: Any) -> "Block":
        """The curves that a slice, a mask or an array of indices selects."""

        def chosen(array: Any) -> Any:
            return array if array is None or len(array) != len(self.y) else array[index]

        y, weights, x, *parameters = self
        return Block(y[index], chosen(weights), tuple(map(chosen, x)), *map(chosen, parameters))


class Defect(IntEnum):
    """Why a parameter has no standard error."""

    NONE = 0
    ON_BOUND = 1  # the other errors are for the fit with this parameter held
    UNDETERMINED = 2  # it has no effect, or it loses its effect within the errors of the fit
    DEPENDENT = 3  # other parameters can make up for a change in it
    ROUGH = 4  # the model is noisy, not smooth or not finite around the answer
    NO_VARIANCE = 5  # no degree of freedom is left to estimate the scatter
    NO_MINIMUM = 6  # the fit did not succeed
    INTERRUPTED = 7  # an exception came between the fit and its error analysis
    NO_COUNTS = 8  # the likelihood of counts is greatest where the model of some count is 0
    OUTLIERS = 9  # a robust loss takes most of the points that decide it for outliers


class Outcome(IntEnum):
    """How far the lean solver came with a curve. `csrc/fit/fit.h` has the same numbers."""

    PENDING = 0
    TOO_FEW = 1  # it has fewer points than free parameters
    UNFINISHED = 2  # the descent has not converged
    STATIONARY = 3  # the gradient is zero, and the error analysis comes next
    SUSPECT = 4  # it has failed the quick test of the error analysis, and needs the full one
    DOUBTED = 5  # the error analysis cannot confirm a minimum
    WEAK = 6  # a minimum, but one that fits poorly or leaves some parameter undetermined
    DONE = 7


class Estimates(NamedTuple):
    """The results for some curves, with a row for each."""

    params: Array  # (curves, n)
    stderr: Array  # (curves, n): NaN for a parameter with a defect, and 0 for a fixed one
    covariance: Array  # (curves, n, n), likewise
    defects: np.ndarray[Any, np.dtype[np.uint8]]  # (curves, n): the number of each `Defect`
    chi2: Array  # the weighted sum of squares, the deviance, or the sum of the robust loss
    scale: Array  # the unit of a robust loss, as a multiple of sigma; 1 for the other losses
    variance: Array  # chi2 rises by this much at one standard error from its minimum
    points: Counts  # the values that were not left out
    nfev: Counts
    status: np.ndarray[Any, np.dtype[np.int8]]

    def rows(self, index: Any) -> "Estimates":
        """The estimates for some curves. A slice gives views, which can be filled in."""
        return Estimates(*[array[index] for array in self])

    def put(self, index: Any, part: "Estimates") -> None:
        """Overwrite the estimates for some curves."""
        for array, values in zip(self, part, strict=True):
            array[index] = values  # type: ignore[index]

    def drop_errors(self, index: Any, defect: Defect) -> None:
        """Give some curves no errors at all, for this reason."""
        self.stderr[index] = self.covariance[index] = self.variance[index] = np.nan
        self.defects[index] = defect


def unsolved(curves: int, n: int) -> Estimates:
    """Estimates in which every curve is still INTERRUPTED, with nothing evaluated."""
    return Estimates(
        np.full((curves, n), np.nan),
        np.full((curves, n), np.nan),
        np.full((curves, n, n), np.nan),
        np.full((curves, n), Defect.NO_MINIMUM, np.uint8),
        np.full(curves, np.nan),
        np.ones(curves),
        np.full(curves, np.nan),
        np.zeros(curves, np.int64),
        np.zeros(curves, np.int64),
        np.full(curves, Status.INTERRUPTED, np.int8),
    )
