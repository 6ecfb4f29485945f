"""Reads constraints in our form and in SciPy's, and turns their limits into one list of sides.

Each constraint function becomes a `Member` of the problem's `ConstraintSet`. A side is one finite
limit on one of its values, so an equality or a range has two sides.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .bounds import open_sides
from .checks import brief, number, reals
from .compiled import Native
from .functions import Function
from .sides import Side

EQUALITY_TOL = 1e-8
"""The default slack of an equality, as a share of its limit. See also `Member.is_relative`."""
ROUNDED_ZERO = 1e-15  # an equality's limit this small is taken for a zero with a rounding error


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= fun(x) <= upper`, for a scalar or a vector `fun`; None is an open side.

    `lower == upper` is an equality. `tol` is how far past its limits a value may lie and still
    be feasible: by default 0 for an inequality, and for an equality 1e-8 of its limit or of its
    terms, so that units do not matter.
    With `keep_feasible`, the objective is never called where the constraint is violated.
    `fun` is None for a constraint whose values are given to `Optimizer.tell`.
    """

    fun: Any
    lower: Any = None
    upper: Any = None
    _: KW_ONLY
    tol: float | None = None
    keep_feasible: Any = False

    def __post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise ValueError("Constraint needs lower, upper or both")
        Member("Constraint", self.fun, (), self.lower, self.upper, self.tol, self.keep_feasible)


class CountError(ValueError):
    """A function has returned another number of values than its limits or earlier calls had."""


class Member(Function):
    """One constraint function with its limits.

    `count` is the number of its values. Vector limits fix it, and otherwise the first call does.
    `limits` has the columns lower, upper and keep_feasible, and one row if all the values share
    them.
    """

    tape_form = "vector"
    is_built_in = False  # it belongs to a built-in problem, and is not from `constraints=`
    is_relative = False  # the method estimates the size of its terms, and scales the tolerance

    def __init__(
        self,
        name: str,
        given: Any,
        args: tuple[Any, ...],
        lower: object,
        upper: object,
        tol: float | None = None,
        keep_feasible: object = False,
        native: Native | None = None,
    ) -> None:
        super().__init__(name, given, args, native)
        self.tol = None if tol is None else number(f"tol of {name}", tol, at_least=0)
        columns = [
            reals(f"lower of {name}", open_sides(lower, -math.inf)),
            reals(f"upper of {name}", open_sides(upper, math.inf)),
            reals(f"keep_feasible of {name}", keep_feasible),
        ]
        sizes = {column.size for column in columns} - {1}
        if len(sizes) > 1 or any(column.ndim > 1 for column in columns):
            raise ValueError(f"lower and upper of {name} must be scalars or vectors of one length")
        self.count: int | None = sizes.pop() if sizes else None
        self.limits = limits = np.empty((1 if self.count is None else self.count, 3))
        limits[:, 0], limits[:, 1], limits[:, 2] = columns
        # If both 0 and 1 are within the limits, a function that returns a comparison by mistake
        # would always seem feasible. `convert` then refuses a boolean.
        self.passes_any_truth = False
        for low, high, _ in limits.tolist():
            self.passes_any_truth |= low <= 0 and high >= 1
            if not low <= high or low == math.inf or high == -math.inf:
                raise ValueError(f"{name} needs lower <= upper and no NaN, got ({low}, {high})")
        if self.native is not None:
            self.expect(self.native.outputs or 1)

    @property
    def is_linear(self) -> bool:
        """Whether the function is our own product for one of SciPy's `LinearConstraint`s."""
        return type(self.given) is partial and self.given.func is _product

    @property
    def keeps_feasible(self) -> bool:
        """Whether keep_feasible is set for any of its values."""
        return bool(self.limits[:, 2].any())

    def expect(self, count: int) -> None:
        """Record the number of values, and raise CountError if it was known to be another."""
        if self.count is not None and count != self.count:
            raise CountError(f"{self.name} gives {count} values where {self.count} are expected")
        self.count = count

    def convert(self, values: object) -> Array:
        """Check what the function has returned, and give it as a flat array."""
        array = self.returned(values).ravel()
        if self.passes_any_truth and np.asarray(values).dtype == bool:
            raise TypeError(
                f"{self.name} returned True or False, and both lie within its limits; return a "
                f"number such as x[0] - 1, or write Constraint(fun, lower=1) to require True"
            )
        self.passes_any_truth = False  # checking the first call is enough
        self.expect(array.size)
        return array

    def __call__(self, x: Array) -> Array:
        return self.convert(self.function(x.copy(), *self.args))

    def many(self, points: Array) -> Array:
        """Return a row of values for each point."""
        if self.vectorized is None:
            return np.array([self(x) for x in points])
        values = self.vectorized.many(points.copy(), self.args)
        self.convert(values[0])
        return np.array(values, float).reshape(len(points), -1)


class ConstraintSet:
    """All the constraint functions of a problem. Their values are joined in one vector."""

    def __init__(self, members: list[Member]) -> None:
        self.members = members
        self.is_native = all(member.native is not None for member in members)

    @property
    def count(self) -> int:
        """The total number of values. It is complete once each member has been called."""
        return sum(member.count or 0 for member in self.members)

    def values(self, x: Array) -> Array:
        """Call each function once, and join what they give."""
        return np.concatenate([member(x) for member in self.members])

    def many(self, points: Array) -> Array:
        """The joined values at each point, as the rows of a C-ordered array."""
        return np.ascontiguousarray(np.hstack([member.many(points) for member in self.members]))

    def sides(self) -> list[Side]:
        """Return a `Side` for each finite limit. Every member must have its `count` by now."""
        sides: list[Side] = []
        first = 0
        for member in self.members:
            count = member.count or 0
            rows = member.limits.tolist()
            if len(rows) == 1:
                rows *= count
            for index, (low, high, guards) in enumerate(rows, first):
                is_relative = member.is_relative and member.tol is None and not guards
                tol = member.tol or 0.0
                if member.tol is None and low == high:
                    is_absolute = abs(low) <= ROUNDED_ZERO and not is_relative
                    tol = EQUALITY_TOL * (1.0 if is_absolute else abs(low))
                sides += [
                    Side(index, sign, limit, tol, bool(guards), is_relative, low == high)
                    for sign, limit in ((-1.0, low), (1.0, high))
                    if math.isfinite(limit)
                ]
            first += count
        return sides


def read_constraints(constraints: Any, size: int) -> list[Member]:
    """Read the `constraints` argument, which is one constraint or an iterable of them."""
    if constraints is None:
        return []
    if isinstance(constraints, (Constraint, Mapping, str)) or not np.iterable(constraints):
        constraints = [constraints]
    return [_read_one(f"constraints[{k}]", item, size) for k, item in enumerate(constraints)]


def _read_one(name: str, item: Any, size: int) -> Member:
    """Read a `Constraint`, or SciPy's dict, `LinearConstraint` or `NonlinearConstraint`."""
    if isinstance(item, Constraint):
        return Member(name, item.fun, (), item.lower, item.upper, item.tol, item.keep_feasible)
    if isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq") or item.get("fun") is None:
            raise ValueError(f"{name} needs a 'fun', and a 'type' of 'eq' or 'ineq'")
        upper = 0.0 if kind == "eq" else None
        args = item.get("args", ())  # SciPy unpacks any sequence here, unlike for the objective
        return Member(name, item["fun"], tuple(args) if np.iterable(args) else (args,), 0.0, upper)
    if hasattr(item, "lb") and (hasattr(item, "A") or hasattr(item, "fun")):
        function = _linear(name, item.A, size) if hasattr(item, "A") else item.fun
        return Member(name, function, (), item.lb, item.ub, None, item.keep_feasible)
    if callable(item):
        raise TypeError(
            f"{name} is a bare callable, and libraries disagree on its sign; write "
            f"Constraint(fun, upper=0) for fun(x) <= 0, or Constraint(fun, lower=0) for fun(x) >= 0"
        )
    raise TypeError(f"{name} must be a Constraint or one of SciPy's forms, got {brief(item)}")


def _linear(name: str, matrix: Any, size: int) -> Callable[[Array], Any]:
    dense = np.atleast_2d(reals(name, matrix.toarray() if hasattr(matrix, "toarray") else matrix))
    if dense.ndim != 2 or dense.shape[1] != size or not np.isfinite(dense).all():
        raise ValueError(f"{name} needs a finite matrix of {size} columns, got shape {dense.shape}")
    return partial(_product, dense)


def _product(matrix: Array, x: Array) -> Any:
    """Return matrix @ x for each point in turn, since a matrix product would round differently."""
    return np.dot(matrix, x) if x.ndim == 1 else np.array([np.dot(matrix, row) for row in x])


def as_args(args: object) -> tuple[Any, ...]:
    """Return `args` as a tuple. As in SciPy, anything but a tuple is one argument."""
    return tuple(args) if isinstance(args, tuple) else (args,)
