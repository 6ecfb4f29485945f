"""The local search of a fit: Gauss-Newton descents, a check, and `Local` for what that doubts."""

from enum import Enum, auto
from math import inf

import numpy as np

from ..._types import Array
from ...status import Status
from ..base.algebra import div
from ..base.comparator import better
from ..base.generator import Generator
from ..base.search import Search, Steps, Trial
from ..base.simplex import Vertex
from ..base.vector import Point
from ..evaluation.linearisation import Linearisation
from ..local.scaling import STEP_SHARE, Scaling
from ..local.search import Local
from .check import SIX_DIGITS, Check, Verdict
from .descent import Descent
from .differences import measure
from .model import BLURS, Evaluated, Model, read
from .scale_estimation import estimate_scales
from .step import Step

CYCLES = 12  # of descent and check from one start; smooth problems need one to three
RESTARTS = 8  # as in `local`
RETURNS = 2  # restarts that descend to the best value again: the minimum itself has no rank
SAME_VALUE = 1e-4  # as far as a descent without rank can tell
SPREAD = 3.0  # scales by which a restart moves a variable, at most


class Attempt(Enum):
    FIRST = auto()
    RESTART = auto()
    LAST = auto()  # from the best point, and however slow


class LeastSquares(Search):
    """Unless it `persists`, it ends as PRECISION_LIMIT where it would restart or call `Local`."""

    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        linearisation: Linearisation | None,
        xtol: float,
        ftol: float,
        batch: int = 1,
        persists: bool = True,
    ) -> None:
        super().__init__(n)
        self.scaling = Scaling(lower.tolist(), upper.tolist(), xtol, ftol)
        self.scaling.batch = batch
        self.local = Local(n, lower, upper, random, linearisation, xtol, ftol, batch)
        self.random, self.persists = random, persists
        self.restart_scale: Point = []  # the scales at the first point
        self.incumbent = inf  # as the explorers of `global` have; it is not used
        self.has_handed_over, self.own_noise = False, 0.0

    def start(self, x: Array, steps: Array | None = None) -> None:
        self.first_point = self.scaling.clip(x.tolist())
        self.scaling.initialise(self.first_point, None if steps is None else steps.tolist())
        self.best_vertex: Vertex | None = None
        self.has_handed_over, self.own_noise = False, 0.0
        self.launch(self.search())

    def search(self) -> Steps[Status]:
        self.model: Model | None = None
        self.lowest, self.restarts, self.returns = inf, 0, 0
        attempt: Attempt | None = Attempt.FIRST
        x = self.first_point
        while attempt is not None:
            trial, verdict = (yield x), None
            if (start := read(x, trial)) is not None:
                self.scaling.m = len(trial.excess)
                model = self.model = Model(self, self.scaling, len(start.values) - self.scaling.m)
                verdict = yield from self.fit(model, start, attempt)
                if verdict is Verdict.MINIMUM and self.is_at_best(model):
                    self.own_noise = model.value_noise() if model.is_noisy() else 0.0
                    return Status.NOISE_LIMIT if model.is_noisy() else Status.CONVERGED
            if not self.persists:
                return Status.PRECISION_LIMIT
            attempt = self.next_attempt(attempt, verdict)
            x = self.draw() if attempt is Attempt.RESTART else self.best().x
        return (yield from self.hand_over())

    def next_attempt(self, attempt: Attempt, verdict: Verdict | None) -> Attempt | None:
        """A fit that loses its rank has usually lost a term of its model on the way down.

        Noise can hide such a loss. There is no verdict on a start without finite values, and
        `Local` can look for some.
        """
        is_noisy = self.model is not None and self.model.is_noisy()
        is_for_local = verdict is None or (verdict is Verdict.DOUBT and not is_noisy)
        if attempt is Attempt.LAST or (attempt is Attempt.FIRST and is_for_local):
            return None
        if verdict is not None and self.model is not None:
            value = self.model.centre.value
            blurs = BLURS * self.model.blur
            if value + blurs < (1.0 - SAME_VALUE) * self.lowest:
                self.lowest, self.returns = value, 0
            elif self.has_gained and value - blurs <= (1.0 + SAME_VALUE) * self.lowest:
                self.returns += 1
        self.restarts += 1
        return (
            Attempt.RESTART
            if self.restarts <= RESTARTS and self.returns < RETURNS
            else Attempt.LAST
        )

    def fit(self, model: Model, start: Evaluated, attempt: Attempt) -> Steps[Verdict]:
        model.centre, step, verdict = start, Step(model), Verdict.ROUGH
        if attempt is not Attempt.FIRST:
            self.scaling.initialise(start.x, [STEP_SHARE * s for s in self.restart_scale])
        for cycle in range(CYCLES):
            if verdict is Verdict.MOVED:
                yield from measure(model)
            else:
                scaled_at = model.centre.value
                yield from estimate_scales(model)
            if cycle == 0:
                first, found = self.scaling.first_scale, self.scaling.scale
                self.scaling.first_scale = list(map(min, first, found))  # as what is near zero
                if attempt is Attempt.FIRST:
                    self.restart_scale = self.scaling.scale.copy()
            has_ended = yield from Descent(model, step, attempt is Attempt.LAST).run()
            gain = scaled_at - model.centre.value
            self.has_gained = gain > max(SAME_VALUE * scaled_at, BLURS * model.blur)
            if not has_ended:
                verdict = Verdict.DOUBT
            elif self.has_gained and model.is_noisy():  # the noise may be another here
                verdict = Verdict.ROUGH
            else:
                verdict = yield from Check(model, step, self.random).run()
            rescales = verdict is Verdict.ROUGH or (
                verdict is Verdict.SINGULAR and attempt is Attempt.LAST
            )
            if not (verdict is Verdict.MOVED or (rescales and self.has_gained)):
                break
        return verdict

    def is_at_best(self, model: Model) -> bool:
        """The result is the best point evaluated, which the check must speak for."""
        value = model.centre.value
        return value - self.best().rank.value <= max(SIX_DIGITS * value, BLURS * model.blur)

    def draw(self) -> Point:
        """Around the first point. A variable at least as large as its scale keeps its sign."""
        x = []
        for v, scale in zip(self.first_point, self.restart_scale, strict=True):
            move = SPREAD * (2.0 * self.random.uniform() - 1.0) * scale
            is_shrinking = scale <= abs(v) and move * v < 0
            x.append(div(v, 1.0 - move / v) if is_shrinking else v + move)
        return self.scaling.clip(x)

    def hand_over(self) -> Steps[Status]:
        """From the last centre if that is infeasible, and then from the best point."""
        local, model, self.has_handed_over = self.local, self.model, True
        if model is not None and model.centre.violation > 0:
            yield from self.run_local(model.centre.x)
            if not better(self.best().rank, local.best().rank):
                return local.status
        yield from self.run_local(self.best().x)
        return local.status

    def run_local(self, x: Point) -> Steps[None]:
        local, model = self.local, self.model
        if model is None:
            steps = [STEP_SHARE * scale for scale in self.scaling.scale]
        else:
            steps = [STEP_SHARE * model.unit_at(x, i) for i in range(self.n)]
        local.start(np.array(x), np.array(steps))
        while not local.status:
            self.iterated = local.accept((yield local.point))

    def accept(self, trial: Trial) -> bool:
        self.note(self.point, trial)
        with np.errstate(all="ignore"):
            return super().accept(trial)

    def note(self, x: Point, trial: Trial) -> None:
        if self.best_vertex is None or better(trial.rank, self.best_vertex.rank):
            self.best_vertex = Vertex(x, trial.rank)

    def notice(self, x: Point, trial: Trial) -> None:
        self.note(x, trial)
        if self.has_handed_over:
            self.local.notice(x, trial)

    def foresee(self, room: int) -> list[Point]:
        return self.local.foresee(room) if self.has_handed_over else super().foresee(room)

    def upcoming(self) -> Array:
        return self.local.upcoming() if self.has_handed_over else super().upcoming()

    def best(self) -> Vertex:
        assert self.best_vertex is not None
        return self.best_vertex

    @property
    def agreed(self) -> bool:
        """For `global`: it has confirmed a minimum, with no noise to blur it."""
        return self.status == Status.CONVERGED

    @property
    def noise(self) -> float:
        return self.local.noise if self.has_handed_over else self.own_noise

    def diverging(self) -> list[int]:
        return self.local.diverging() if self.has_handed_over else []
