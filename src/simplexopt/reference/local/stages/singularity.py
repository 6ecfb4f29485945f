"""Is the best point falling into a singularity, as a likelihood does when its scale collapses?

It is if the value falls without levelling off as the small variables go to zero. Where rounding has
ended that fall, the point lies in a crack: a nudge to one variable undoes much of the whole run.
"""

from ...base.search import Steps
from ...base.vector import clip
from ..sample import Sample
from ..state import NEAR_ZERO, State
from .stage import Outcome

SHRINKAGE = 1e-50  # twice over, it leaves a variable whose square does not underflow
REAL_FALL = 1e-3  # of the run's whole fall: a logarithm gains more over fifty decades
CLEAR = 10.0  # deviations of the noise, which alone never falls that far
STILL_FALLING = 1.9  # times the first fall: a logarithm gives 2, and the power 0.001 less
NUDGE = 1e-13  # of x: some hundred roundings
CRACK = 0.25  # of the run's whole fall; a cusp as sharp as the power 0.05 gives less
SMOOTH = 1e-6  # of that rise
FAR = 10.0  # times its start: where the logarithm of a collapsed scale has gone


def check_singularity(state: State) -> Steps[Outcome]:
    centre = state.best
    if not centre.is_finite or centre.rank.violation != 0:
        return Outcome.DONE
    is_singular = (yield from keeps_falling(state, centre)) or (yield from in_crack(state, centre))
    return Outcome.NO_MINIMUM if is_singular else Outcome.DONE


def keeps_falling(state: State, centre: Sample) -> Steps[bool]:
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


def in_crack(state: State, centre: Sample) -> Steps[bool]:
    """Noise would look like a crack in every variable, so one of them must be smooth."""
    scaling, stencil = state.scaling, state.stencil
    firsts = [abs(x) or 1.0 for x in state.first_point]
    run_off = [
        abs(x) < NEAR_ZERO * first or abs(x) > FAR * first
        for x, first in zip(centre.x, firsts, strict=True)
    ]
    nudged = scaling.clip([x * (1.0 + NUDGE) for x in centre.x])
    if scaling.n == 1 or not any(run_off) or nudged == centre.x:
        return False
    if (yield nudged).rank.value - centre.rank.value <= CRACK * state.fall():
        return False  # one point is enough to show that there is no crack
    stencil.centre_on(centre)
    for i, x in enumerate(centre.x):
        for slot, factor in enumerate((1.0 + NUDGE, 1.0 - NUDGE), 2 * i):
            stencil.add(slot, clip(x * factor, scaling.lower[i], scaling.upper[i]))
    yield from stencil.sweep()
    depth, has_crack, has_smooth = CRACK * state.fall(), False, False
    for i in range(scaling.n):
        up, down = stencil.difference[2 * i : 2 * i + 2]
        if stencil.offset(2 * i) != 0 and stencil.offset(2 * i + 1) != 0:
            has_crack |= not up <= depth and not down <= depth
        state.diverging[i] = abs(up) < SMOOTH * depth or abs(down) < SMOOTH * depth
        has_smooth |= state.diverging[i] and run_off[i]
    return has_crack and has_smooth
