"""HTML for a notebook: a verdict above a table of named fields."""

from collections.abc import Iterable
from html import escape

from ._types import Array

MOST_VALUES = 20
"""The longest vector that is shown in full."""
# Jupyter aligns cells to the right, which suits columns of numbers and not these.
CELL = 'style="text-align: left; vertical-align: top"'


def summary_html(verdict: str, message: str, rows: dict[str, list[str]]) -> str:
    """`rows` has the lines of text of each field. A field with no lines is left out."""
    body = "".join(
        f"<tr><th {CELL}>{name}</th><td {CELL}>{'<br>'.join(map(escape, lines))}</td></tr>"
        for name, lines in rows.items()
        if lines
    )
    heading = f"<p><strong>{verdict}.</strong> {escape(message)}</p>"
    return without_formulas(f"{heading}<table>{body}</table>")


def without_formulas(html: str) -> str:
    """Wrap HTML in the classes that stop MathJax 2 and 3 from reading dollar signs as formulas."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def vector_text(x: Array) -> str:
    """A vector on one line, without its middle if it is long."""
    if x.size <= MOST_VALUES:
        return f"[{_joined(x)}]"
    return f"[{_joined(x[:3])}, ..., {_joined(x[-3:])}] ({x.size:,} values)"


def _joined(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.8g}" for value in values)
