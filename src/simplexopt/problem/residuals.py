"""A user's function that gives residuals, whose sum of squares is the objective."""

from typing import Any

import numpy as np

from .._types import Array, Mask
from .broadcasting import warn_of_broadcast
from .compiled import RESIDUALS, checked_count
from .constraints import CountError
from .functions import Objective
from .masks import mask_of


def sum_of_squares(residuals: Array) -> Any:
    """The sum of squares along the last axis, added left to right to match the core's bits."""
    if not residuals.shape[-1]:  # a failed evaluation; see `Residuals.as_vector`
        return np.nan
    with np.errstate(all="ignore"):
        return np.add.accumulate(residuals * residuals, axis=-1)[..., -1].copy()


def unmasked(residuals: Array, mask: Mask | None, count: int | None) -> Array:
    """The residuals that are not masked, as a vector. `count` is their number at the first point.

    NumPy also masks results that are not finite, and a fit must not gain by losing such data. So a
    point that has fewer than `count` residuals left, or none at all, gets NaN for all of them.
    """
    if mask is None:
        return residuals.ravel()
    kept = residuals[~mask]
    if count is not None and kept.size < count <= residuals.size:
        return np.full(count, np.nan)
    return kept if kept.size else residuals.ravel()


class Residuals(Objective):
    """The function of a fit. It returns a vector, whose length must not change."""

    form, tape_form = RESIDUALS, "residuals"
    count: int | None = None  # known after the first call; masked residuals do not count

    def vectorize(self, has_columns: bool) -> None:
        super().vectorize(has_columns=True)

    def expect(self, count: int) -> None:
        """Record the number of residuals, or refuse it if an earlier call gave another."""
        if self.count is not None and count != self.count:
            raise CountError(
                f"{self.name} returned {self.count} values at first, and then {count}. Their "
                f"number must not depend on x, and neither must a mask"
            )
        self.count = count

    def checked(self, count: int) -> int:
        """The number of residuals that compiled code returned, or an error if that is no count."""
        return checked_count(self.name, count)

    def as_vector(self, values: object) -> Array:
        """What the function returned, flattened and without its masked entries.

        A lone NaN is a failed evaluation. It gives an empty vector while the count is unknown.
        """
        array = self.returned(values)
        if array.ndim == 0 and np.isnan(array):
            return np.full(self.count or 0, np.nan)
        if array.ndim == 0:
            raise ValueError(
                f"{self.name} must return a vector, got one number; return the differences between "
                f"model and data without squaring or summing them, or use so.minimize"
            )
        if array.size == 0:
            raise ValueError(f"{self.name} returned no values; there must be at least one")
        if self.count is None:
            warn_of_broadcast(self.name, values, array)
        vector = unmasked(array, mask_of(values), self.count)
        self.expect(vector.size)
        return vector

    def vector(self, x: Array) -> Array:
        """The residuals at x, which the user's code gets a copy of."""
        return self.as_vector(self.function(x.copy(), *self.args))

    def rows(self, points: Array) -> Array:
        """A row of residuals for each point. A vectorized function gets `points` uncopied."""
        if self.vectorized is None:
            return np.array([self.vector(x) for x in points])
        values = self.vectorized.many(points, self.args, keeps_mask=True)
        if type(values) is not np.ndarray:
            return np.array([self.as_vector(row) for row in values])
        self.as_vector(values[0])
        return np.array(values, float, order="C")

    def convert(self, value: object) -> float:
        """The sum of the squares of what the function returned."""
        return float(sum_of_squares(self.as_vector(value)))
