"""The result of reproducing a paper's experiment: tables and figures."""

import csv
import io
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._text import spreadsheet_text, strict_json

if TYPE_CHECKING:
    import matplotlib.figure

DOTS_PER_INCH = 100


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers, booleans and None. `name` is the stem of its CSV file."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    digits: int = 6  # the significant digits on a terminal; files keep all digits
    hidden: Sequence[str] = ()  # columns to leave out, first to last, on a narrow terminal

    def records(self) -> list[dict[str, Any]]:
        """Return a dict for each row, in the form that `pandas.DataFrame` accepts."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def to_csv(self) -> str:
        """Return the table as CSV. None and NaN become empty cells."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows(map(_csv_cell, row) for row in (self.columns, *self.rows))
        return text.getvalue()


def _csv_cell(cell: object) -> object:
    if isinstance(cell, float) and math.isnan(cell):
        return None
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


class Figure(NamedTuple):
    """`draw` fills an empty matplotlib figure. `name` is the stem of its PNG file."""

    name: str
    draw: Callable[["matplotlib.figure.Figure"], object]
    inches: tuple[float, float] = (6.4, 4.8)


@dataclass(frozen=True)
class Report:
    """A paper's experiment, with our numbers beside the published ones."""

    title: str
    tables: Sequence[Table]
    figures: Sequence[Figure] = ()

    def to_json(self) -> str:
        """Return the tables as standard JSON, in which NaN and infinity are null."""
        tables = {
            table.name: {"title": table.title, "note": table.note, "rows": table.records()}
            for table in self.tables
        }
        return strict_json({"title": self.title, "tables": tables})

    def save_tables(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write a CSV file for each table, and return the paths."""
        paths = _paths(folder, self.tables, "csv")
        for table, path in zip(self.tables, paths, strict=True):
            path.write_text(table.to_csv(), encoding="utf-8")
        return paths

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write a PNG file for each figure, and return the paths. Needs matplotlib."""
        from .._plotting import matplotlib

        # A figure made without pyplot opens no window and changes no global state.
        blank = matplotlib("figure").Figure
        paths = _paths(folder, self.figures, "png")
        for figure, path in zip(self.figures, paths, strict=True):
            canvas = blank(figsize=figure.inches, layout="constrained")
            figure.draw(canvas)
            canvas.savefig(path, dpi=DOTS_PER_INCH)
        return paths


def _paths(
    folder: str | os.PathLike[str], parts: Sequence[Table | Figure], suffix: str
) -> list[Path]:
    Path(folder).mkdir(parents=True, exist_ok=True)
    return [Path(folder, f"{part.name}.{suffix}") for part in parts]
