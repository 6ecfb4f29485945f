"""The local search of a fit, which minimises the sum of squares f(x) = ||r(x)||^2.

An attempt runs three stages from one start: `scale_estimation`, the Levenberg-Marquardt `descent`,
and the `check` for a minimum. The check's verdict decides what follows:

    MINIMUM        The search ends with success.
    MOVED          The attempt descends again.
    INACCURATE     The attempt estimates the scales again, if it has gained. Otherwise as SINGULAR.
    SINGULAR       The search restarts, since a term of the model has often been lost on the way.
    DIVERGING      The same.
    UNFINISHED     The last attempt follows.
    INCONCLUSIVE   After a first attempt without noise, `Local` takes over. Otherwise as SINGULAR.

After the restarts, a last attempt continues from the best point, however slow its steps are. It
finds a minimum, or finds that parameters diverge, or leaves the sum of squares to `Local`.
"""

from enum import Enum, auto
from math import inf
from typing import TypeVar

import numpy as np

from ..._trace import traced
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
from .check import Check, Verdict
from .descent import Descent, Ending
from .differences import measure_jacobian
from .divergence import Divergence
from .model import SIGNIFICANCE, SIX_DIGITS, Evaluated, LinearModel, read
from .scale_estimation import estimate_scales
from .step import Step

CYCLES = 12  # the most descents in one attempt; a smooth problem needs one to three
RESTARTS = 8  # the most restarts, as in `local`
RETURNS = 2  # restarts stop once this many have come down to a value similar to the best
FEW = 4  # with more variables, a valley is often two terms that merged, so all restarts run
PATIENCE = 1000  # times n + 1 points; `Local` confirms a minimum in at most about 600
SIMILAR = 0.5  # a restart that finds a lost term lowers the value by more than this share
CLEAR_GAIN = 1e-4  # a descent that gains this share of the value may have left its scales behind
SPREAD = 3.0  # a restart moves each variable by up to this many times its scale

T = TypeVar("T")


class Attempt(Enum):
    FIRST = auto()
    RESTART = auto()  # from a random point near the first
    LAST = auto()  # from the best point, with slow steps allowed


def has_gained(model: LinearModel, earlier: float) -> bool:
    """Whether the value at the centre is clearly below an earlier one."""
    gain = earlier - model.centre.value
    return gain > max(CLEAR_GAIN * earlier, SIGNIFICANCE * model.value_error)


class LeastSquares(Search):
    """With `persists=False`, it makes one attempt, and gives PRECISION_LIMIT if that fails."""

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
        self.incumbent = inf  # `global` sets this on every explorer; this one does not use it
        self.has_handed_over, self.own_noise = False, 0.0

    def start(self, x: Array, steps: Array | None = None) -> None:
        self.first_point = self.scaling.clip(x.tolist())
        self.scaling.initialise(self.first_point, None if steps is None else steps.tolist())
        self.best_vertex: Vertex | None = None
        self.has_handed_over, self.own_noise = False, 0.0
        self.launch(self.search())

    def traced(self, stage: str, steps: Steps[T]) -> Steps[T]:
        return traced(f"least_squares: {stage}", steps, self.progress)

    def search(self) -> Steps[Status]:
        self.model: LinearModel | None = None
        self.divergence = Divergence(self.first_point)
        self.lowest, self.restarts, self.returns = inf, 0, 0
        attempt: Attempt | None = Attempt.FIRST
        x = self.first_point
        while attempt is not None:
            trial, verdict, is_last = (yield x), None, attempt is Attempt.LAST
            if (start := read(x, trial)) is not None:
                self.scaling.m = len(trial.excess)
                count = len(start.values) - self.scaling.m
                model = self.model = LinearModel(self, self.scaling, count)
                verdict = yield from self.fit(model, start, attempt)
                if verdict is Verdict.MINIMUM and self.is_at_best(model):
                    self.own_noise = model.value_noise() if model.is_noisy() else 0.0
                    return Status.NOISE_LIMIT if model.is_noisy() else Status.CONVERGED
                if verdict is Verdict.DIVERGING and is_last:
                    return self.divergence.status(model)
                self.count_return(model, start.value)
            if not self.persists:
                return Status.PRECISION_LIMIT
            attempt = self.next_attempt(attempt, verdict)
            x = self.restart_point() if attempt is Attempt.RESTART else self.best().x
        return (yield from self.traced("hand-over", self.hand_over(is_last)))

    def count_return(self, model: LinearModel, start_value: float) -> None:
        """Count the attempts that have come down to a value similar to the lowest."""
        value, margin = model.centre.value, SIGNIFICANCE * model.value_error
        self.divergence.end_attempt(model)
        if value + margin < (1.0 - SIMILAR) * self.lowest:
            self.lowest, self.returns = value, 0
        elif has_gained(model, start_value) and value - margin <= (1.0 + SIMILAR) * self.lowest:
            self.lowest, self.returns = min(self.lowest, value), self.returns + 1

    def next_attempt(self, attempt: Attempt, verdict: Verdict | None) -> Attempt | None:
        """The attempt after one that found no minimum, or None if `Local` is to take over.

        Noise can hide a loss of rank, so a noisy fit always restarts. There is no verdict on a
        start without finite values, and `Local` can look for some.
        """
        is_noisy = self.model is not None and self.model.is_noisy()
        is_for_local = verdict is None or (verdict is Verdict.INCONCLUSIVE and not is_noisy)
        if attempt is Attempt.LAST or (attempt is Attempt.FIRST and is_for_local):
            return None
        self.restarts += 1
        may_have_merged = self.n > FEW and self.divergence.has_seen_valley
        is_enough = self.restarts > RESTARTS or (self.returns >= RETURNS and not may_have_merged)
        return Attempt.LAST if is_enough or verdict is Verdict.UNFINISHED else Attempt.RESTART

    def fit(self, model: LinearModel, start: Evaluated, attempt: Attempt) -> Steps[Verdict]:
        """Make one attempt, and give its last verdict."""
        model.centre, step, verdict = start, Step(model), Verdict.INACCURATE
        is_last = attempt is Attempt.LAST
        if attempt is not Attempt.FIRST:
            self.scaling.initialise(start.x, [STEP_SHARE * s for s in self.restart_scale])
        if is_last:
            self.enlarge_scales(start.x)
        for cycle in range(CYCLES):
            if verdict is Verdict.MOVED:
                yield from self.traced("Jacobian", measure_jacobian(model))
            else:
                scaled_at = model.centre.value
                yield from self.find_scales(model, attempt, cycle)
            descent = Descent(model, step, self.divergence, is_last)
            ending = yield from self.traced("descent", descent.run())
            gained = has_gained(model, scaled_at)
            verdict = self.verdict_on_descent(model, ending, gained, is_last) or (
                yield from self.run_check(step, ending, gained, is_last)
            )
            # At the far end of a valley, the check can take rounding for curvature or for a kink.
            is_suspect = verdict in (Verdict.MINIMUM, Verdict.INCONCLUSIVE)
            if (
                is_suspect
                and attempt is not Attempt.FIRST
                and self.divergence.any_has_run_off(model)
            ):
                verdict = Verdict.SINGULAR
            is_open = verdict in (Verdict.INACCURATE, Verdict.SINGULAR, Verdict.UNFINISHED)
            if is_last and is_open and self.divergence.status(model):
                return Verdict.DIVERGING
            rescales = gained and (is_open if is_last else verdict is Verdict.INACCURATE)
            if not (verdict is Verdict.MOVED or rescales or model.needs_scales):
                break
        return verdict

    def enlarge_scales(self, x: Point) -> None:
        """Enlarge each scale as much as its variable has grown, or its steps may have no effect."""
        for i, scale in enumerate(self.restart_scale):
            growth = div(abs(x[i]), max(abs(self.first_point[i]), scale))
            if growth > 1:
                self.scaling.set_scale(i, growth * scale, x[i])

    def find_scales(self, model: LinearModel, attempt: Attempt, cycle: int) -> Steps[None]:
        """Estimate the scales. Restarts use the first ones that show each variable's effect."""
        is_first = attempt is Attempt.FIRST and (cycle == 0 or model.needs_scales)
        yield from self.traced("scale estimation", estimate_scales(model))
        if is_first:
            self.restart_scale = self.scaling.scale.copy()
        if cycle == 0:
            self.divergence.begin_attempt(model, attempt is Attempt.LAST)

    def verdict_on_descent(
        self, model: LinearModel, ending: Ending, gained: bool, is_last: bool
    ) -> Verdict | None:
        """The verdict that the descent's ending gives, or None if its point needs the check."""
        if model.needs_scales:
            return Verdict.INACCURATE
        if ending is not Ending.SETTLED and self.divergence.any_has_grown(model):
            self.divergence.has_seen_valley = True
            if not is_last:
                return Verdict.DIVERGING
        if ending is Ending.CUT_OFF:
            return Verdict.UNFINISHED if gained else Verdict.INCONCLUSIVE
        # The noise was measured where the descent began, and may be different here.
        return Verdict.INACCURATE if gained and model.is_noisy() else None

    def run_check(self, step: Step, ending: Ending, gained: bool, is_last: bool) -> Steps[Verdict]:
        """Run the check, and interpret its verdict by how the descent went.

        A singular minimum is accepted only once the restarts have found nothing better. Noise,
        outdated scales, or rounding far along a valley can look like a kink. Beside the floor of a
        curved valley, where a slow descent ends, the Hessian is indefinite without a saddle.
        """
        model = step.model
        accepts_singular = is_last and not (model.is_noisy() or self.divergence.status(model))
        check = Check(model, step, self.random)
        verdict = yield from self.traced("check", check.run(accepts_singular))
        if verdict is Verdict.KINK:
            is_doubtful = gained or model.is_noisy() or self.divergence.any_is_far_off(model)
            return Verdict.INACCURATE if is_doubtful else Verdict.INCONCLUSIVE
        is_free = model.centre.violation == 0 and not any(step.multipliers)
        if verdict is Verdict.INCONCLUSIVE and ending is Ending.SLOW and is_free:
            return Verdict.SINGULAR
        return verdict

    def is_at_best(self, model: LinearModel) -> bool:
        """Whether the centre is as good as the best point, which is the one that is returned."""
        value = model.centre.value
        margin = max(SIX_DIGITS * value, SIGNIFICANCE * model.value_error)
        return value - self.best().rank.value <= margin

    def restart_point(self) -> Point:
        """Draw a point near the first. A variable at least as large as its scale keeps its sign."""
        x = []
        for v, scale in zip(self.first_point, self.restart_scale, strict=True):
            move = SPREAD * (2.0 * self.random.uniform() - 1.0) * scale
            is_shrinking = scale <= abs(v) and move * v < 0
            x.append(div(v, 1.0 - move / v) if is_shrinking else v + move)
        return self.scaling.clip(x)

    def hand_over(self, is_after_last: bool) -> Steps[Status]:
        """Run `Local` from the best point.

        The scales shrink where a descent is stuck, and from steps that short `Local` would see
        no way on. So its steps are never shorter than those at the first point.

        After the last attempt, `Local` can follow a peak that narrows to a spike for its whole
        budget. So it is stopped if it takes long and leaves six digits of the value as they were.
        """
        x, scales, self.has_handed_over = self.best().x, self.scaling.scale, True
        if self.model is not None:
            scales = [max(self.model.unit_at(x, i), s) for i, s in enumerate(self.restart_scale)]
        self.local.start(np.array(x), STEP_SHARE * np.array(scales))
        value, limit = self.best().rank.value, self.trials + PATIENCE * (self.n + 1)
        while not self.local.status:
            is_late = is_after_last and self.trials >= limit
            if is_late and abs(value - self.best().rank.value) < SIX_DIGITS * value:
                return Status.PRECISION_LIMIT
            self.iterated = self.local.accept((yield self.local.point))
        return self.local.status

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
        """Whether it has confirmed a minimum of an exact function, which `global` then records."""
        return self.status == Status.CONVERGED

    @property
    def noise(self) -> float:
        return self.local.noise if self.has_handed_over else self.own_noise

    def diverging(self) -> list[int]:
        """The variables that seem to grow without limit, if the status is UNBOUNDED."""
        if self.has_handed_over:
            return self.local.diverging()
        if self.status != Status.UNBOUNDED or self.model is None:
            return []
        return [i for i in range(self.n) if self.divergence.is_diverging(self.model, i)]
