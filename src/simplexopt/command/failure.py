"""Why one run of a program gave no value."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from .._text import printable

LONGEST_SHOWN = 500  # characters of the command, or of a line of output, that a message shows


class ProgramError(RuntimeError):
    """A program cannot serve as a function. The text ends with `ProgramFailure.describe`."""


class OutputError(ValueError):
    """A program has printed a number in an ambiguous form. The text is laid out in the same way."""


class ProgramFailure(NamedTuple):
    """An evaluation that counts as NaN."""

    argv: Sequence[str]  # as it was run
    reason: str  # such as "exited with status 1"
    errors: Sequence[str]  # the last lines of its standard error
    is_wrong_count: bool = False  # it printed numbers, but too many or too few
    output: str = ""  # the last line of its standard output, unless `reason` tells of that

    def describe(self) -> str:
        """A sentence that starts in lower case, and then lines with the command and its output."""
        command = _shortened(shlex.join(self.argv))
        lines = [f"the program {self.reason}.", "The command was:", f"  {command}"]
        if self.output:
            lines += ["Its last line of standard output was:", f"  {_shortened(self.output)}"]
        if self.errors:
            lines += ["Its last error output was:", *(f"  {line}" for line in self.errors)]
        return "\n".join(map(printable, lines))


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_SHOWN else text[:LONGEST_SHOWN] + "..."
