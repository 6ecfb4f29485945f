"""Two descents disagree: is that for noise too slight, or too smooth, to show at first?"""

from ...base.search import Steps
from ..state import State
from .stage import Outcome


def look_for_noise(state: State) -> Steps[Outcome]:
    if state.noise.is_found or not state.best.is_finite:
        return Outcome.DONE
    state.start = state.best
    yield from state.noise.measure(state.start, thorough=True)
    return Outcome.NEW_START if state.noise.is_found else Outcome.DONE
