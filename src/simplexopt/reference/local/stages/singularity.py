"""Tests whether the value is falling into a singularity, as when a likelihood's scale collapses.

An example is log(s) + ((x - a) / s)^2 / 2, which falls without limit as s goes to 0 with x = a.
There are two tests:

1. The variables that are near zero shrink by fifty decades, twice. A logarithm falls as far the
   second time, where a true minimum has levelled off.
2. The fall may have ended because s is down to the rounding of x. The value then rises steeply if x
   changes in its last digits, while it does not if s does.
"""

from math import isnan

from ...base.search import Steps
from ...base.vector import clip
from ..sample import Sample
from ..state import NEAR_ZERO, State
from .stage import Outcome

# The factor on the small variables. Applied twice, it leaves squares that do not underflow.
SHRINKAGE = 1e-50
# The first shrinking must gain this share of the run's fall, as a logarithm does.
REAL_FALL = 1e-3
# It must also gain this many deviations of the noise.
CLEAR = 10.0
# Both must gain this many times as much as the first. A logarithm gives 2.
STILL_FALLING = 1.9

# The shift of a variable in the second test, as a share of it. It is a few hundred roundings.
ROUNDINGS = 1e-13
# A failure counts as a steep rise, but may be chance. So up to this many shifts look for a value.
MOST_SHIFTS = 10
# A steep rise undoes this share of the run's fall. A cusp as sharp as the power 0.05 gives less.
STEEP_RISE = 0.25
# A variable is smooth if its shift changes the value by less than this share of such a rise.
SMOOTH = 1e-6
# A variable has run off if it is near zero, or this many times its start, as log(s) would be.
FAR = 10.0


def check_singularity(state: State) -> Steps[Outcome]:
    centre = state.best
    if not centre.is_finite or centre.rank.violation != 0:
        return Outcome.DONE
    is_singular = (yield from keeps_falling(state, centre)) or (
        yield from has_collapsed(state, centre)
    )
    return Outcome.NO_MINIMUM if is_singular else Outcome.DONE


def keeps_falling(state: State, centre: Sample) -> Steps[bool]:
    """Whether the value keeps falling as the small variables shrink."""
    scaling, x, falls = state.scaling, centre.x, list[float]()
    state.diverging = [
        0 < abs(v) < NEAR_ZERO * scaling.first_scale[i]
        and scaling.lower[i] <= 0 <= scaling.upper[i]
        for i, v in enumerate(x)
    ]
    while True:
        shrunk = [
            v * SHRINKAGE or v if small else v for v, small in zip(x, state.diverging, strict=True)
        ]
        if shrunk == x or (rank := (yield shrunk).rank).violation != 0:
            return False
        x = shrunk
        falls.append(centre.rank.value - rank.value)
        if len(falls) == 2:
            return falls[1] > STILL_FALLING * falls[0]
        if not falls[0] > REAL_FALL * state.fall() + CLEAR * state.noise.floor(rank.value):
            return False


def has_collapsed(state: State, centre: Sample) -> Steps[bool]:
    """Whether one variable is steep in its last digits, while one that has run off is smooth.

    Noise would make every variable look steep.
    """
    scaling, stencil = state.scaling, state.stencil
    firsts = [abs(x) or 1.0 for x in state.first_point]
    run_off = [
        abs(x) < NEAR_ZERO * first or abs(x) > FAR * first
        for x, first in zip(centre.x, firsts, strict=True)
    ]
    if scaling.n == 1 or not any(run_off):
        return False
    for k in range(1, MOST_SHIFTS + 1):
        shifted = scaling.clip([x * (1.0 + k * ROUNDINGS) for x in centre.x])
        if shifted == centre.x:
            return False
        if not isnan(rise := (yield shifted).rank.value - centre.rank.value):
            break
    if rise <= STEEP_RISE * state.fall():
        return False  # one point is enough to show that no variable is steep
    stencil.centre_on(centre)
    for i, x in enumerate(centre.x):
        for slot, factor in enumerate((1.0 + ROUNDINGS, 1.0 - ROUNDINGS), 2 * i):
            stencil.add(slot, clip(x * factor, scaling.lower[i], scaling.upper[i]))
    yield from stencil.sweep()
    depth, has_steep, has_smooth = STEEP_RISE * state.fall(), False, False
    for i in range(scaling.n):
        up, down = stencil.difference[2 * i : 2 * i + 2]
        if stencil.offset(2 * i) != 0 and stencil.offset(2 * i + 1) != 0:
            has_steep |= not up <= depth and not down <= depth
        state.diverging[i] = abs(up) < SMOOTH * depth or abs(down) < SMOOTH * depth
        has_smooth |= state.diverging[i] and run_off[i]
    return has_steep and has_smooth
