"""Estimates the edge of a region where the function fails, as a plane.

The plane w'z = b separates the points that have failed from those that have worked by the widest
margin (Boser, Guyon and Vapnik 1992): (w, b) is the shortest vector with w'z - b >= 1 at each
failure and w'z - b <= -1 at each success. The origin of z is a point near the edge, so b is small.
"""

from typing import NamedTuple

import numpy as np

from ...._backends import Backend
from ...._types import Array
from ...linalg.trust_region import nearest

FEWEST_FAILURES = 3  # fewer may be chance
CAUTION = 0.5  # of the margin: the plane is moved this far toward the points that have worked


class Boundary(NamedTuple):
    """A point z is expected to work if `normal @ (z - centre) <= limit`."""

    centre: Array
    normal: Array
    limit: float


def boundary(core: Backend, centre: Array, working: Array, failed: Array) -> Boundary | None:
    """The edge near `centre`, or None if no plane separates these points."""
    if len(failed) < FEWEST_FAILURES:
        return None
    scale = abs(failed - centre).max(axis=1).min()
    rows = (np.vstack([working, failed]) - centre) / scale
    rows = np.hstack([rows, -np.ones((len(rows), 1))])
    rows[len(working) :] *= -1.0
    found, multipliers = nearest(core, np.zeros(rows.shape[1]), rows, -np.ones(len(rows)))
    if multipliers is None or not np.isfinite(found).all():
        return None
    return Boundary(centre, found[:-1] / scale, float(found[-1]) - CAUTION)
