"""Shared memory in which a worker process notes its progress, to be read if it dies.

The memory is a small mapped file, or named memory on Windows. The file has no name, so nothing is
left of it however the processes end. It holds a count of steps, a point and some values. From those
the parent can name the point that crashed, and need not repeat the evaluations before it.
"""

import mmap
import os
import sys
import tempfile
from array import array
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._types import Array

ROOM = 2**15  # the most numbers in the point, and the most values
NOT_BEGUN = -1

_HEAD = array("q", [NOT_BEGUN, 0, 0]).tobytes()  # the count, and the sizes of point and values
_VALUES_AT = len(_HEAD) + 8 * ROOM
_LENGTH = _VALUES_AT + 8 * ROOM

Handle: TypeAlias = Any
"""How a new process finds the memory, or None if there is none. On Windows it is a name. Elsewhere
it is the file's descriptor in a `Connection`, which is the form in which loky passes one on."""


class Marks(NamedTuple):
    """What a worker had noted when it died."""

    count: int  # type: ignore[assignment]  # the completed steps, or NOT_BEGUN
    point: Array | None  # the point that it was last evaluating
    values: bytes  # what an island's functions returned in this task, as far as there was room


class Marker:
    """The worker's side. Without a handle it writes to private memory, so callers never ask."""

    def __init__(self, handle: Handle = None) -> None:
        memory: Any = bytearray(_LENGTH)
        if handle is not None:
            with suppress(OSError, ValueError):
                memory = _map(handle)
        view = memoryview(memory)
        self.head = view[: len(_HEAD)].cast("q")
        self.point = np.frombuffer(view[len(_HEAD) : _VALUES_AT])
        self.values = view[_VALUES_AT:].cast("d")

    def note_count(self, count: int) -> None:
        self.head[0] = count

    def note_point(self, x: Array) -> None:
        if len(x) <= ROOM:
            self.point[: len(x)] = x
            self.head[1] = len(x)

    def note_values(self, values: "array[float]") -> None:
        """Copy the new end of `values`. Any that do not fit are evaluated again after a death."""
        known, size = self.head[2], len(values)
        if size <= ROOM:
            self.values[known:size] = values[known:]
            self.head[2] = size


_own: list[Marker] = []  # one entry in a worker process that we started


def adopt_marker(handle: Handle) -> None:
    _own[:] = [Marker(handle)]


def own_marker() -> Marker | None:
    """Return this process's marker, or None unless it is a worker that we started."""
    return _own[0] if _own else None


class MarkerFile:
    """The parent's side. If no file can be made, runs go on, but a death leaves no marks."""

    def __init__(self) -> None:
        self.handle: Handle = None
        self.memory: Any = bytearray(_LENGTH)
        with suppress(OSError):
            handle = _create()
            self.memory, self.handle = _map(handle), handle

    def clear(self) -> None:
        self.memory[: len(_HEAD)] = _HEAD

    def read(self) -> Marks:
        count, size, known = array("q", self.memory[: len(_HEAD)])
        point = np.frombuffer(self.memory[len(_HEAD) : _VALUES_AT])[:size] if size else None
        return Marks(count, point, bytes(self.memory[_VALUES_AT : _VALUES_AT + 8 * known]))


def _create() -> Handle:
    if sys.platform == "win32":
        return f"simplexopt-{os.urandom(16).hex()}"
    from multiprocessing.connection import Connection

    with tempfile.TemporaryFile() as file:
        file.write(bytes(_LENGTH))  # not sparse: a full disk would then kill the worker
        file.flush()
        return Connection(os.dup(file.fileno()))


def _map(handle: Handle) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, _LENGTH, handle)
    return mmap.mmap(handle.fileno(), _LENGTH)
