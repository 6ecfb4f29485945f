"""What the command prints, and its exit statuses."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from numbers import Integral, Real
from typing import TYPE_CHECKING

from .._text import printable

if TYPE_CHECKING:
    import rich.table

    from ..experiments.report import Table

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
BROKEN_PIPE = 141  # and SIGPIPE

LONGEST_COMPLAINT = 1_000
UNLIMITED_WIDTH = 10_000
PROSE_WIDTH = 100


def complain(message: str) -> None:
    """One line on standard error."""
    line = printable(" ".join(message.splitlines()))
    if len(line) > LONGEST_COMPLAINT:
        line = f"{line[: LONGEST_COMPLAINT // 2]}...{line[-LONGEST_COMPLAINT // 2 :]}"
    print(f"simplexopt: {line}", file=sys.stderr)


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


def print_table(table: "Table") -> None:
    """A number is never cut: a narrow terminal loses the optional columns, and then wraps."""
    from rich.console import Console
    from rich.text import Text

    console = Console(width=UNLIMITED_WIDTH, highlight=False)
    room = Console().width if sys.stdout.isatty() else UNLIMITED_WIDTH
    for count in range(len(table.hidden) + 1):
        grid = _grid(table, set(table.hidden[:count]))
        if console.measure(grid).maximum <= room:
            break
    with console.capture() as captured:  # left to write it, rich would swallow a broken pipe
        console.print(Text(printable(table.title), "bold"), width=min(room, PROSE_WIDTH))
        console.print(grid)
        if table.note:
            console.print(Text(printable(table.note)), width=min(room, PROSE_WIDTH))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), end="\n\n")


def _grid(table: "Table", left_out: set[str]) -> "rich.table.Table":
    import textwrap

    import rich.box
    import rich.table
    from rich.text import Text

    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    kept = [i for i, name in enumerate(table.columns) if name not in left_out]
    cells = [[_cell(row[i], table.digits) for i in kept] for row in table.rows]
    for place, i in enumerate(kept):
        name = printable(table.columns[i])
        width = max(map(len, [*name.split(), *(row[place] for row in cells)]), default=1)
        is_text = any(isinstance(row[i], str) for row in table.rows)
        heading = Text(textwrap.fill(name, max(width, 1), break_on_hyphens=False))
        grid.add_column(heading, justify="left" if is_text else "right")
    for row in cells:
        grid.add_row(*map(Text, row))
    return grid


def _cell(item: object, digits: int) -> str:
    if isinstance(item, bool):
        return "yes" if item else "no"
    if isinstance(item, Integral):
        return f"{item:,}"
    if isinstance(item, Real):
        return "-" if math.isnan(item) else f"{item:.{digits}g}"
    return "-" if item is None else printable(str(item))
