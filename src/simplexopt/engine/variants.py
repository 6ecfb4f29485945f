"""Tasks made from a task: for an island, or for a restart."""

from copy import copy
from hashlib import blake2b

from .._types import Array
from ..problem import Problem
from .task import UNLIMITED, Task


def varied(task: Task, **changes: object) -> Task:
    task = copy(task)
    vars(task).update(changes)
    return task


def starting_at(problem: Problem, start: Array | None) -> Problem:
    """`start` is in the free variables; None has it drawn from the box."""
    problem, vertices = copy(problem), problem.vertices
    problem.start = problem.vertices = None
    if start is not None:
        problem.start = start.astype(float)
        if vertices is not None:
            problem.vertices = start + (vertices - vertices[0])
    return problem


def derive_seed(seed: int, purpose: str, number: int) -> int:
    """Hashed, so that the islands of seed 1 have nothing in common with those of seed 2."""
    return int.from_bytes(blake2b(f"{seed} {purpose} {number}".encode(), digest_size=8).digest())


def share(budget: int, index: int, count: int) -> int:
    return budget if budget == UNLIMITED else budget // count + (index < budget % count)


def island_task(task: Task, index: int, count: int) -> Task:
    """The first island keeps the start and the seed. Time and the callback stay with the whole."""
    own = varied(task, max_evals=share(task.max_evals, index, count), max_time=None, callback=None)
    if task.problem.vectorized:  # an island's values are logged a point at a time
        own.problem = copy(task.problem)
        own.problem.vectorized = False
    if index:
        own.seed = derive_seed(task.seed, "island", index)
        if task.problem.has_box:
            own.problem = starting_at(own.problem, None)
    return own
