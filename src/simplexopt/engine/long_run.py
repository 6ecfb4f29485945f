"""`minimize` with progress, workers or a checkpoint."""

from contextlib import ExitStack
from numbers import Real
from typing import Any, Protocol

from .._key import Key
from ..problem.checks import flag
from ..problem.compiled import Native
from ..result import Result
from ..status import Status
from .parallel.pools import count_workers, is_serial, open_pool
from .run import Run, attach_result
from .task import Task

LONG_RUN = 5_000_000  # trials: about a second of a built-in problem


class Work(Protocol):
    def advance(self) -> Status | None:
        """Go on to the end, and give its reason if the run itself does not know it."""

    def result(self, ending: Status | None) -> Result: ...

    def reading(self) -> tuple[int, Key]:
        """Trials spent and the best key. Another thread may ask at any moment."""


def long_run(task: Task, progress: object, workers: Any, checkpoint: object) -> Result:
    shows_progress = flag("progress", progress)
    with ExitStack() as stack:
        work = _arrange(stack, task, workers, checkpoint)
        if shows_progress:
            from .progress import watch

            stack.enter_context(watch(work.reading, task.max_evals, task.max_time))
        try:
            ending = work.advance()
        except BaseException as error:
            attach_result(error, work.result(Status.INTERRUPTED))
            raise
        return work.result(ending)


def _arrange(stack: ExitStack, task: Task, workers: Any, checkpoint: object) -> Work:
    serial = is_serial(workers)
    if serial and checkpoint is None:
        return _Plain(Run(task))

    from ..checkpoint._file import JournalFile, read_path
    from .parallel.dispatch import Dispatch, Single
    from .parallel.island_workers import IslandWorkers
    from .parallel.islands import Islands
    from .parallel.sharing import has_islands, with_batch_for
    from .replay.checkpoint import Checkpoint, as_recorded
    from .replay.stepper import Stepper

    path = None if checkpoint is None else read_path("checkpoint", checkpoint)
    native, count = _is_native(task), count_workers(workers)
    islands = has_islands(task, count)
    if islands and path is None:
        pool = stack.enter_context(open_pool(workers, native=native and not _crowds_the_gil(task)))
        return Islands(task, IslandWorkers(task, pool))
    if not islands:
        task = with_batch_for(task, count)
    if path is None and isinstance(workers, Real) and _is_built_in(task):
        return _Plain(Run(task))  # its points cost less than sending them would

    shared = None if serial else stack.enter_context(open_pool(workers, native=native))
    if path is None:
        dispatch = Dispatch(task, shared)
        dispatch.start([Stepper(task)])
        return Single(dispatch)
    file = JournalFile(path)
    stack.callback(file.close)
    task = as_recorded(file, task)
    dispatch = Dispatch(task, shared)
    journal = Checkpoint(file, task, count if islands else 1)
    stack.callback(journal.close)
    dispatch.start(journal.resume(dispatch.evaluate), journal.record)
    return Single(dispatch) if journal.islands == 1 else Islands(task, dispatch)


def _crowds_the_gil(task: Task) -> bool:
    """A plan that takes the GIL every few hundred calls already slows two threads.

    A built-in problem can go to processes instead, once the run is long enough to start them.
    """
    return (
        task.method._short_turns
        and task.max_evals >= LONG_RUN
        and task.max_time is None
        and _is_built_in(task)
    )


def _natives(task: Task) -> list[Native | None]:
    problem = task.problem
    functions = [problem.objective, *(problem.constraints.members if problem.constraints else ())]
    return [function.native for function in functions]


def _is_built_in(task: Task) -> bool:
    return all(native is not None and native.trusted for native in _natives(task))


def _is_native(task: Task) -> bool:
    """Whether threads serve: if the GIL is not needed, or the code cannot leave this process."""
    natives = _natives(task)
    if any(native is not None and not native.trusted for native in natives):
        return True
    return task.backend == "native" and None not in natives


class _Plain:
    def __init__(self, run: Run) -> None:
        self.run = run

    def advance(self) -> Status | None:
        self.run.advance()
        return None

    def result(self, ending: Status | None) -> Result:
        return self.run.result(ending)

    def reading(self) -> tuple[int, Key]:
        return self.run.gate.trials, self.run.gate.key
