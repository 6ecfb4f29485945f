"""SciPy's moves while they are safe, and `local` from there on."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..methods.base import Context, Method, Plan, Turn
from ..methods.registry import default_method
from ..methods.simplex_method import SimplexMethod
from ..problem import Problem
from ..problem.checks import check_memory
from ..status import Status

if TYPE_CHECKING:
    from .._core.base.search import SimplexSearch

SHARPER = 1e-2
"""`local` gets this share of the tolerances, which turns SciPy's defaults into six digits."""
TOLERANCE_RANGE = (1e-12, 1e-3)
"""Of the relative tolerances that `local` is given."""


@dataclass(frozen=True, kw_only=True)
class ScipyNelderMead(SimplexMethod):
    """`xtol` and `ftol` are absolute here."""

    adaptive: bool = False

    @property
    def name(self) -> str:
        return "nelder-mead"

    def _check(self, problem: Problem) -> None:
        if problem.bounded or problem.constraints:  # then `local` is sure to follow
            check_memory("x0", problem.n, default_method(has_start=True)._matrices)

    def _search(self, context: Context) -> "SimplexSearch":
        n = context.problem.n
        coefficients = 2.0, 0.5, 0.5
        if self.adaptive:  # Gao and Han (2012), but for n = 1 they would shrink to a point
            coefficients = 1 + 2 / n, 0.75 - 1 / (2 * n), 1 - 1 / max(n, 2)
        search: SimplexSearch = context.core.ScipyMoves(n, *coefficients)
        return search

    def _plan(self, context: Context) -> Plan:
        problem = context.problem
        search = self._search(context)
        self._start(search, context)
        search.set_tolerance(np.full(problem.n, self.xtol), 0.0, self.ftol, 0.0)
        yield Turn(search)
        if search.status == Status.CONVERGED and not problem.bounded and not problem.constraints:
            return Status.CONVERGED
        best = context.gate.best_so_far()
        assert best is not None  # the first point is inside the box
        rest = copy(problem)
        rest.start, rest.vertices = best[0][problem.free], None
        successor = self._successor(abs(rest.start).max(), best[1])
        return (yield from successor._plan(replace(context, problem=rest)))

    def _successor(self, size: float, value: float) -> Method:
        local: Any = default_method(has_start=True)
        xtol, ftol = _relative(self.xtol, size), _relative(self.ftol, value)
        successor: Method = replace(local, xtol=xtol, ftol=ftol)
        return successor


def _relative(tolerance: float, size: float) -> float:
    scale = max(1.0, abs(size)) if math.isfinite(size) else 1.0
    tightest, loosest = TOLERANCE_RANGE
    return min(max(SHARPER * tolerance / scale, tightest), loosest)
