"""A worker process that we start ourselves, and talk to through a pipe.

loky starts it, because that needs no importable main module. loky's executor is not used: it passes
each task through three threads, which adds a millisecond.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from time import perf_counter, sleep
from typing import Any

from .failure import Failure
from .killing import kill_process_tree
from .marker import Handle, MarkerFile, adopt_marker

EXIT_SECONDS = 0.1  # how long to wait for the exit code of a process whose pipe has closed
# Before Python 3.13, Windows waits for at most 63 handles at once. More pipes are polled in groups,
# on every system, so that the tests cover it.
MOST_HANDLES = 60
POLL_SECONDS = 1e-3


class Process:
    """Runs one task at a time. The process starts at the first task, and again after a death."""

    def __init__(self) -> None:
        self.worker: Any = None
        self.pipe: Any = None
        self.marker: MarkerFile | None = None
        self.future: Future[Any] | None = None

    @property
    def is_busy(self) -> bool:
        return self.future is not None and not self.future.done()

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        """Send a call to the process. Its future is completed only by `collect`."""
        call = pickle.dumps((function, args))
        self.marker = self.marker or MarkerFile()
        self.marker.clear()
        if self.worker is not None and not self.worker.is_alive():
            self.stop()
        self.future = future = Future[Any]()
        future.set_running_or_notify_cancel()
        if self.worker is not None:
            _send(self.pipe, call)
        else:  # in a thread of its own, where Ctrl-C cannot leave a process half started
            with ThreadPoolExecutor(1) as starter:
                starter.submit(self._start, self.marker.handle, call).result()
        return future

    def _start(self, marker: Handle, call: bytes) -> None:
        """Start the worker, and send it its first call."""
        from multiprocessing import Pipe

        from loky.backend import get_context

        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            from loky.backend import resource_tracker as lokys_tracker

            # The process inherits this thread's mask, and so ignores Ctrl-C while it imports.
            for tracker in (resource_tracker, lokys_tracker):
                tracker.ensure_running()  # first, because starting one clears the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self.pipe, theirs = Pipe()
        arguments = theirs, _lifeline()[0], marker
        worker = get_context("loky").Process(target=_serve, args=arguments, daemon=True)
        with theirs:
            worker.start()
        self.worker = worker
        # A large task would block until the process has done its imports.
        threading.Thread(target=_send, args=(self.pipe, call), daemon=True).start()

    def _receive(self) -> None:
        """Complete the future from the pipe, or with BrokenExecutor if the process has died."""
        assert self.future is not None
        try:
            if not self.pipe.poll():
                raise EOFError
            outcome = pickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            worker = self.worker
            worker.join(EXIT_SECONDS)
            self.stop()
            self.future.set_exception(BrokenExecutor(f"its exit code was {worker.exitcode}"))
        except Exception as error:  # the outcome needs a class that this process lacks
            self.future.set_exception(error)
        else:
            if isinstance(outcome, list):
                self.future.set_result(outcome[0])
            else:
                self.future.set_exception(outcome.error)

    def stop(self) -> None:
        """End the process without waiting, so that many processes stop as quickly as one."""
        worker, self.worker = self.worker, None
        if worker is None or not worker.is_alive():
            return
        if self.is_busy:
            threading.Thread(target=kill_process_tree, args=(worker,)).start()
        else:
            _send(self.pipe, b"")


def collect(processes: Iterable[Process], seconds: float) -> None:
    """Wait up to so long for a busy process, and complete the futures of all that are done."""
    busy = [process for process in processes if process.is_busy and process.worker is not None]
    ready = _wait([process.pipe for process in busy], seconds) if busy else []
    for process in busy:
        # A child of a dead process may hold its pipe open.
        if process.pipe in ready or (not ready and not process.worker.is_alive()):
            process._receive()


def _wait(pipes: list[Any], seconds: float) -> list[Any]:
    """The pipes that can be read, once there is one or the time is up."""
    from multiprocessing.connection import wait

    if len(pipes) <= MOST_HANDLES:
        return wait(pipes, seconds)
    groups = [pipes[k : k + MOST_HANDLES] for k in range(0, len(pipes), MOST_HANDLES)]
    end = perf_counter() + seconds
    while not (ready := [pipe for group in groups for pipe in wait(group, 0)]):
        if perf_counter() >= end:
            break
        sleep(POLL_SECONDS)
    return ready


def _send(pipe: Any, message: bytes) -> None:
    with suppress(OSError):  # `collect` will find the process dead
        pipe.send_bytes(message)


def _dumps(outcome: object) -> bytes:
    import cloudpickle

    with suppress(Exception):  # the quicker way, unless a class has come here by value
        return pickle.dumps(outcome)
    return bytes(cloudpickle.dumps(outcome))


def _serve(pipe: Any, lifeline: Any, marker: Handle) -> None:
    """The worker's main loop: answer each call with [result] or a Failure, until an empty one."""
    _prepare(lifeline, marker)
    with suppress(EOFError, OSError):
        while call := pipe.recv_bytes():
            try:
                function, args = pickle.loads(call)
                outcome = _dumps([function(*args)])
            except BaseException as error:
                outcome = _dumps(Failure(error))
            pipe.send_bytes(outcome)


_lifelines: list[tuple[Any, Any]] = []


def _lifeline() -> tuple[Any, Any]:
    """Return a pipe to which nothing is written, by which workers notice their parent's death.

    Only this process holds the writing end, so on every system a reader sees the pipe close when it
    dies.
    """
    from multiprocessing import Pipe

    if not _lifelines:
        _lifelines.append(Pipe(duplex=False))
    return _lifelines[0]


def _close_in_child() -> None:
    """Close the lifeline's writing end in a forked child, which would keep the pipe open.

    The reading end stays open, because loky 3.4 starts the workers themselves by forking.
    """
    while _lifelines:
        _lifelines.pop()[1].close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)


def _prepare(lifeline: Any, marker: Handle) -> None:
    from multiprocessing import current_process

    current_process().daemon = False  # lets user code start processes; the lifeline still ends it
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    adopt_marker(marker)
    threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()


def _die_with_parent(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
