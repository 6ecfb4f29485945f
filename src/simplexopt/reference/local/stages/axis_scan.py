"""Steps of many lengths along each axis: the way off a plateau may be too narrow for a simplex."""

from ...base.search import Steps
from ..state import State
from .stage import Outcome

WIDE_SCANS = 20  # lengths by the first scale, for a variable that is close to zero by chance
FINE_SCANS = 12  # ... and by its own, for one that is so by nature

LONGEST = 8.0  # units: the edge of a plateau can be several times x away
LONGEST_FINE = 0.9  # a whole unit could land on zero, and a model may divide by it
WIDE_RATIO = 0.7  # so that any step down which is half as wide as it is far gets hit
FINE_RATIO = 0.3  # down to a millionth of a unit


def scan_axes(state: State) -> Steps[Outcome]:
    scaling, stencil = state.scaling, state.stencil
    state.baseline = state.best
    for count, share, ratio, floors in (
        (WIDE_SCANS, LONGEST, WIDE_RATIO, scaling.first_scale),
        (FINE_SCANS, LONGEST_FINE, FINE_RATIO, [0.0] * scaling.n),
    ):
        for _ in range(count):
            stencil.centre_on(state.baseline)
            for i, floor in enumerate(floors):
                stencil.add_both(i, share * max(scaling.unit(state.baseline.x, i), floor))
            yield from stencil.sweep()
            share *= ratio
    if not state.note_gain():
        return Outcome.NO_GAIN
    state.start = state.best
    return Outcome.NEW_START
