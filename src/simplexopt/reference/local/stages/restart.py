"""A new start near the first: a variable that no longer matters has often run off on the way."""

from ....status import Status
from ...base.search import Steps
from ...base.vector import Point
from ..sample import evaluate
from ..state import State
from .stage import Outcome

REACHES = 4  # each a quarter of the last, since nothing tells how far off the start was
MOST_RESTARTS = 8  # two at each reach
MOST_POINTS = 1000  # per variable since the last gain: a fifth of the default budget
MOST_COUNTED = 5  # variables: in large problems, what is flat is mostly a symmetry

WIDEST = 3.0  # first scales


def restart(state: State) -> Steps[Outcome]:
    if not state.varied:
        state.ending = Status.FLAT
        return Outcome.DONE
    while (
        state.is_flat
        and state.scaling.m == 0
        and state.restarts < MOST_RESTARTS
        and state.checking <= MOST_POINTS * min(state.scaling.n, MOST_COUNTED)
    ):
        state.baseline = state.best
        state.start = yield from evaluate(draw(state, WIDEST / 4 ** (state.restarts % REACHES)))
        state.restarts += 1
        if state.start.is_finite:
            state.restarting = True
            return Outcome.NEW_START
        if state.note_gain():
            return Outcome.GAINED
    return Outcome.DONE


def draw(state: State, reach: float) -> Point:
    scaling, point = state.scaling, []
    for x, scale in zip(state.first_point, scaling.first_scale, strict=True):
        step = reach * state.random.signed_unit() * scale
        point.append(x + (x * (step / (x - step)) if x * step < 0 else step))  # never across 0
    point = scaling.clip(point)
    for i, x in enumerate(point):
        scaling.set_scale(i, scaling.first_scale[i], x)
    return point
