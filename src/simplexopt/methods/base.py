"""What a method is, and what it is given to work with."""

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from .._backends import Backend
from .._types import Array, Key
from ..problem import Problem
from ..status import Status

if TYPE_CHECKING:
    from .._core.gate import Gate
    from .._core.generator import Generator as Random
    from .._core.search import Search, SimplexSearch

Plan: TypeAlias = Generator["Search", None, Status]
"""Yields a started search, and is resumed once that search has ended."""

NEVER = 2**62


class Context:
    """One run, as a plan sees it."""

    def __init__(
        self, core: Backend, problem: Problem, gate: "Gate", seed: int, budget: int
    ) -> None:
        self.core = core
        self.problem = problem
        self.gate = gate
        self.random: Random = core.Generator(seed % 2**64)
        self.budget = budget
        self.pause = NEVER  # the plan is resumed at this many trials, even if its search goes on
        self.settled: Key | None = None  # the best point at which a search has converged
        self.optima: Callable[[], list[tuple[Array, float]]] = list

    def draw(self) -> Array:
        """A uniform point of the box."""
        problem = self.problem
        spread = self.random.uniforms(problem.n) * (problem.upper - problem.lower)
        return problem.clip(problem.lower + spread)

    def first_point(self) -> Array:
        return self.draw() if self.problem.start is None else self.problem.start

    def settle(self, search: "Search", slack: float = 0.0) -> Key:
        """Note how a search ended, and give its key without the tabu value.

        A value that is lower by no more than `slack` will count as the same minimum.
        """
        key: Key = (0.0, *search.key[1:])
        converged = search.status in (Status.CONVERGED, Status.PRECISION_LIMIT)
        lowest = (*key[:4], key[4] - slack)
        if converged and (self.settled is None or lowest < self.settled):
            self.settled = lowest
        return key


class Method:
    """Frozen settings, and a plan that carries them out."""

    _needs_box: ClassVar[bool] = False
    _is_global: ClassVar[bool] = False  # draws a seed if given none, and can share its budget
    _matrices: ClassVar[int] = 1  # n-by-n arrays that it holds

    @property
    def name(self) -> str:
        """The name that `method=` and `Result.method` use."""
        raise NotImplementedError

    def _default_budget(self, n: int) -> int:
        return max(10_000, 5_000 * n)

    def _check(self, problem: Problem) -> None:
        """Refuse settings that do not fit this problem."""

    def _plan(self, context: Context) -> Plan:
        raise NotImplementedError


class LocalMethod(Method):
    """A single search, which can also be the inner search of Pedroso's wrappers."""

    def _search(self, context: Context) -> "SimplexSearch":
        """A search with these settings, for the caller to give tolerances and start."""
        raise NotImplementedError


def store(settings: Method, **checked: object) -> None:
    """Put checked values into frozen settings, from `__post_init__`."""
    for name, value in checked.items():
        object.__setattr__(settings, name, value)
