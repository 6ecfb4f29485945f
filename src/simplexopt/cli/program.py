"""`--command`: a program as the objective of `solve`."""

import os
import re
import shlex
from argparse import Namespace

from ..command.objective import Command
from ..problem.checks import brief, number
from .arguments import FOR_A_PROGRAM, looks_like_program

SHELL_OPERATOR = r"[|&;<>]+"
QUOTED = "'[^']*'|\"[^\"]*\""
QUOTED_OR_ESCAPED = r"""\\.|"(?:\\.|[^"\\])*"|'[^']*'"""


def read_command(options: Namespace) -> Command | None:
    """Return the objective that `--command` and `--timeout` describe, or None if there is none."""
    words: list[str] | None = options.command
    if words is None:
        if options.timeout is not None:
            raise ValueError("--timeout needs --command; to limit the whole run, use --max-time")
        if options.problem is None:
            raise ValueError("give a PROBLEM or --command (see simplexopt solve --help)")
        if looks_like_program(options.problem):
            raise ValueError(f"{brief(options.problem)} is no PROBLEM; {FOR_A_PROGRAM}")
        return None
    if options.problem is not None:
        raise ValueError(
            f"give --command or the PROBLEM {brief(options.problem)}, but not both; if that is an "
            f"argument of the program, put the whole command in quotes"
        )
    if options.timeout is not None:
        number("--timeout", options.timeout, above=0, finite=False)
    try:
        argv = split_line(words[0]) if len(words) == 1 else words
        return Command(argv, timeout=options.timeout)
    except ValueError as error:
        raise ValueError(f"--command: {str(error).replace('argv', 'it', 1)}") from None


def split_line(line: str, has_escapes: bool = os.name != "nt") -> list[str]:
    """Split a line at its spaces, except within quotes. On Windows, backslashes stay in paths."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if not has_escapes:
        lexer.escape = ""
    try:
        words = list(lexer)
    except ValueError:
        raise ValueError(f"{brief(line)} ends inside quotes, or after a backslash") from None
    bare = re.sub(QUOTED_OR_ESCAPED if has_escapes else QUOTED, "_", line)
    if found := re.search(SHELL_OPERATOR, bare):
        raise ValueError(
            f"there is no shell, so {found[0]!r} would reach the program as an argument. Put "
            f"the steps in a script, or put it in quotes if it is meant as text"
        )
    return words
