"""Decides whether the work of a dead process is worth doing again."""

from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .marker import NOT_BEGUN, Marks

DEATHS_AT_A_POINT = 2
DEATHS_BEFORE_A_TASK = 3  # no point is to blame for these, but a process may be unable to start


class Death(NamedTuple):
    """The outcome of a task whose process, one of ours, has died."""

    error: BaseException
    marks: Marks


class Deaths:
    def __init__(self) -> None:
        self.counts: Counter[Hashable] = Counter()

    def note(self, death: Death, place: Hashable, x: Array | None) -> None:
        """Raises if processes keep dying at one `place` of the work. `x` is its point, if known."""
        has_begun = death.marks.count != NOT_BEGUN
        self.counts[place, has_begun] += 1
        if self.counts[place, has_begun] < (
            DEATHS_AT_A_POINT if has_begun else DEATHS_BEFORE_A_TASK
        ):
            return
        if not has_begun:
            where = f"{DEATHS_BEFORE_A_TASK} times before it could evaluate anything"
        elif x is None:
            where = "twice at the same point"
        else:
            digits = np.array2string(x, separator=", ", formatter={"float_kind": "{}".format})
            where = f"twice at x = {' '.join(digits.split())}"
        raise worker_failed(death.error, f": its process died {where}") from death.error


def worker_failed(error: BaseException, how: str = "") -> RuntimeError:
    reason = " ".join(str(error).split())
    return RuntimeError(
        f"a worker failed{how}. A run's best result so far is in this exception's `result` "
        f"attribute. {type(error).__name__}: {reason}"
    )
