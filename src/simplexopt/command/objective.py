"""`so.Command`, a function whose values come from another program.

Stored pickles name this module. It is imported with the package, so it imports the rest late.
"""

import math
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, final

import numpy as np

from .._types import Array
from .._warn import warn
from ..problem.checks import number, point
from .arguments import read_argv

if TYPE_CHECKING:
    from .failure import ProgramFailure


@final
class Command:
    """An objective that runs a program, and reads the value from its last line of output.

    A crash, a timeout, or output that is no number gives NaN. Several numbers on the last line give
    a vector, for `least_squares` or a `Constraint`. `command(x)` runs the program once.

    Parameters
    ----------
    argv
        The program and its arguments, as a list. There is no shell. `{x[0]}` stands for one
        variable, and `{x}` for all of them, with every digit. `{dir}` stands for an empty folder,
        which is removed after the evaluation. Other braces stay as they are.
    timeout
        The seconds after which an evaluation fails, and the program and its children are ended.

    Examples
    --------
    >>> simulate = so.Command(["./simulate", "--gain", "{x[0]}", "{x[1]}"], timeout=60)
    >>> result = so.minimize(simulate, bounds=[(0, 1), (0, 5)], max_evals=200, workers=4)
    """

    # What direct calls have shown. Neither is pickled, so a checkpoint does not see them change.
    _has_warned = False
    _count = 1  # of the numbers that the program last printed

    def __init__(
        self, argv: Sequence[str | PathLike[str] | float], *, timeout: float | None = None
    ) -> None:
        self.argv = read_argv(argv)
        self.timeout = (
            None if timeout is None else number("timeout", timeout, above=0, finite=False)
        )

    def __call__(self, x: Any) -> float | Array:
        """Run the program at x. Return its number, or an array if it prints several.

        The first failure gives a warning with its cause.
        """
        found = self._run(point("x", x), None)
        if isinstance(found, np.ndarray):
            self._count = found.size
        else:
            if not self._has_warned:
                self._has_warned = True
                warn(f"The value is NaN, because {found.describe()}")
            found = np.full(self._count, math.nan)
        return float(found[0]) if found.size == 1 else found

    def _run(self, x: Array, count: int | None) -> "Array | ProgramFailure":
        """Run the program once. `count` is how many numbers it must print, if that is known."""
        from .program import evaluate

        return evaluate(self.argv, x, self.timeout, count)

    def __getstate__(self) -> dict[str, Any]:
        return {"argv": self.argv, "timeout": self.timeout}

    def __repr__(self) -> str:
        timeout = "" if self.timeout is None else f", timeout={self.timeout!r}"
        return f"Command({list(self.argv)!r}{timeout})"
