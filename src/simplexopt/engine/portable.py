"""Turns a task back into keyword arguments, the form in which it is pickled."""

from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.constraints import Constraint, Member
from .evaluation import members_of
from .task import Task


def arguments_of(task: Task) -> dict[str, Any]:
    """Return keywords that build the same `Task`. They share no bounds or start with the caller."""
    problem = task.problem
    members = [member for member in members_of(problem) if not member.is_built_in]
    # An initial simplex replaces x0, and a built-in problem supplies its own only if x0 is None.
    has_x0 = problem.start is not None and problem.vertices is None
    box = np.column_stack([problem.expand(problem.lower), problem.expand(problem.upper)])
    arguments = {
        "fun": problem.objective.given,
        "x0": problem.expand(problem.start).tolist() if has_x0 else None,  # type: ignore[arg-type]
        "args": problem.objective.args,
        "bounds": box.tolist(),
        "constraints": [_as_constraint(member) for member in members],
        "method": task.method if task.has_settings else task.method.name,
        "max_evals": task.max_evals,
        "max_time": task.max_time,
        "target": task.target,
        "seed": task.seed,
        "callback": task.callback,
        "history": "all" if task.history == "all" else task.history is not None,
        "backend": task.backend,
        "noisy": task.noisy,
        "integrality": integrality_of(problem),
        "batch": task.batch,
        "vectorized": problem.vectorized,
    }
    return arguments | {"has_residuals": True} if problem.has_residuals else arguments


def integrality_of(problem: Problem) -> list[bool] | None:
    """Return the `integrality` argument, for all the variables. A fixed one gets False."""
    if problem.is_whole is None:
        return None
    flags = np.zeros(problem.size, bool)
    flags[problem.free] = problem.is_whole
    return list(map(bool, flags))


def _as_constraint(member: Member) -> Constraint:
    fun = partial(_call_with, member.given, member.args) if member.args else member.given
    if member.args and member.traced is not None:
        fun = type(member.given)(fun)  # under `so.compile` again, so that the values are the same
    lower, upper, guards = member.limits.T.tolist()
    return Constraint(fun, lower, upper, tol=member.tol, keep_feasible=guards)


def _call_with(function: Any, args: tuple[Any, ...], x: Array) -> Any:
    """Call a constraint with its `args`. Stored pickles name this function and this module."""
    return function(x, *args)
