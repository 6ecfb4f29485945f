"""A descent, and another from near its end: the cheap test for a smooth minimum.

A stall, a saddle or a plateau keeps the second from coming back. The first is rough, so that they
can agree long before the last digits are found.
"""

from math import isfinite

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.search import Steps, resume
from ..base.vector import Point
from ..local.sample import Sample, evaluate
from ..local.sqp import Sqp
from .descent_search import DescentSearch

REPEATS = 2  # the second is compared with the first, which has found more digits

# In sides of the box.
FIRST_STEP = 0.003  # short, so that the descent stays in its basin
PERTURBATION = 0.001  # the distance within which two minima count as one
SAME_POINT = 1e-5  # forward differences find a minimum about this well

ROUGH_FTOL = 1e-10  # the relative gain at which the first descent stops
# The values agree within a share of the perturbation's climb, and within a share of their size,
# unless the climb dwarfs that gap as it does at a minimum of zero.
RETURNED = 1e-5
SAME_VALUE = 1e-7
ZERO = 1e-10


class RepeatedDescent(DescentSearch):
    agreed = False  # as of the last step

    def start(self, x: Array) -> None:
        self.best_vertex, self.agreed = None, False
        self.launch(self.search(x.tolist()))

    def search(self, x: Point) -> Steps[Status]:
        first = yield from evaluate(x)
        sqp = self.reset_model(first)
        sqp.rough_ftol = ROUGH_FTOL
        yield from sqp.run(first, FIRST_STEP)
        sqp.rough_ftol = 0.0
        for repeats in range(1, REPEATS + 1):
            base, self.iterated = sqp.model.centre, True
            if not base.is_finite or base.rank.violation != 0:
                break
            yield from self.repeat(sqp, base, is_last=repeats == REPEATS)
            if self.agreed or not better(sqp.model.centre.rank, base.rank):
                break
        self.iterated = True
        return Status.CONVERGED

    def repeat(self, sqp: Sqp, base: Sample, is_last: bool) -> Steps[None]:
        """With the curvature learnt so far."""
        x = [self.draw_near(i, v, PERTURBATION) for i, v in enumerate(base.x)]
        first = yield from evaluate(x)
        climb = abs(first.rank.value - base.rank.value)
        steps = sqp.run(first, FIRST_STEP)
        x_next = next(steps, None)
        while x_next is not None:
            x_next = resume(steps, (yield x_next))
            if self.iterated:
                self.agreed = self.has_returned(base, sqp.model.centre, climb)
                if self.agreed and is_last:
                    return
        self.agreed = self.has_returned(base, sqp.model.centre, climb)

    def has_returned(self, base: Sample, end: Sample, climb: float) -> bool:
        if not (end.is_finite and end.rank.violation == 0 and isfinite(climb)):
            return False
        sides = zip(end.x, base.x, self.lower, self.upper, strict=True)
        if any(abs(a - b) > SAME_POINT * (high - low) for a, b, low, high in sides):
            return False
        least = self.best().rank.value
        gap = max(end.rank.value, base.rank.value) - least
        return gap < min(RETURNED * climb, max(SAME_VALUE * abs(least), ZERO * climb))
