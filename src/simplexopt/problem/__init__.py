"""The user's arguments, checked and turned into one `Problem`."""

import math
from functools import lru_cache
from operator import sub
from typing import Any

import numpy as np

from .._types import Array, Mask
from .bounds import open_box, read_bounds, warn_of_other_order
from .checks import point
from .compiled import Native, Traceable
from .constraints import ConstraintSet, Member, as_args, read_constraints
from .first_simplex import spanning_vertices
from .functions import Objective
from .integrality import read_integrality, rounded, whole_bounds
from .residuals import Residuals

HUGE = 1e266
"""Above this, the largest entry of a vector stands in for its norm, which may overflow."""


class Problem:
    """A function with its start, bounds and constraints, in the form that the searches use.

    A variable whose bounds are equal is fixed. Searches see only the `n` free variables, and the
    user's code sees all `size` of them. `start`, `vertices`, `lower` and `upper` are in the free
    variables. `fun` is None for an `Optimizer`, whose caller supplies the values. With
    `has_residuals`, `fun` returns a vector, and the objective is its sum of squares.
    """

    start: Array | None = None
    vertices: Array | None = None
    constraints: ConstraintSet | None = None
    is_whole: Mask | None = None  # a flag for each free variable; None if all are real
    tapes: tuple[Any, ...] = ()  # of the functions under `so.compile`
    vectorized = False
    bounded = False  # some bound is finite
    free: Any = slice(None)  # indexes the free variables
    template: Array  # holds the fixed values, when there are any

    def __init__(
        self,
        fun: Any,
        x0: object,
        args: object,
        bounds: object,
        constraints: object,
        initial_simplex: object = None,
        integrality: object = None,
        vectorized: bool = False,
        has_residuals: bool = False,
    ) -> None:
        members: list[Member] = []
        size = native = None
        if is_built_in(type(fun)) and hasattr(fun, "_native"):  # type: ignore[arg-type]
            if has_residuals:
                raise TypeError("residuals is a built-in problem, of one value; use so.minimize")
            size, native, members = _read_builtin(fun)
            bounds = fun.bounds if bounds is None else bounds
            if x0 is None and initial_simplex is None:
                x0, initial_simplex = fun.x0, fun.initial_simplex
        self.has_residuals = has_residuals
        kind, name = (Residuals, "residuals") if has_residuals else (Objective, "fun")
        self.objective: Objective = kind(name, fun, as_args(args), native)

        start = None if x0 is None else point("x0", x0)
        if start is not None:
            size = _checked_size("x0", start.size, size)
        vertices = None if initial_simplex is None else np.array(initial_simplex, dtype=float)
        if vertices is not None:
            size = _checked_size("initial_simplex", vertices.shape[1], size)
            start = vertices[0]

        if bounds is None and start is None:
            raise ValueError("give x0, bounds or both: there is no point to start from")
        lower, upper = open_box(size or 0) if bounds is None else read_bounds(bounds, size)
        if bounds is not None and start is not None:
            warn_of_other_order(bounds, lower, upper, start)
        if integrality is not None:
            if (is_whole := read_integrality(integrality, lower.size)) is None:
                self._set_box(lower, upper)
            else:
                self._set_box(*whole_bounds(lower, upper, is_whole))
                self.is_whole = is_whole[self.free] if is_whole[self.free].any() else None
                start = None if start is None else rounded(start, is_whole)
        elif bounds is not None:
            self._set_box(lower, upper)
        else:
            assert size is not None
            self.n = self.size = size
            self.lower, self.upper = lower, upper
            self.has_box = False
        if start is not None:
            self.start = self.clip(start[self.free]) if self.bounded else start
            if vertices is not None and self.n:
                self.vertices = spanning_vertices(vertices[:, self.free], self.start)
        self.size_of_limits = self._size_of_limits()

        if type(constraints) is not tuple or constraints:
            members += read_constraints(constraints, self.size)
        if vectorized:
            self.vectorized = True
            self.objective.vectorize(has_columns=False)
            for member in members:
                if not member.is_built_in:
                    member.vectorize(has_columns=True)
        if members or isinstance(fun, Traceable):
            self._trace(members)
        if members:
            self.constraints = ConstraintSet(members)

    def _trace(self, members: list[Member]) -> None:
        """Turn each function under `so.compile` into a tape, and compare the two at the start."""
        objective = self.objective
        for member in members if isinstance(objective.given, Traceable) else []:
            if member.is_linear:  # so that it does not make the run take the GIL
                member.given = type(objective.given)(member.given)
        functions: list[Objective | Member] = [objective, *members]
        for function in functions:
            if isinstance(function.given, Traceable):
                function.convert(function.trace(self.expand(self._first_point())))
                self.tapes += (function.traced,)

    def _first_point(self) -> Array:
        """The start, or else a point within the bounds."""
        if self.start is not None:
            return self.start
        return self.lower / 2 + self.upper / 2 if self.has_box else self.clip(np.zeros(self.n))

    def check_tapes(self, x: Array) -> None:
        """Raise RuntimeError if a tape differs from its function at the answer x."""
        for traced in self.tapes:
            traced.check(x)

    def _set_box(self, lower: Array, upper: Array) -> None:
        """Store the bounds of the free variables, and the values of the fixed ones."""
        self.n = self.size = lower.size
        lows, highs = lower.tolist(), upper.tolist()
        widths = list(map(sub, highs, lows))
        self.has_box = math.inf not in widths
        self.bounded = max(lows) > -math.inf or min(highs) < math.inf
        if 0.0 in widths:
            self.template = lower
            self.free = np.flatnonzero(lower < upper)
            self.n = self.free.size
            lower, upper = lower[self.free], upper[self.free]
        self.lower, self.upper = lower, upper

    def _size_of_limits(self) -> float:
        """The norm of the finite bounds and the given vertices, and at least 1.

        The gate calls a run unbounded only far beyond this size. It is infinite if the variables
        cannot run off.
        """
        if self.has_box or self.start is None:
            return math.inf
        if self.vertices is None and not self.bounded:
            return 1.0
        sizes = [] if self.vertices is None else self.vertices[1:].ravel().tolist()
        if self.bounded:
            limits = self.template if self.n < self.size else self.lower
            sizes.extend(filter(math.isfinite, [*limits.tolist(), *self.upper.tolist()]))
        norm = math.hypot(1.0, *sizes)
        return norm if norm < HUGE else max(HUGE, *map(abs, sizes))

    def require_functions(self) -> None:
        """Refuse a constraint that has no function, in a run that must evaluate it."""
        for member in [] if self.constraints is None else self.constraints.members:
            if member.given is None:
                raise TypeError(f"{member.name} needs a function; only Optimizer takes None")

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds, in the free variables."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def expand(self, x: Array) -> Array:
        """A fresh point with the fixed variables put back."""
        if self.n == self.size:
            return x.copy()
        full = self.template.copy()
        full[self.free] = x
        return full


@lru_cache(maxsize=64)
def is_built_in(kind: type) -> bool:
    """Whether `kind` is a class of built-in test problems.

    The answer is cached, since `hasattr` takes microseconds for an attribute that is missing.
    """
    return hasattr(kind, "constraint_values")


def _read_builtin(builtin: Any) -> tuple[int, Native | None, list[Member]]:
    """A built-in problem's number of variables, compiled objective and constraints."""
    objective = limits = None
    if builtin._native is not None:
        address, constraints_address, data = builtin._native
        objective = Native(address, data, True)
        limits = Native(constraints_address, data, True, builtin.n_constraints)
    if not builtin.n_constraints:
        return builtin.n, objective, []
    member = Member(builtin.name, builtin.constraint_values, (), None, 0.0, native=limits)
    member.is_built_in = True
    return builtin.n, objective, [member]


def _checked_size(name: str, count: int, size: int | None) -> int:
    """Return `count`, the variables in the argument `name`, unless `size` contradicts it."""
    if size is not None and count != size:
        raise ValueError(f"{name} has {count} variables, but the problem has {size}")
    return count
