"""The main descent: SQP steps from the start, on the scales just estimated."""

from ...base.search import Steps
from ..state import State
from .stage import Outcome

FIRST_RADIUS = 0.5  # of the first step, in units: it cannot yet carry a variable across zero


def descend(state: State) -> Steps[Outcome]:
    state.sqp.model.reset()
    yield from state.sqp.run(state.start, FIRST_RADIUS)
    return Outcome.GAINED if state.note_gain() else Outcome.NO_GAIN
