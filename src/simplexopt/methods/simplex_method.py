"""Settings and plan common to the methods that are one simplex search."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.checks import number
from ..problem.first_simplex import read_vertices
from ..status import BY_NUMBER, Status
from .base import Context, LocalMethod, Plan, Turn, store
from .first_steps import absolute_xtol, check_step, first_steps, read_step, relative_xtol

if TYPE_CHECKING:
    from .._core.base.search import SimplexSearch


@dataclass(frozen=True, kw_only=True)
class SimplexMethod(LocalMethod):
    step: Any = None
    initial_simplex: Any = None
    xtol: float = 1e-8
    ftol: float = 1e-8

    def __post_init__(self) -> None:
        vertices = self.initial_simplex
        if self.step is not None and vertices is not None:
            raise ValueError("give step or initial_simplex, not both")
        store(
            self,
            step=read_step(self.step),
            initial_simplex=None if vertices is None else read_vertices(vertices),
            xtol=number("xtol", self.xtol, at_least=0, finite=False),
            ftol=number("ftol", self.ftol, at_least=0, finite=False),
        )

    def _check(self, problem: Problem) -> None:
        check_step(self.step, problem)

    def _start(self, search: "SimplexSearch", context: Context) -> Array:
        """Start the search, and give the first simplex's extent along each axis."""
        vertices = context.problem.vertices
        if vertices is not None and self.step is None:
            search.start_simplex(vertices)
            return np.ptp(vertices, axis=0)  # type: ignore[no-any-return]
        x = context.first_point()
        steps = first_steps(self.step, x, context.problem)
        search.start(x, steps)
        return steps

    def _plan(self, context: Context) -> Plan:
        search = self._search(context)
        extent = self._start(search, context)
        relative, start = self.xtol, context.problem.start
        if start is not None and (self.step is not None or self.initial_simplex is not None):
            relative = relative_xtol(self.xtol, extent, start)
        search.set_tolerance(absolute_xtol(self.xtol, extent), relative, self.ftol, self.ftol)
        yield Turn(search)
        if self.xtol == 0 and search.status == Status.CONVERGED:  # it collapsed to one point
            return Status.PRECISION_LIMIT
        return BY_NUMBER[search.status]
