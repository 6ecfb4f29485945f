"""A task as arguments that can be pickled."""

from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..problem import Problem
from ..problem.constraints import Constraint, Member
from .evaluation import members_of
from .task import Task


def arguments_of(task: Task) -> dict[str, Any]:
    """Arguments that make the same `Task` again, and share no array with the caller's."""
    problem = task.problem
    members = [member for member in members_of(problem) if not member.is_built_in]
    # Vertices stand in for x0, and a built-in problem brings its own only if x0 is None.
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
    """For all the variables. It says nothing of those that are fixed."""
    if problem.is_whole is None:
        return None
    flags = np.zeros(problem.size, bool)
    flags[problem.free] = problem.is_whole
    return list(map(bool, flags))


def _as_constraint(member: Member) -> Constraint:
    fun = partial(_call_with, member.given, member.args) if member.args else member.given
    lower, upper, guards = member.limits.T.tolist()
    return Constraint(fun, lower, upper, tol=member.tol, keep_feasible=guards)


def _call_with(function: Any, args: tuple[Any, ...], x: Array) -> Any:
    """Stored pickles name this function, and this module."""
    return function(x, *args)
