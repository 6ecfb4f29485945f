"""Derives one task from another: for an island, or for a restart from another point."""

from copy import copy
from hashlib import blake2b

from .._types import Array
from ..problem import Problem
from .task import UNLIMITED, Task


def copy_with(task: Task, **changes: object) -> Task:
    """Return a shallow copy of the task with some attributes replaced. They are not checked."""
    task = copy(task)
    vars(task).update(changes)
    return task


def starting_at(problem: Problem, start: Array | None) -> Problem:
    """Return a copy of the problem with another start, to which any first simplex moves.

    `start` has the free variables only. With None, the method draws a start from the box.
    """
    problem, vertices = copy(problem), problem.vertices
    problem.start = problem.vertices = None
    if start is not None:
        problem.start = start.astype(float)
        if vertices is not None:
            problem.vertices = start + (vertices - vertices[0])
    return problem


def derive_seed(seed: int, purpose: str, number: int) -> int:
    """Derive a seed by hashing, so that the islands of seeds 1 and 2 have nothing in common."""
    return int.from_bytes(blake2b(f"{seed} {purpose} {number}".encode(), digest_size=8).digest())


def island_budget(budget: int, index: int, count: int) -> int:
    """Return the budget of one of `count` islands. Their budgets add up exactly."""
    return budget if budget == UNLIMITED else budget // count + (index < budget % count)


def island_tasks(task: Task, count: int) -> list[Task]:
    """Return the tasks of those of `count` islands that have a budget. One island is the run."""
    if count == 1:
        return [task]
    return [island_task(task, k, count) for k in range(min(count, task.max_evals))]


def island_task(task: Task, index: int, count: int) -> Task:
    """Return the task of one of `count` islands.

    The first island keeps the start and the seed. None gets the time limit or the callback, which
    apply to the run as a whole.
    """
    own = copy_with(
        task, max_evals=island_budget(task.max_evals, index, count), max_time=None, callback=None
    )
    if task.problem.vectorized:  # an island's values are logged a point at a time
        own.problem = copy(task.problem)
        own.problem.vectorized = False
    if index:
        own.seed = derive_seed(task.seed, "island", index)
        if task.problem.has_box:
            own.problem = starting_at(own.problem, None)
    return own
