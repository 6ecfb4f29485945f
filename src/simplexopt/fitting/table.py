"""Parameters, standard errors and correlations as a table: in ASCII, and in HTML."""

import math
import textwrap
from html import escape

from .._notebook import without_formulas
from .._types import Array

MOST_CORRELATIONS = 8
"""Columns of correlations that fit beside the errors in a terminal."""
ERROR_DIGITS = 3
LINE_WIDTH = 88


def cells(x: Array, stderr: Array, correlation: Array) -> list[list[str]]:
    """The table's text as a list of rows, of which the first is the heading."""
    shown = range(x.size if 1 < x.size <= MOST_CORRELATIONS else 0)
    rows = [["", "value", "stderr", *(f"corr x[{j}]" if j == 0 else f"x[{j}]" for j in shown)]]
    for i, (value, error) in enumerate(zip(x.tolist(), stderr.tolist(), strict=True)):
        known = [stderr[i] > 0 and stderr[j] > 0 for j in shown]
        pairs = [f"{correlation[i, j]:z.3f}" if known[j] else "-" for j in shown]
        rows.append([f"x[{i}]", *rounded(value, error), *pairs])
    return rows


def rounded(value: float, error: float) -> tuple[str, str]:
    """A value and its standard error as text. An error of 0 means that the value is fixed."""
    spread = _digits(error, ERROR_DIGITS) if error > 0 else "fixed" if error == 0 else "-"
    return _value(value, error), spread


def _value(value: float, error: float) -> str:
    """`value` with as many decimal places as its error shows."""
    if not (value and 0 < error < math.inf):
        return f"{value:.12g}"
    more = math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    return _digits(value, min(max(ERROR_DIGITS + more, 1), 17))


def _digits(value: float, count: int) -> str:
    """`value` with `count` significant digits, trailing zeros included."""
    return f"{value:#.{count}g}".replace(".e", "e").rstrip(".")


def as_text(rows: list[list[str]], *below: str, title: str = "") -> str:
    """The table in aligned columns, with paragraphs wrapped below it."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    notes = [line for text in below for line in textwrap.wrap(text, LINE_WIDTH)]
    return "\n".join([*textwrap.wrap(title, LINE_WIDTH), *lines, *notes])


def as_html(rows: list[list[str]], *below: str, title: str = "") -> str:
    """The table for a notebook, with paragraphs below it."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in rest)}</tr>"
        for name, *rest in rows[1:]
    )
    heading = f"<p><strong>{escape(title)}</strong></p>" if title else ""
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return without_formulas(heading + table + "".join(f"<p>{escape(text)}</p>" for text in below))
