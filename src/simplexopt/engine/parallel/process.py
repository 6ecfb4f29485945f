"""One worker process of ours. Each has its own executor, so that a death fails no other's task."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from .marker import MarkerFile, adopt_marker, remove


class Process:
    """Runs one task at a time. It starts with its first, and again after it has died."""

    def __init__(self) -> None:
        self.executor: Any = None
        self.marker: MarkerFile | None = None
        self.future: Future[Any] | None = None

    @property
    def is_busy(self) -> bool:
        return self.future is not None and not self.future.done()

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        self.marker = self.marker or MarkerFile()
        self.marker.clear()
        if self.executor is not None:
            with suppress(BrokenExecutor):
                future: Future[Any] = self.executor.submit(function, *args)
                self.future = future
                return future
            self.stop()
        # In a thread of its own, where Ctrl-C cannot leave a process half started.
        with ThreadPoolExecutor(1) as starter:
            return starter.submit(self._start, self.marker.path, function, args).result()

    def _start(self, marker: str | None, function: Callable[..., Any], args: Any) -> Future[Any]:
        from loky import ProcessPoolExecutor  # not its shared pool, which other runs may be using

        arguments = _lifeline()[0], marker
        self.executor = ProcessPoolExecutor(1, initializer=_prepare, initargs=arguments)
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            # The process inherits this thread's mask, and so ignores Ctrl-C while it imports.
            resource_tracker.ensure_running()  # first, because starting that clears the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        future: Future[Any] = self.executor.submit(function, *args)
        self.future = future
        return future

    def stop(self) -> None:
        """It does not wait, so that many processes stop as quickly as one."""
        executor, self.executor = self.executor, None
        if executor is not None:
            executor.shutdown(wait=False, kill_workers=self.is_busy)


_lifelines: list[tuple[Any, Any]] = []


def _lifeline() -> tuple[Any, Any]:
    """A pipe to which nothing is written. On any system, readers see it close when we die."""
    from multiprocessing import Pipe

    if not _lifelines:
        _lifelines.append(Pipe(duplex=False))
    return _lifelines[0]


def _close_in_child() -> None:
    """A forked child would hold the pipe open."""
    while _lifelines:
        for end in _lifelines.pop():
            end.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)


def _prepare(lifeline: Any, marker: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    adopt_marker(marker)
    threading.Thread(target=_die_with_parent, args=(lifeline, marker), daemon=True).start()


def _die_with_parent(lifeline: Any, marker: str | None) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    remove(marker)
    os._exit(1)
