"""Tracks the tasks that a run has sent to its workers, and collects their outcomes."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from time import perf_counter
from typing import Any, Generic, TypeVar

from .deaths import worker_failed
from .pools import Pool
from .transport import lacked_payload

Tag = TypeVar("Tag")

POLL_SECONDS = 0.05
"""The longest wait. Windows notices Ctrl-C only between waits, and cancelling does not end one."""

# After an exception or the time limit, tasks have this long to hand in their work. A thread has
# longer, because it cannot be stopped and its evaluation is paid for anyway.
GRACE_SECONDS = 0.1
THREAD_GRACE_SECONDS = 0.3


class PendingFutures(Generic[Tag]):
    """The tasks that have been sent. Each has a tag, which is returned with its outcome."""

    def __init__(self, pool: Pool | None) -> None:
        self.pool = pool  # None if nothing will be sent
        self.is_remote = pool is not None and pool.pickles
        self.tags: dict[Future[Any], Tag] = {}

    def __len__(self) -> int:
        return len(self.tags)

    def send(
        self, tag: Tag, function: Callable[..., Any], *args: Any, process: int | None = None
    ) -> None:
        assert self.pool is not None
        try:
            self.tags[self.pool.submit(function, *args, process=process)] = tag
        except Exception as error:
            raise worker_failed(error) from error

    def completed(self, deadline: float = math.inf) -> Iterator[tuple[Tag, Any]]:
        """Wait briefly, and yield (tag, outcome) for the finished tasks. One may be a `Death`."""
        assert self.pool is not None
        left = deadline - perf_counter()
        self.pool.wait(self.tags, left if 0 < left < POLL_SECONDS else POLL_SECONDS)
        for future in [future for future in self.tags if future.done()]:
            tag = self.tags.pop(future)
            try:
                if lacked_payload(future):
                    self.tags[self.pool.resubmit(future)] = tag
                    continue
                outcome = self.pool.outcome(future)
            except Exception as error:  # not from user code, whose errors come as a Failure
                raise worker_failed(error) from error
            yield tag, outcome

    def is_overdue(self, deadline: float) -> bool:
        """Whether to wait no longer. Threads are waited for, since they cannot be stopped."""
        return self.is_remote and perf_counter() >= deadline

    def abandon(self) -> list[tuple[Tag, Any]]:
        """Give up on the tasks, and return the outcomes of those that end in the grace period."""
        tags, self.tags = self.tags, {}
        running = [future for future in tags if future.done() or not future.cancel()]
        if self.pool is not None:
            self.pool.stop.set()
        end = perf_counter() + (GRACE_SECONDS if self.is_remote else THREAD_GRACE_SECONDS)
        while self.pool is not None and running and (left := end - perf_counter()) > 0:
            self.pool.wait(running, left)
            running = [future for future in running if not future.done()]
        return [
            (tag, future.result())
            for future, tag in tags.items()
            if future.done()
            and not future.cancelled()
            and future.exception() is None
            and not lacked_payload(future)
        ]
