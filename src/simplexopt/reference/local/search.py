"""The default local search: model steps while they work, and fresh simplices to check them."""

from math import isfinite

import numpy as np

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.generator import Generator
from ..base.search import Search, Steps, Trial
from ..base.simplex import Simplex, Vertex
from ..base.vector import Point
from ..evaluation.linearisation import Linearisation
from .sample import evaluate, record
from .scaling import Scaling
from .sqp import Sqp
from .stages.axis_scan import scan_axes
from .stages.bundle import run_bundle
from .stages.descent import descend
from .stages.recession import check_recession
from .stages.restart import restart
from .stages.scale_estimation import estimate_scales
from .stages.second_descent import descend_again
from .stages.simplex_check import check_by_simplex
from .stages.singularity import check_singularity
from .stages.small_variables import check_small_variables
from .stages.stage import Outcome, Stage
from .state import State
from .stencil import Stencil


def next_stage(stage: Stage, outcome: Outcome, state: State) -> Stage | None:
    if outcome is Outcome.NEW_START:
        return estimate_scales
    if outcome is Outcome.NO_MINIMUM:
        return None
    if stage is estimate_scales:
        return descend if outcome is Outcome.DONE else check_by_simplex
    if stage is descend:
        return restart if outcome is Outcome.NO_GAIN and state.restarting else descend_again
    if stage is descend_again:
        return check_by_simplex if outcome is Outcome.AGREED else check_singularity
    if stage is run_bundle or (stage is check_by_simplex and outcome is Outcome.NO_GAIN):
        return check_by_simplex
    if stage is check_by_simplex:
        return descend_again if outcome is Outcome.FIRST_FAILURE else check_singularity
    if stage is check_singularity and state.ending == Status.RUNNING:
        return run_bundle
    if stage is check_singularity and state.ending == Status.CONVERGED:
        return check_small_variables
    if stage is check_small_variables and (
        not state.agreed or (state.is_flat and state.scaling.m == 0)
    ):
        return scan_axes
    if stage is scan_axes:
        return restart
    if stage is restart and outcome is Outcome.GAINED:
        return descend_again
    if stage is not check_recession and (state.is_level or not state.agreed):
        return check_recession
    return None


class Local(Search):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        linearisation: Linearisation | None,
        xtol: float,
        ftol: float,
    ) -> None:
        super().__init__(n)
        self.scaling = Scaling(lower.tolist(), upper.tolist(), xtol, ftol)
        self.scaling.linearisation = linearisation
        self.random = random
        self.sqp: Sqp | None = None  # made once the first trial has told the constraints' sides
        self.state: State | None = None

    def start(self, x: Array, steps: Array | None = None) -> None:
        self.first_point = self.scaling.clip(x.tolist())
        self.scaling.initialise(self.first_point, None if steps is None else steps.tolist())
        self.state = None
        self.launch(self.search())

    def search(self) -> Steps[Status]:
        scaling = self.scaling
        first = yield from evaluate(self.first_point)
        scaling.m = len(first.excess)
        scaling.side_scale = [0.0] * scaling.m
        self.sqp = self.sqp or Sqp(scaling, Stencil(self, scaling))
        state = self.state = State(scaling, self.random, self.sqp, first)
        stage: Stage | None = estimate_scales
        while stage is not None:
            outcome = yield from stage(state)
            stage = next_stage(stage, outcome, state)
        return Status.UNBOUNDED if outcome is Outcome.NO_MINIMUM else state.ending

    def accept(self, trial: Trial) -> bool:
        rank, state = trial.rank, self.state
        if state is not None:
            state.checking += 1
            state.has_failures |= not isfinite(rank.value + rank.violation)
            state.varied |= rank.value != state.best.rank.value
            if better(rank, state.best.rank):
                state.best = record(self.point, trial)
        iterated = super().accept(trial)
        if iterated and self.n == 2:
            self.simplex = Simplex(2)
            self.simplex.vertices = [Vertex(x, rank) for x in self.drawn()]
        return iterated

    def drawn(self) -> list[Point]:
        if self.model_simplex is not None:
            return self.model_simplex
        assert self.state is not None and self.state.fresh.search is not None
        return self.state.fresh.search.vertices()[0].tolist()  # type: ignore[no-any-return]

    def best(self) -> Vertex:
        assert self.state is not None
        return Vertex(self.state.best.x, self.state.best.rank)

    def diverging(self) -> list[int]:
        """After UNBOUNDED: the variables that may be running off."""
        assert self.state is not None
        return [i for i, is_marked in enumerate(self.state.diverging) if is_marked]

    def set_tolerance(self, *tolerances: object) -> None:
        """As the inner search of a wrapper, it keeps its own."""

    def centroid(self) -> Array:
        """Where the search came from, for a wrapper that wants to carry on beyond it."""
        return np.array(self.first_point)
