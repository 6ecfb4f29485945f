"""The step to the minimum of a quadratic, under linear constraints and within a trust region.

With the slopes g and a diagonal Hessian C, it minimises g'z + z'(C + damping)z / 2 subject to
`rows @ z <= room`. In the coordinates sqrt(C + damping) z this is a projection onto a polyhedron.
The damping grows until the step is within the radius (Levenberg 1944).
"""

from typing import NamedTuple

import numpy as np

from ..._backends import Backend
from ..._types import Array
from .dense import dot, squared_lengths

SLACK = 1e-9  # the two sides of an equality may conflict by this distance, from rounding
DAMPINGS = 10  # each try at least doubles the damping


class Step(NamedTuple):
    z: Array
    multipliers: Array | None  # one for each row, or None if no step in the region meets them all
    is_damped: bool


def nearest(core: Backend, point: Array, rows: Array, room: Array) -> tuple[Array, Array | None]:
    """The z nearest to `point` with `rows @ z <= room`. The multipliers are None in a conflict."""
    lengths = np.sqrt(squared_lengths(rows))
    room = np.where(lengths > 0, room, np.inf)  # no step can help a side that has no slope
    found: tuple[Array, Array | None] = core.project(
        point, np.ascontiguousarray(rows), room, SLACK * lengths
    )
    return found


def trust_region_step(
    core: Backend, slopes: Array, curvatures: Array, rows: Array, room: Array, radius: float
) -> Step:
    damping = 0.0
    for _ in range(DAMPINGS):
        roots = np.sqrt(curvatures + damping)
        scaled, multipliers = nearest(core, -slopes / roots, rows / roots, room)
        z = scaled / roots
        length = float(np.sqrt(dot(z, z)))
        if not length > radius:
            return Step(z, multipliers, damping > 0)
        # If the curvature along the step held everywhere, this would end just inside the radius.
        along = dot(scaled, scaled) / (length * length)
        damping = max(2.0 * damping, damping + along * (min(length / radius, 1e3) - 0.8))
    return Step(z * (radius / length), None, True)
