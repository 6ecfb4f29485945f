"""A small mapped file in which a worker notes how far its task is. It outlasts the worker."""

import mmap
import os
import sys
import tempfile
import weakref
from array import array
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array

ROOM = 2**15  # numbers, for the point and again for the values
NOT_BEGUN = -1

_HEAD = array("q", [NOT_BEGUN, 0, 0]).tobytes()  # the count, and the sizes of point and values
_VALUES_AT = len(_HEAD) + 8 * ROOM
_LENGTH = _VALUES_AT + 8 * ROOM


class Marks(NamedTuple):
    count: int  # type: ignore[assignment]  # of the steps that the task has completed
    point: Array | None  # the last one that it noted
    values: bytes  # the first of those that an island has found in this task


class Marker:
    """The worker's side. With no file it is private memory, so that writers need not ask."""

    def __init__(self, path: str | None = None) -> None:
        memory: Any = bytearray(_LENGTH)
        if path is not None:
            with suppress(OSError, ValueError):
                memory = _map(path)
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
        """`values` only grows during a task. Those that do not fit will be evaluated again."""
        known, size = self.head[2], len(values)
        if size <= ROOM:
            self.values[known:size] = values[known:]
            self.head[2] = size


_own: list[Marker] = []  # in a process of ours


def adopt_marker(path: str | None) -> None:
    _own[:] = [Marker(path)]


def own_marker() -> Marker | None:
    """None but in a process of ours."""
    return _own[0] if _own else None


class MarkerFile:
    """The parent's side. Without a place for the file, a death only tells less."""

    def __init__(self) -> None:
        self.path: str | None = None
        self.memory: Any = bytearray(_LENGTH)
        with suppress(OSError):
            path = self._create()
            self.memory, self.path = _map(path), path

    def _create(self) -> str:
        if sys.platform == "win32":
            return f"simplexopt-{os.urandom(16).hex()}"
        descriptor, path = tempfile.mkstemp(prefix="simplexopt-")
        weakref.finalize(self, remove, path)
        with open(descriptor, "wb") as file:
            file.write(bytes(_LENGTH))  # not sparse: a full disk would then kill the worker
        return path

    def clear(self) -> None:
        self.memory[: len(_HEAD)] = _HEAD

    def read(self) -> Marks:
        count, size, known = array("q", self.memory[: len(_HEAD)])
        point = np.frombuffer(self.memory[len(_HEAD) : _VALUES_AT])[:size] if size else None
        return Marks(count, point, bytes(self.memory[_VALUES_AT : _VALUES_AT + 8 * known]))


def _map(path: str) -> mmap.mmap:
    """Windows removes no file that is mapped, but has named memory that needs none."""
    if sys.platform == "win32":
        return mmap.mmap(-1, _LENGTH, path)
    with open(path, "r+b") as file:
        return mmap.mmap(file.fileno(), _LENGTH)


def remove(path: str | None) -> None:
    if path is not None and sys.platform != "win32":
        with suppress(OSError):
            os.remove(path)
