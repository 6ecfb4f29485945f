"""The `simplexopt` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..command.failure import ProgramError
from .arguments import parse
from .messages import print_error
from .output import BAD_INPUT, BROKEN_PIPE, INTERRUPTED, print_message

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    if sys.stdout is None:  # closed by the caller, who wants only the status or the files
        sys.stdout = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_message(f"warning: {message}")
            status = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would report the same pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print_message("interrupted")
        return INTERRUPTED
    except (ValueError, TypeError, OSError, MemoryError, ProgramError) as error:
        print_error(error)
        return BAD_INPUT
    return status


def _dispatch(argv: Sequence[str]) -> int:
    try:
        options = parse(argv)
    except SystemExit:  # --help or --version has been printed
        return 0
    status: int = import_module(f".{options.module}", __name__).run(options)
    return status
