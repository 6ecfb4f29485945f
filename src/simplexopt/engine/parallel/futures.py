"""The tasks that a run has out with its workers."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from .pools import Pool

POLL_SECONDS = 0.1
"""Windows notices Ctrl-C only between waits, and a cancelled future wakes nobody."""

GRACE_SECONDS = 0.3
"""After an exception, tasks have this long to hand in their work."""


class PendingFutures:
    """Each task has a tag, which comes back with its outcome."""

    def __init__(self) -> None:
        self.tags: dict[Future[Any], int] = {}

    def __len__(self) -> int:
        return len(self.tags)

    def send(self, tag: int, pool: Pool, function: Callable[..., Any], *args: Any) -> None:
        try:
            self.tags[pool.submit(function, *args)] = tag
        except Exception as error:
            raise _worker_failed(error) from error

    def completed(self) -> Iterator[tuple[int, Any]]:
        """Wait a little, and give the outcomes that are there."""
        wait(self.tags, POLL_SECONDS, FIRST_COMPLETED)
        for future in [future for future in self.tags if future.done()]:
            tag = self.tags.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # the worker's own: tasks return those of user code
                raise _worker_failed(error) from error
            yield tag, outcome

    def abandon(self) -> list[tuple[int, Any]]:
        """Give up on the tasks, but for those that end well within the grace."""
        tags, self.tags = self.tags, {}
        running = [future for future in tags if future.done() or not future.cancel()]
        done = wait(running, GRACE_SECONDS).done
        return [
            (tag, future.result())
            for future, tag in tags.items()
            if future in done and not future.cancelled() and future.exception() is None
        ]


def _worker_failed(error: Exception) -> RuntimeError:
    reason = " ".join(str(error).split())
    return RuntimeError(
        f"a worker failed; the best result so far is in this exception's `result` attribute. "
        f"{type(error).__name__}: {reason}"
    )
