"""The user's function about one point, in units where one standard error raises it by 1."""

import math
import pickle
from typing import Any, Self

import numpy as np

from .._types import Array
from ..problem.functions import Objective

KINDS = ("nll", "chi2", "residuals")


def norm(values: Array) -> float:
    """The Euclidean norm, for entries whose squares may overflow or underflow."""
    plain = math.sqrt(float(values @ values))
    if 1e-140 < plain < 1e140:
        return plain
    largest = float(np.abs(values).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    return largest * math.sqrt(float(np.square(values / largest).sum()))


class Cost:
    """Calling it gives the change from `x` as a vector: of chi-squared, which has one entry, or of
    the residuals, divided by their standard deviation.

    A step of t standard errors makes a change of norm t ** `order`.
    """

    def __init__(self, fun: Objective, kind: str, x: Array, lower: Array, upper: Array) -> None:
        self.fun: Objective | None = fun  # None after a pickle that could not hold it
        self.kind, self.x, self.lower, self.upper = kind, x, lower, upper
        self.has_residuals = kind == "residuals"
        self.order = 1 if self.has_residuals else 2
        self.free: list[int] = np.flatnonzero(lower < upper).tolist()
        self.nfev = self.size = 0
        self.at_x = self._call(x)
        self.size = self.at_x.size
        self.dof = self.size - len(self.free)
        self.unit = 0.5 if kind == "nll" else 1.0
        if self.has_residuals:
            self.unit = norm(self.at_x) / math.sqrt(max(self.dof, 1))

    def __call__(self, x: Array) -> Array:
        """NaN, with no call, at a point that is outside the bounds or not finite."""
        if not ((self.lower <= x) & (x <= self.upper) & np.isfinite(x)).all():
            return np.full(self.size, math.nan)
        change = self._call(x)
        change -= self.at_x
        change /= self.unit
        return change

    def rise(self, x: Array) -> float:
        """How much higher chi-squared is than at `self.x`."""
        change = self(x)
        if self.has_residuals:
            return float(change @ change + 2 * (change @ (self.at_x / self.unit)))
        return float(change[0])

    def rise_noise(self, noise: float) -> float:
        """The noise in `rise`, given that in the change. Residuals have a mean square of 1."""
        return 2 * noise if self.has_residuals else noise

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def room(self, x: Array) -> Array:
        """Each parameter's distance from its nearer bound."""
        return np.minimum(x - self.lower, self.upper - x)

    def axis(self, i: int, length: float) -> Array:
        step = np.zeros(self.x.size)
        step[i] = length
        return step

    def _call(self, x: Array) -> Array:
        assert self.fun is not None
        self.nfev += 1
        values = self.fun.returned(self.fun.function(x.copy(), *self.fun.args))
        if not self.has_residuals:
            if values.size != 1:
                raise ValueError(
                    f"fun must return one number for kind={self.kind!r}, got shape "
                    f"{values.shape}; for a vector of residuals, use kind='residuals'"
                )
        elif values.ndim == 0:
            raise ValueError(
                "fun must return a vector for kind='residuals', got one number; for the "
                "function that so.minimize takes, use kind='nll' or kind='chi2'"
            )
        elif self.size and values.size != self.size:
            raise ValueError(f"fun returned {self.size} residuals at first, and then {values.size}")
        elif values.size == 0:
            raise ValueError("fun returned no residuals")
        return values.ravel()

    def __getstate__(self) -> dict[str, Any]:
        """A lambda or compiled code must not keep the standard errors from being saved."""
        try:
            pickle.dumps(self.fun)
        except Exception:  # an object may refuse with any error
            return {**vars(self), "fun": None}
        return vars(self)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # so that a copy keeps a function that cannot be pickled
