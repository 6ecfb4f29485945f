"""Turns the `workers` argument into a pool of threads, of processes, or around an executor."""

import os
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from functools import partial
from numbers import Real
from typing import Any, TypeVar

from ...command.stop import Stop
from ...problem.checks import brief, integer
from .deaths import Death
from .pickled_task import PickledTask
from .process import Process, collect
from .transport import Call, keep_payload, perform

T = TypeVar("T")

MAX_WORKERS = 1024
"""A larger number of threads or processes is taken for a mistake. Executors have no limit."""

IDLE_SECONDS = 10
"""Processes wait this long for another run, which then saves their start-up."""

# Processes that wait for another run. Popping one is atomic, and makes that thread its owner.
_idle: dict[Process, tuple[object, threading.Timer]] = {}


def count_workers(workers: Any) -> int:
    """Check `workers`, and give the number of tasks that it runs at once."""
    if (client := _dask_client(workers)) is not None:
        if client.asynchronous or client.status != "running":
            raise ValueError("workers must be a Dask client that is open and not asynchronous")
        return max(1, sum(client.nthreads().values()))
    if isinstance(workers, Executor):
        return int(getattr(workers, "_max_workers", None) or _cores())
    if isinstance(workers, bool) or not isinstance(workers, Real):
        raise TypeError(
            f"workers must be a number, a concurrent.futures.Executor or a Dask client, "
            f"got {brief(workers)}"
        )
    count: Any = workers
    if count == -1:
        return _cores()
    if count < 1:
        raise ValueError(f"workers must be at least 1, or -1 for all cores, got {workers}")
    return integer("workers", workers, at_least=1, at_most=MAX_WORKERS)


def is_serial(workers: Any) -> bool:
    """Check `workers`, and say whether it asks for no pool at all."""
    return count_workers(workers) == 1 and isinstance(workers, Real)


def _cores() -> int:
    from loky import cpu_count  # heeds affinity masks and container limits

    return int(cpu_count())


def _dask_client(workers: Any) -> Any:
    """The client that `workers` is or wraps, found without importing Dask."""
    client_class = getattr(sys.modules.get("distributed"), "Client", ())
    client = getattr(workers, "_client", workers)
    return client if isinstance(client, client_class) else None


class Pool:
    """Runs up to `size` tasks at once, on an executor or on `processes` that we started.

    `shares_memory` says that the tasks run in threads of this process, and `pickles` that they run
    in other processes. Our processes have no queue: each takes a task only after the `outcome` of
    its last one has been fetched.
    """

    def __init__(self, executor: Any, size: int, *, borrowed: bool) -> None:
        self.executor = executor
        self.processes: list[Process] = []
        self.size = size
        self.borrowed = borrowed  # the caller made the executor, and will close it
        self.shares_memory = (
            isinstance(executor, ThreadPoolExecutor)
            and type(executor).__name__ != "InterpreterPoolExecutor"
        )
        is_dask = _dask_client(executor) is not None
        # An executor of an unknown class has neither flag, and must be ready for both.
        self.pickles = (
            executor is None or is_dask or type(executor).__name__.endswith("ProcessPoolExecutor")
        )
        self._options = {"pure": False} if is_dask else {}  # else Dask merges equal tasks
        self._pending: dict[Future[Any], tuple[Call, Process | None]] = {}
        self._task: PickledTask | None = None
        self.stop = Stop()  # ends the programs that the tasks in threads are waiting for

    def share(self, task: PickledTask) -> None:
        """Prepare the task that the calls refer to. Raise TypeError if it cannot reach the pool."""
        self._task = task
        if self.pickles:
            task.pack()
        if task.is_large and (client := _dask_client(self.executor)) is not None:
            # This keeps it out of Dask's graphs. A worker that misses it will ask, as others do.
            with suppress(Exception):
                client.run(keep_payload, task.label, task.packed, on_error="ignore")

    def submit(
        self, function: Callable[..., T], /, *args: Any, process: int | None = None
    ) -> Future[T]:
        """Submit a call as `Executor.submit` does. Lambdas and notebook functions work too.

        `process` is the index of the process to use, if the pool has its own. By default any free
        one is used.
        """
        chosen = None
        if self.processes:
            taken = {taker for _, taker in self._pending.values()}
            free = (one for one in self.processes if one not in taken)
            chosen = next(free) if process is None else self.processes[process]
        return self._start(Call(function, args), chosen)

    def resubmit(self, future: Future[T]) -> Future[T]:
        """Repeat a call whose worker lacked the shared task, and send the task with it."""
        call, process = self._pending.pop(future)
        assert self._task is not None
        return self._start(
            Call(call.function, call.args, (self._task.label, self._task.packed)), process
        )

    def _start(self, call: Call, process: Process | None) -> Future[Any]:
        if self.shares_memory:
            future: Future[Any] = self.executor.submit(self.stop.call, perform, call)
        elif process is None:
            future = self.executor.submit(perform, call, **self._options)
        else:
            future = process.submit(perform, call)
        self._pending[future] = call, process
        return future

    def wait(self, futures: Collection[Future[Any]], seconds: float) -> None:
        """Wait until one of the futures is done, or for so many seconds."""
        if not self.processes:
            wait(futures, seconds, FIRST_COMPLETED)
        elif not any(future.done() for future in futures):
            collect(self.processes, seconds)

    def outcome(self, future: Future[T]) -> T | Death:
        """Return a finished task's result, or a `Death` if one of our processes died in it.

        The caller's executor cannot be repaired, so if that breaks, its exception is raised.
        """
        _, process = self._pending.pop(future)
        try:
            return future.result()
        except BrokenExecutor as error:
            if process is None or process.marker is None:
                raise
            return Death(error, process.marker.read())

    def cancel(self) -> None:
        for future in self._pending:
            future.cancel()


@contextmanager
def open_pool(workers: Any, *, native: bool) -> Iterator[Pool]:
    """Open the pool that `workers` asks for.

    A number gives threads if the work is `native`, which means that it needs no GIL, and otherwise
    processes.

    Leaving the block cancels the tasks that have not begun, and kills any process of ours that is
    still at work. It waits for nothing: tasks in threads must be told to stop by their owner,
    unless they are running a `Command`.
    """
    size = count_workers(workers)
    release: Callable[[], object]
    if not isinstance(workers, Real):
        executor = workers if isinstance(workers, Executor) else workers.get_executor()
        pool = Pool(executor, size, borrowed=True)
        release = pool.cancel
    elif native:
        pool = Pool(ThreadPoolExecutor(size, "simplexopt"), size, borrowed=False)
        release = partial(pool.executor.shutdown, wait=False, cancel_futures=True)
    else:
        kind = _process_context()
        pool = Pool(None, size, borrowed=False)
        pool.processes = _take_processes(kind, size)
        release = partial(_return_processes, kind, pool.processes)
    try:
        yield pool
    finally:
        pool.stop.set()
        release()


def _process_context() -> object:
    """Return what a new process inherits. An idle one is reused only if this is unchanged."""
    return os.getpid(), os.getcwd(), tuple(sys.path), dict(os.environ)


def _take_processes(kind: object, size: int) -> list[Process]:
    taken: list[Process] = []
    for process, (its_kind, _) in _idle.copy().items():
        if len(taken) < size and its_kind == kind and _claim(process):
            taken.append(process)
    return taken + [Process() for _ in range(size - len(taken))]


def _return_processes(kind: object, processes: list[Process]) -> None:
    """Keep the free processes for IDLE_SECONDS, and kill those that are still at work."""
    busy = [process for process in processes if process.is_busy]
    for process in processes:
        if process not in busy and process.worker is not None:
            timer = threading.Timer(IDLE_SECONDS, _retire, (process,))
            timer.daemon = True
            _idle[process] = kind, timer
            timer.start()
    for process in busy:
        process.stop()


def _claim(process: Process) -> bool:
    """Take a process off the idle list. Return False if another thread took it first."""
    entry = _idle.pop(process, None)
    if entry is not None:
        entry[1].cancel()
    return entry is not None


def _retire(process: Process) -> None:
    if _claim(process):
        process.stop()
