"""Lets a run end the programs that are at work for it, in any thread."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from time import perf_counter
from typing import Any, TypeVar

T = TypeVar("T")

_in_force: ContextVar[tuple["Stop", ...]] = ContextVar("stops", default=())


class Stopped(BaseException):
    """A program was ended because its run is over. The evaluation has no value, not even NaN."""


class Stop:
    """Becomes due after `seconds`, or when it is `set`. It applies to whatever `call` calls.

    It also takes over the stops that apply where it is made, so that it works for nested runs.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self.deadline = perf_counter() + seconds
        self.outer = _in_force.get()

    def set(self) -> None:
        self.deadline = -math.inf

    def call(self, function: Callable[..., T], /, *args: Any) -> T:
        token = _in_force.set((*_in_force.get(), *self.outer, self))
        try:
            return function(*args)
        finally:
            _in_force.reset(token)


def check_stops() -> None:
    """Raise Stopped if a stop that applies to this thread is due."""
    if any(perf_counter() >= stop.deadline for stop in _in_force.get()):
        raise Stopped
