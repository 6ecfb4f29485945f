"""What the command prints, and its exit statuses."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO

from .._text import fold, printable

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
BROKEN_PIPE = 141  # and SIGPIPE

LONGEST_COMPLAINT = 1_000
UNLIMITED_WIDTH = 10**6


def complain(message: str) -> None:
    """One line on standard error, which a terminal gets folded between words."""
    line = printable(" ".join(message.splitlines()))
    if len(line) > LONGEST_COMPLAINT:
        line = f"{line[: LONGEST_COMPLAINT // 2]}...{line[-LONGEST_COMPLAINT // 2 :]}"
    print(*fold(f"simplexopt: {line}", screen_width(sys.stderr)), sep="\n", file=sys.stderr)


@contextmanager
def reserved_stdout(reserve: bool) -> Iterator[None]:
    """Send what the user's code and its child processes print to standard error."""
    if not reserve or sys.__stdout__ is None:
        yield
        return
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def screen_width(stream: TextIO | None) -> int:
    """Files and pipes have no edge, so that a program finds each field on one line."""
    if stream is None or not stream.isatty():
        return UNLIMITED_WIDTH
    from rich.console import Console

    return Console(file=stream).width
