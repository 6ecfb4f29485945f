"""Sends a `Task`, with the user's functions and `args`, to workers."""

import os
import pickle
import threading
from typing import Any

from ..portable import arguments_of
from ..task import Task
from ..variants import copy_with
from .transport import dumps, kept_payload

LARGE_BYTES = 2**16
"""A smaller task goes with every call, which costs less than a worker's asking for it."""

_opened = threading.local()  # in a worker: the last task, so that it is unpickled only once


class PickledTask:
    """A task that is pickled once, and only if an executor needs that.

    If the pickle `is_large`, only the label goes with each call, and the pool sends the rest.
    """

    needs = "fun, args and constraints"  # what must be picklable, in the words of the error

    def __init__(self, task: Task | None, packed: bytes = b"", label: bytes = b"") -> None:
        self.task = task
        self.packed = packed
        self.label = label or os.urandom(16)
        self.is_large = False

    def pack(self) -> bytes:
        """Return the pickle. Raise TypeError, with advice, if the user's objects do not pickle."""
        if not self.packed:
            try:
                self.packed = dumps(self.contents())
            except Exception as error:
                raise TypeError(
                    f"workers in other processes need {self.needs} that can be "
                    f"pickled ({error}); pass workers=ThreadPoolExecutor(n) to stay in this one"
                ) from error
            self.is_large = len(self.packed) >= LARGE_BYTES
        return self.packed

    def contents(self) -> object:
        """What a worker gets."""
        assert self.task is not None
        return arguments_of(copy_with(self.task, callback=None))

    def __reduce__(self) -> tuple[Any, ...]:
        packed = self.pack()
        return (
            (_from_label, (self.label,))
            if self.is_large
            else (PickledTask, (None, packed, self.label))
        )

    def open(self) -> Task:
        """Return the task. In a worker process, each thread unpickles a copy of its own, once."""
        if self.task is not None:
            return self.task
        if getattr(_opened, "label", None) != self.label:
            _opened.task, _opened.label = Task(**pickle.loads(self.packed)), self.label
        task: Task = _opened.task
        return task


def _from_label(label: bytes) -> PickledTask:
    return PickledTask(None, kept_payload(label), label)
