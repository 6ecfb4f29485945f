"""How the features of a call combine: which method runs, what is refused, and what workers do.

Every rule that concerns two or more arguments is here. None depends on timing, so the same call
always visits the same points.
"""

from typing import TYPE_CHECKING, NamedTuple

from ..command.arguments import check_size
from ..command.objective import Command
from ..methods.base import Method
from ..methods.registry import default_method
from ..methods.simplex_method import SimplexMethod
from ..problem import Problem
from ..problem.checks import check_memory
from ..problem.compiled import is_cfunc
from ..problem.functions import Function
from .evaluation import members_of

if TYPE_CHECKING:
    from .task import Task

# Budgets of a global run, in trials for each variable.
ISLAND_BUDGET = 5_000  # an island with this many does about as well as one search with them all
AMPLE_BUDGET = 10_000  # the default, which suggests a function too quick to send point by point

# Without islands, a global run is given a batch that suits its workers.
LEAST_ROUNDS = 25  # for each variable: the batch leaves the budget at least this many rounds
LARGEST_BATCH = 16  # a larger one would cost more in evaluations than it saves in messages

# A built-in problem takes about a second for this many trials, which repays starting processes.
LONG_RUN = 5_000_000
# A tape with this many operations takes about as long as sending a point to a thread.
SHORT_TAPE = 200_000


def choose_method(given: Method | None, problem: Problem, noisy: bool) -> Method:
    """Return the method that runs this problem, or raise ValueError if `given` cannot."""
    method = default_method(problem.start is not None) if given is None else given
    if (reason := refusal(method, problem, noisy)) is not None:
        raise ValueError(reason)
    if problem.has_residuals:
        from ..methods.least_squares import with_residuals

        method = with_residuals(method)
    check_memory("bounds" if problem.start is None else "x0", problem.n, method._matrices)
    method._check(problem)
    return method


def refusal(method: Method, problem: Problem, noisy: bool = False) -> str | None:
    """Return the reason why the method cannot run this problem, or None if it can."""
    if noisy and problem.has_residuals:
        return (
            "least_squares does not take noisy=True: it detects and handles noise without it. "
            "To spend the budget on averaging, give the sum of squares to so.minimize"
        )
    if (noisy or problem.is_whole is not None) and method._is_published:
        return (
            f"{'noisy=True' if noisy else 'integrality'} needs the method 'local' or 'global'; "
            f"{method.name!r} keeps to its paper, which has no rule for that"
        )
    if method._needs_box and not problem.has_box:
        return (
            f"method {method.name!r} needs finite bounds, of finite width, on every variable; "
            f"give them, or give x0 and a local method"
        )
    if problem.start is None and not problem.has_box:
        return "without x0, bounds must be finite so that a start can be drawn"
    return None


def check_commands(problem: Problem) -> bool:
    """Return whether a function is a `Command`. Raise ValueError if one cannot run this problem."""
    if problem.constraints is None and type(problem.objective.given) is not Command:
        return False  # the usual case, which must cost next to nothing
    commands = commands_of(problem)
    for function in commands:
        if function.args:
            raise ValueError(f"args cannot be passed to {function.name}; put them in its argv")
        if problem.vectorized:
            raise ValueError(
                "vectorized=True does not suit a program, which takes one point; "
                "give it workers to run several copies"
            )
        check_size(function.given.argv, problem.size)
    return bool(commands)


def commands_of(problem: Problem) -> list[Function]:
    """Return the functions of a problem that run a program."""
    return [function for function in _functions(problem) if type(function.given) is Command]


def check_for_many(method: Method) -> None:
    """Raise ValueError unless `minimize_many` can restart this method from each row's x0."""
    if not isinstance(method, SimplexMethod):
        raise ValueError(
            f"method must be a local one, such as 'local' or 'nelder-mead'; for {method.name!r}, "
            f"call minimize for each problem"
        )
    if method.initial_simplex is not None:
        raise ValueError("method has an initial_simplex, which would replace x0; give it a step")


class Arrangement(NamedTuple):
    """How one run uses its workers."""

    has_islands: bool  # each worker runs its own search; else they share the rounds of one
    batch: int | None
    has_pool: bool  # else this thread evaluates every point
    prefers_threads: bool  # a number of workers means threads, and not processes


def arrange(task: "Task", workers: int, is_executor: bool, has_checkpoint: bool) -> Arrangement:
    """Decide how a run uses so many workers. `is_executor` says that the caller supplied them."""
    if workers == 1 and not is_executor:
        return Arrangement(False, task.batch, False, False)
    threads = task.has_commands or _suits_threads(task)  # a thread only waits for its program
    if _has_islands(task, workers):
        contends = not has_checkpoint and _contends_for_gil(task)
        return Arrangement(True, task.batch, True, threads and not contends)
    # A point of a built-in problem or a short tape costs less than sending it to a worker would.
    has_pool = is_executor or has_checkpoint or not _is_quick(task)
    return Arrangement(False, _batch_for(task, workers), has_pool, threads)


def many_prefer_threads(problem: Problem, is_jitted: bool) -> bool:
    """Return whether a number of workers means threads, in a call on many problems.

    A pointer to compiled code cannot reach another process, so it always gets threads. numba's code
    and a tape get processes only if a constraint needs the GIL.
    """
    is_native = problem.constraints is None or problem.constraints.is_native
    needs_no_gil = is_jitted or problem.objective.traced is not None
    return problem.objective.is_pointer or (needs_no_gil and is_native)


def _has_islands(task: "Task", workers: int) -> bool:
    """Return whether each worker should run an independent search with a share of the budget."""
    n = task.problem.n
    if not (task.method._is_global and n) or task.has_batch or task.noisy:
        return False
    if task.problem.has_residuals:  # an island's log would have to hold every residual
        return False
    if task.method._is_published:
        return True
    if task.has_commands:  # a program is slow, however large the budget is
        return False
    if task.problem.vectorized or task.problem.is_whole is not None:
        return False  # the first needs large rounds, and the second one table of known points
    is_ample = task.max_evals >= AMPLE_BUDGET * n and task.target is None
    return is_ample or task.max_evals >= ISLAND_BUDGET * n * workers


def _batch_for(task: "Task", workers: int) -> int | None:
    """Return the batch for a run whose workers share its rounds.

    A global method gets a multiple of `workers`. A local one keeps its batch, and so its serial
    points.
    """
    if workers == 1 or task.has_batch or not task.method._is_global:
        return task.batch
    least = min(task.max_evals // (LEAST_ROUNDS * max(task.problem.n, 1)), LARGEST_BATCH)
    least = max(least, task.batch or 1)
    return workers * -(-least // workers)


def _suits_threads(task: "Task") -> bool:
    """Whether the run needs no GIL, or has compiled code that cannot leave this process."""
    functions = _functions(task.problem)
    if any((f.native and not f.native.trusted) or is_cfunc(f.given) for f in functions):
        return True
    return task.backend == "native" and all(function.native for function in functions)


def _contends_for_gil(task: "Task") -> bool:
    """Whether islands of a built-in problem run faster in processes than in threads.

    A plan that takes the GIL every few hundred calls already slows two threads.
    """
    return (
        task.method._short_turns
        and task.max_evals >= LONG_RUN
        and task.max_time is None
        and _is_built_in(task)
    )


def _is_built_in(task: "Task") -> bool:
    return all(map(_is_built_in_function, _functions(task.problem)))


def _is_built_in_function(function: Function) -> bool:
    return function.native is not None and function.native.trusted and function.traced is None


def _is_quick(task: "Task") -> bool:
    """Whether every function is a built-in problem or a tape, and the tapes are short."""
    is_ours = all(f.native is not None and f.native.trusted for f in _functions(task.problem))
    return is_ours and sum(tape.operations for tape in task.problem.tapes) <= SHORT_TAPE


def _functions(problem: Problem) -> list[Function]:
    return [problem.objective, *members_of(problem)]
