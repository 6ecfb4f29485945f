"""An island's evaluations without their points, for a worker that must build the island again.

The points follow from the values, and would multiply what travels by the number of variables.
"""

from array import array
from contextlib import suppress
from copy import copy
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from ..._types import Array
from ...problem import Problem
from ...problem.constraints import ConstraintSet, Member
from .marker import Marker

IN_MEMORY = 2**20  # bytes

_FLOAT = np.dtype(float)


class ValueLog:
    """The worker's side: what the user's functions have returned, in the order of their calls.

    Its `problem` gives the `recorded` values, and then calls the functions and logs what they find.
    The marker counts the new values. If `is_careful` it also gets them and the point, which is too
    slow for a cheap function until a process has died.
    """

    def __init__(self, problem: Problem, recorded: bytes, marker: Marker, is_careful: bool) -> None:
        self.old = iter(array("d", recorded))
        self.new = array("d")
        self.marker = marker
        self.is_careful = is_careful
        self.problem = copy(problem)
        self.problem.objective = self._logged(problem.objective)
        if problem.constraints is not None:
            members = problem.constraints.members
            self.problem.constraints = ConstraintSet([self._logged(one) for one in members])

    def take(self) -> bytes:
        """The values that are new since the last time."""
        values = self.new.tobytes()
        del self.new[:]
        return values

    def _logged(self, function: Any) -> Any:
        if function.native is not None and function.native.trusted:
            return function  # a built-in is quicker to call again than to record
        own, call, args = copy(function), function.function, function.args
        old, new, head, is_careful = self.old, self.new, self.marker.head, self.is_careful
        is_vector = isinstance(function, Member)

        # Written out in one frame, since it is paid for at every call of the cheapest objective.
        def stand_in(x: Array) -> Any:
            for value in old:
                return [value, *islice(old, own.count - 1)] if is_vector else value
            if is_careful:
                self.marker.note_point(x)
                self.marker.note_values(new)
            found = call(x, *args) if args else call(x)
            if isinstance(found, float):
                new.append(found)
            elif not is_vector:
                new.append(found := own.convert(found))
            else:
                if type(found) is not np.ndarray or found.dtype is not _FLOAT:
                    found = own.convert(found)
                new.frombytes(found.tobytes())
            head[0] = len(new)
            return found

        own.function, own.args, own.native = stand_in, (), None
        return own


class Spool:
    """The parent's side. It moves to a temporary file, so that memory does not grow."""

    def __init__(self) -> None:
        self.file = SpooledTemporaryFile(IN_MEMORY, buffering=0)  # noqa: SIM115
        self.count = 0
        self.error: OSError | None = None  # a full disk matters only if the values are wanted

    def extend(self, values: bytes) -> None:
        self.count += len(values) // 8
        try:
            while values and self.error is None:
                values = values[self.file.write(values) :]
        except OSError as error:
            self.error = error
            self.close()

    def read(self) -> bytes:
        if self.error is not None:
            reason = f"cannot keep an island's values in a temporary file: {self.error.strerror}"
            raise OSError(self.error.errno, reason)
        self.file.seek(0)
        return self.file.read()

    def close(self) -> None:
        with suppress(OSError):
            self.file.close()
