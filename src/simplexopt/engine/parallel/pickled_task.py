"""A task on its way to workers."""

import os
import pickle
import threading
from typing import Any

from ..portable import arguments_of
from ..task import Task
from ..variants import varied

_opened = threading.local()  # in a worker: the last task, so that it is unpickled only once


class PickledTask:
    """It is pickled once, and only if an executor needs that."""

    def __init__(self, task: Task | None, packed: bytes = b"", label: bytes = b"") -> None:
        self.task = task
        self.packed = packed
        self.label = label or os.urandom(16)

    def pack(self) -> bytes:
        import cloudpickle

        if not self.packed:
            assert self.task is not None
            try:
                self.packed = cloudpickle.dumps(arguments_of(varied(self.task, callback=None)))
            except Exception as error:
                raise TypeError(
                    f"workers in other processes need fun, args and constraints that can be "
                    f"pickled ({error}); pass workers=ThreadPoolExecutor(n) to stay in this one"
                ) from error
        return self.packed

    def __reduce__(self) -> tuple[Any, ...]:
        return PickledTask, (None, self.pack(), self.label)

    def open(self) -> Task:
        if self.task is not None:
            return self.task
        if getattr(_opened, "label", None) != self.label:
            _opened.task, _opened.label = Task(**pickle.loads(self.packed)), self.label
        task: Task = _opened.task
        return task
