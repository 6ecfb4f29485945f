"""Tests whether the best point lies on the tail of a slope without end, as on exp(-x).

First, a descent starts from twice as far out as the run has come. A variable that has a best value
comes back. Those that stay out give a *direction of recession*.

Rounding makes a tail as flat as a true minimum such as max(x, 0)^2, so being flat proves nothing.
What differs is how the value rises on the way back. The stage finds the *edge*, where a rise first
shows, and then the places where it passes three levels, each 1,000 times the last. On an
exponential tail these places are evenly spaced. From a true minimum the value rises as a power, and
the spacing grows.

A tail can also end early, where the formula overflows to NaN. Then no descent can start further
out, and three equal steps back must show whether the value was levelling off like a tail. Since a
function may fail by chance, it has overflowed only if several points further out fail too.
"""

from itertools import pairwise
from math import inf, isfinite, isnan

from ...base.algebra import add_scaled
from ...base.search import Steps
from ...base.vector import Point
from ..sample import Sample, evaluate
from ..state import LEAST_GAIN, REAL_GAIN, State
from .stage import Outcome

# Bisections to locate one place on the ray. They reach the rounding of t.
MOST_BISECTIONS = 50

# A variable that has moved less than this share of its size may have started on the tail. It is
# taken to have come from 0.
LEAST_TRAVEL = 0.1
# If the far point is higher by this share of the run's fall, and the descents showed no level
# direction, a descent from there is not worth its cost.
CLEARLY_HIGHER = 1e-6
# The limit on that descent's first step, in units, as in the main one.
RADIUS = 0.5
# A variable has stayed out if it keeps this share of the extrapolation.
STAYED_OUT = 0.25

# The rounding of a value, as a share of it. A value below this share of the run's fall is all
# rounding.
ROUNDING = 1e-13
# The rise at the edge must be this many times the differences within the flat part.
SAFETY = 100.0
# The ratio of each level to the one below.
FACTOR = 1e3
# The highest level over the rise at the edge: two such ratios, and a decade to clear the edge.
SPAN = 1e7
# On a tail, the lower spacing is at least this share of the upper. exp(-x) gives 1, a normal tail
# 0.85, and the 13th power 0.59.
TAIL = 0.6
# A place is located to this share of its distance from the edge, which tells those apart.
PRECISION = 0.02
# A shorter spacing is only the rounding of t.
RESOLVED = 1e-13

# Each step back from NaN, as a share of the way to the start.
STEP_BACK = 0.3
# On a tail, the third step rises at least this many times as far as the second. On a parabola it is
# at most 5/3.
STEEPENING = 2.4
# That ratio is also at least this share of the one before. exp(-x) gives 1, and a power less.
STEADY = 0.7
# The points further out that must fail. If half of all points fail, they do once in 1,000 times.
STEPS_OUT = 10


def check_recession(state: State) -> Steps[Outcome]:
    scaling = state.scaling
    centre = state.baseline = state.best
    if not centre.is_finite or centre.rank.violation != 0:
        return Outcome.DONE
    if SAFETY * SPAN * state.noise.floor(centre.rank.value) > state.fall():
        return Outcome.DONE
    travel = []
    for i, (x, first) in enumerate(zip(centre.x, state.first_point, strict=True)):
        move = x if abs(x - first) < LEAST_TRAVEL * abs(x) else x - first
        travel.append(0.0 if isfinite(scaling.upper[i] if move > 0 else scaling.lower[i]) else move)
    if not any(travel):
        return Outcome.DONE
    state.start = yield from evaluate(add_scaled(centre.x, 1.0, travel))
    rise = state.start.rank.value - centre.rank.value
    if isnan(rise) and state.hidden_simplices and (yield from is_overflowed_tail(state, travel)):
        return Outcome.NO_MINIMUM
    if not state.is_level and rise > CLEARLY_HIGHER * state.fall():
        return Outcome.DONE
    state.sqp.model.reset()
    yield from state.sqp.run(state.start, RADIUS)
    if state.note_gain():
        state.start = state.best
        return Outcome.NEW_START

    end = state.sqp.model.centre  # if it has no value, it may be past an overflow
    moves = add_scaled(end.x, -1.0, centre.x)
    state.diverging = [
        d != 0 and move / d > STAYED_OUT for move, d in zip(moves, travel, strict=True)
    ]
    if not any(state.diverging) or end.rank.violation > 0:
        return Outcome.DONE
    least = max(REAL_GAIN * abs(centre.rank.value), LEAST_GAIN * state.fall())
    if end.rank.value - centre.rank.value > least + SAFETY * state.noise.floor(centre.rank.value):
        return Outcome.DONE  # a tail is no higher further out
    direction = [move if out else 0.0 for move, out in zip(moves, state.diverging, strict=True)]
    size = abs(centre.rank.value)
    gap = abs(end.rank.value - centre.rank.value) if end.is_finite else 0.0
    gap += state.noise.floor(size)
    floor = SAFETY * gap + (SAFETY if size < ROUNDING * state.fall() else ROUNDING) * size
    is_tail = yield from Ray(state, centre, direction).is_tail(floor)
    return Outcome.NO_MINIMUM if is_tail else Outcome.DONE


def is_overflowed_tail(state: State, travel: Point) -> Steps[bool]:
    """Whether the value was levelling off like a tail, where the formula overflowed to NaN."""
    centre = state.baseline
    state.diverging = [abs(d) > 0.5 * abs(v) for d, v in zip(travel, centre.x, strict=True)]
    if not any(state.diverging):
        return False
    ray, heights = Ray(state, centre, travel), [0.0]
    for k in range(1, 4):
        heights.append((yield from ray.rise(k * STEP_BACK)))
    near, middle, far = (after - before for before, after in pairwise(heights))
    if not (near > 0 and inf > far > middle * max(STEEPENING, STEADY * middle / near) > 0):
        return False
    for k in range(1, STEPS_OUT + 1):
        if isfinite((yield from ray.rise(-1.0 - k * STEP_BACK))):
            return False
    return True


class Ray:
    """The points centre - t * direction."""

    def __init__(self, state: State, centre: Sample, direction: Point) -> None:
        self.scaling, self.centre, self.direction = state.scaling, centre, direction

    def rise(self, t: float) -> Steps[float]:
        trial = yield self.scaling.clip(add_scaled(self.centre.x, -t, self.direction))
        rise = trial.rank.value - self.centre.rank.value
        return inf if isnan(rise) else rise

    def is_tail(self, floor: float) -> Steps[bool]:
        """Locate the edge where the rise passes `floor`, and judge the three levels above it."""
        for far in (1.0, 2.0):
            if (far_rise := (yield from self.rise(far))) > SPAN * floor:
                break
        else:
            return False
        low, edge, edge_rise = 0.0, far, far_rise
        for _ in range(MOST_BISECTIONS):
            t = 0.5 * (low + edge)
            if (rise := (yield from self.rise(t))) > floor:
                edge, edge_rise = t, rise
            else:
                low = t
        level = SPAN * edge_rise
        if not far_rise > level:
            return False
        top = yield from self.crossing(level, edge, far)
        middle = yield from self.crossing(level / FACTOR, edge, top)
        bottom = yield from self.crossing(level / FACTOR / FACTOR, edge, middle)
        return middle - bottom > TAIL * (top - middle) + RESOLVED

    def crossing(self, level: float, edge: float, high: float) -> Steps[float]:
        low = edge
        for _ in range(MOST_BISECTIONS):
            t = 0.5 * (low + high)
            low, high = (low, t) if (yield from self.rise(t)) > level else (t, high)
            if not high - low > PRECISION * (high - edge):
                break
        return high
