"""The `workers` argument, turned into somewhere to run tasks."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Real
from typing import Any, TypeVar

from ...problem.checks import brief, integer

T = TypeVar("T")

MAX_WORKERS = 1024
"""More threads or processes than this on one machine are a slip. Executors have no limit."""

IDLE_SECONDS = 10
"""Processes wait this long for another run, which then saves their start-up."""

ORPHAN_CHECK_SECONDS = 0.5

_idle: dict[Any, tuple[object, threading.Timer]] = {}  # whoever pops a process pool owns it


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
    """Runs `size` tasks at once: here if it `shares_memory`, and elsewhere if it `pickles`."""

    def __init__(self, executor: Any, size: int, *, borrowed: bool) -> None:
        self.executor = executor
        self.size = size
        self.borrowed = borrowed  # the caller made the executor, and will close it
        self.shares_memory = (
            isinstance(executor, ThreadPoolExecutor)
            and type(executor).__name__ != "InterpreterPoolExecutor"
        )
        is_dask = _dask_client(executor) is not None
        # An executor of an unknown class has neither flag, and must be ready for both.
        self.pickles = is_dask or type(executor).__name__.endswith("ProcessPoolExecutor")
        self._options = {"pure": False} if is_dask else {}  # else two equal tasks are taken for one
        self._pending: set[Future[Any]] = set()

    def submit(self, function: Callable[..., T], /, *args: Any) -> Future[T]:
        """As `Executor.submit`, but lambdas and notebook functions reach any executor."""
        future: Future[T] = self.executor.submit(_perform, _Job(function, args), **self._options)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    @property
    def is_busy(self) -> bool:
        return any(not future.done() for future in self._pending.copy())

    def cancel(self) -> None:
        for future in self._pending.copy():
            future.cancel()


class _Job:
    """A call that travels by cloudpickle, if the executor pickles it at all."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        # Unpacked inside the task, so that a missing module fails the task and not the pool.
        return _Job, (_perform_pickled, (cloudpickle.dumps((self.function, self.args)),))


def _perform(job: _Job) -> Any:
    return job.function(*job.args)


def _perform_pickled(call: bytes) -> Any:
    import pickle

    function, args = pickle.loads(call)
    return function(*args)


@contextmanager
def open_pool(workers: Any, *, native: bool) -> Iterator[Pool]:
    """A number gives threads if the work is `native` (free of the GIL), and else processes.

    Leaving the block cancels the tasks that have not begun, and kills processes of ours that are
    still at work. It waits for nothing: tasks in threads must be told to stop by their owner.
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
        kind = size, _surroundings()
        pool = Pool(_take_processes(kind, size), size, borrowed=False)
        release = partial(_return_processes, kind, pool)
    try:
        yield pool
    finally:
        release()


def _surroundings() -> object:
    """What a process keeps from its start, and so must be unchanged if it is to serve again."""
    return os.getpid(), os.getcwd(), tuple(sys.path), dict(os.environ)


def _take_processes(kind: object, size: int) -> Any:
    """Not loky's shared pool: killing that would end the tasks of other runs."""
    from loky import ProcessPoolExecutor

    for executor, (its_kind, timer) in _idle.copy().items():
        if its_kind == kind and not executor._flags.broken and _claim(executor):
            timer.cancel()
            return executor
    return ProcessPoolExecutor(size, initializer=_prepare_process, initargs=(os.getpid(),))


def _return_processes(kind: object, pool: Pool) -> None:
    if pool.is_busy:
        pool.executor.shutdown(kill_workers=True)
        return
    # Not loky's own timeout, which would also end a process that is waiting within a run.
    timer = threading.Timer(IDLE_SECONDS, _retire, (pool.executor,))
    timer.daemon = True
    _idle[pool.executor] = kind, timer
    timer.start()


def _claim(executor: Any) -> bool:
    return _idle.pop(executor, None) is not None


def _retire(executor: Any) -> None:
    if _claim(executor):
        executor.shutdown()


def _prepare_process(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.getppid() == parent:  # on Windows a launcher may stand between
        threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(ORPHAN_CHECK_SECONDS)
    os._exit(1)
