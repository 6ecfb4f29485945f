"""A user's function that gives residuals, whose sum of squares is the objective."""

from typing import Any

import numpy as np

from .._types import Array
from .compiled import RESIDUALS, checked_count
from .constraints import CountError
from .functions import Objective


def sum_of_squares(residuals: Array) -> Any:
    """Along the last axis, from left to right as the core sums, so that every path agrees."""
    with np.errstate(all="ignore"):
        return np.add.accumulate(residuals * residuals, axis=-1)[..., -1].copy()


class Residuals(Objective):
    form = RESIDUALS
    count: int | None = None  # known after the first call

    def vectorize(self, has_columns: bool) -> None:
        super().vectorize(has_columns=True)

    def expect(self, count: int) -> None:
        if self.count is not None and count != self.count:
            raise CountError(f"{self.name} returned {self.count} values at first, and then {count}")
        self.count = count

    def checked(self, count: int) -> int:
        """What compiled code has returned."""
        return checked_count(self.name, count)

    def as_vector(self, values: object) -> Array:
        """An array of any shape is flattened."""
        array = self.returned(values)
        if array.ndim == 0:
            raise ValueError(
                f"{self.name} must return a vector, got one number; return the differences between "
                f"model and data without squaring or summing them, or use so.minimize"
            )
        if array.size == 0:
            raise ValueError(f"{self.name} returned no values; there must be at least one")
        self.expect(array.size)
        return array.ravel()

    def vector(self, x: Array) -> Array:
        """The residuals at x, which the user's code gets a copy of."""
        return self.as_vector(self.function(x.copy(), *self.args))

    def rows(self, points: Array) -> Array:
        """The residuals at each point. The user's code may get `points` itself."""
        if self.vectorized is None:
            return np.array([self.vector(x) for x in points])
        values = self.vectorized.many(points, self.args)
        self.as_vector(values[0])
        return np.array(values, float, order="C")

    def convert(self, value: object) -> float:
        return float(sum_of_squares(self.as_vector(value)))
