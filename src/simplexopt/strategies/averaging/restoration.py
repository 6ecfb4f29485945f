"""Brings a point back onto the constraints that have no noise.

A step along the fitted planes leaves a curved boundary. Each Newton step here evaluates the sides,
and takes the shortest move that their planes say will meet them.
"""

import math

import numpy as np

from ..._types import Array
from ...methods.base import Turns
from ..linalg.dense import dot, total
from ..linalg.trust_region import nearest
from .ellipsoid import FURTHEST
from .subspace import Subspace
from .window import Window

MOST_STEPS = 10  # each gains two digits or more
USUAL_STEPS = 3  # the budget keeps room for this many
OVERSHOOT = 0.1  # a step aims inside by this share of the excess
WELL_WITHIN = 0.01  # an equality is restored to this share of its tolerance


def restore(space: Subspace, window: Window, x: Array, until: int) -> Turns[Array]:
    """Gives the restored point. It may still be infeasible, if the steps stop gaining."""
    planes, ellipsoid, last = window.planes, window.ellipsoid, math.inf
    if not planes.is_fitted or planes.is_noisy.all():
        return x
    for _ in range(min(MOST_STEPS, until - space.sampler.spent)):
        excess = (yield from space.measure(x[None], 1)).values[0, 1:]
        excess = np.where(planes.is_noisy, 0.0, excess)
        misses = np.where(excess > WELL_WITHIN * planes.tolerances(excess), excess, 0.0)
        miss = float(total(misses / np.where(planes.lengths > 0, planes.lengths, 1.0)))
        if not (0 < miss < last and np.isfinite(excess).all()):
            break
        room = np.where(planes.is_noisy, np.inf, planes.room(excess, OVERSHOOT * misses))
        rows, room = ellipsoid.with_bounds(x, window.side_slopes(), room)
        z, last = nearest(window.core, np.zeros(len(x)), rows, room)[0], miss
        if not dot(z, z) < FURTHEST * FURTHEST:
            break
        x = space.clip(x + ellipsoid.move(z))
    return x
