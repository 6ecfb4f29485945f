"""An island's evaluations without their points, for a worker that must build the island again.

The points follow from the values, and would multiply what travels by the number of variables.
"""

from array import array
from collections.abc import Callable
from copy import copy
from itertools import islice
from typing import Any, TypeAlias

from ..._types import Array
from ...problem import Problem
from ...problem.constraints import ConstraintSet, Member
from ...problem.functions import Function

Values: TypeAlias = "array[float]"
"""What the user's functions have returned, in the order of their calls."""


def with_value_log(problem: Problem, recorded: Values) -> tuple[Problem, Values]:
    """A problem whose functions give `recorded`, and then append what they find to a new log."""
    old, new = iter(recorded), array("d")

    def objective(x: Array) -> float:
        value = next(old, None)
        if value is None:
            value = problem.objective(x)
            new.append(value)
        return value

    def logged(member: Member) -> Callable[[Array], Any]:
        def constraint(x: Array) -> Any:
            values: Any = list(islice(old, member.count or 0))
            if not values:
                values = member(x)
                new.extend(values.tolist())
            return values

        return constraint

    own = copy(problem)
    own.objective = _calling(problem.objective, objective)
    if problem.constraints is not None:
        members = problem.constraints.members
        own.constraints = ConstraintSet([_calling(member, logged(member)) for member in members])
    return own, new


def _calling(function: Function, stand_in: Callable[[Array], Any]) -> Any:
    if function.native is not None and function.native.trusted:
        return function  # a built-in is quicker to call again than to record
    function = copy(function)
    function.function, function.args, function.native = stand_in, (), None
    return function
