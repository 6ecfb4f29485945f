"""`minimize` with progress, workers, a checkpoint or a program. A plain call never imports it."""

from contextlib import ExitStack
from numbers import Real
from typing import Any, Protocol

from ..problem.checks import flag
from ..result import Result
from ..status import Status
from .combinations import arrange
from .parallel.pools import count_workers, open_pool
from .run import Progress, Run, attach_result
from .task import Task
from .variants import copy_with, island_tasks


class Work(Protocol):
    """The interface of a run, whether it is plain, sends points to workers or has islands."""

    def advance(self) -> Status | None:
        """Run to the end. Return the reason if it came from outside, such as the time limit."""

    def result(self, ending: Status | None) -> Result: ...

    def read_progress(self) -> Progress:
        """Return how far the run has come. Another thread may call this."""


def long_run(task: Task, progress: object, workers: Any, checkpoint: object) -> Result:
    """Run the task to its end. An exception leaves with the best result so far attached."""
    shows_progress = flag("progress", progress)
    with ExitStack() as stack:
        work = _set_up(stack, task, workers, checkpoint)
        if shows_progress:
            from .progress import watch

            stack.enter_context(watch(work.read_progress, task.max_evals, task.max_time))
        try:
            ending = work.advance()
        except BaseException as error:
            attach_result(error, work.result(Status.INTERRUPTED))
            raise
        return work.result(ending)


def _set_up(stack: ExitStack, task: Task, workers: Any, checkpoint: object) -> Work:
    """Open the pool and the journal that the run needs. `stack` closes them."""
    count, is_executor = count_workers(workers), not isinstance(workers, Real)
    chosen = arrange(task, count, is_executor, checkpoint is not None)
    if chosen.batch != task.batch:
        task = copy_with(task, batch=chosen.batch)
    if not chosen.has_pool and checkpoint is None and not task.has_commands:
        return _Plain(Run(task))

    from ..checkpoint._file import JournalFile, read_path
    from .commands.dispatch import CommandDispatch, CommandRun
    from .parallel.dispatch import Dispatch, SingleSearch
    from .parallel.island_workers import IslandWorkers
    from .parallel.islands import Islands
    from .replay.checkpoint import Checkpoint, as_recorded
    from .replay.stepper import Stepper

    path = None if checkpoint is None else read_path("checkpoint", checkpoint)
    pool = None
    if chosen.has_pool:
        pool = stack.enter_context(open_pool(workers, native=chosen.prefers_threads))
    if path is None and chosen.has_islands and not task.has_commands:
        assert pool is not None
        return Islands(task, IslandWorkers(task, pool))
    file, islands = None, count if chosen.has_islands else 1
    if path is not None:
        file = JournalFile(path)
        stack.callback(file.close)
        task = as_recorded(file, task)
    dispatch = (CommandDispatch if task.has_commands else Dispatch)(task, pool)
    if file is None:
        dispatch.start([Stepper(own) for own in island_tasks(task, islands)])
    else:
        journal = Checkpoint(file, task, islands)
        stack.callback(journal.close)
        dispatch.start(journal.resume(dispatch.evaluate), journal.record)
        islands = journal.islands
    work = SingleSearch(dispatch) if islands == 1 else Islands(task, dispatch)
    return CommandRun(work, dispatch) if isinstance(dispatch, CommandDispatch) else work


class _Plain:
    """A run that evaluates its own points, in this thread."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def advance(self) -> Status | None:
        self.run.advance()
        return None

    def result(self, ending: Status | None) -> Result:
        return self.run.result(ending)

    def read_progress(self) -> Progress:
        gate = self.run.gate
        return Progress(gate.trials, gate.key, gate.nfailed)
