"""How workers share a global run: in rounds of one search, or as islands. Never by timing."""

from ..task import Task
from ..variants import varied

ISLAND_BUDGET = 5_000  # trials per variable, with which an island does about as well as the whole
AMPLE_BUDGET = 10_000  # ... and the default, which nobody would wait for on a slow function
# A larger budget suggests a quicker function, for which a trip to a worker must carry more points.
ROUNDS = 25  # per variable, that are kept in the budget
TRIP_BATCH = 16  # a larger batch would cost more in evaluations than it saves in trips


def has_islands(task: Task, workers: int) -> bool:
    n = task.problem.n
    if not (task.method._is_global and n) or task.has_batch or task.noisy:
        return False
    if task.problem.has_residuals:  # an island's log would have to hold them all
        return False
    if task.method._is_published:
        return True
    if task.problem.vectorized or task.problem.is_whole is not None:  # islands share no table
        return False
    is_ample = task.max_evals >= AMPLE_BUDGET * n and task.target is None
    return is_ample or task.max_evals >= ISLAND_BUDGET * n * workers


def with_batch_for(task: Task, workers: int) -> Task:
    """`workers` alone leave a local method its serial points."""
    if workers == 1 or task.has_batch or not task.method._is_global:
        return task
    least = min(task.max_evals // (ROUNDS * max(task.problem.n, 1)), TRIP_BATCH)
    least = max(least, task.batch or 1)
    return varied(task, batch=workers * -(-least // workers))
