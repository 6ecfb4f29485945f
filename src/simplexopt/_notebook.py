"""A result as a notebook shows it."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from ._types import Array

if TYPE_CHECKING:
    from .result import Result

MOST_VALUES = 20
MOST_OPTIMA = 5
# Jupyter aligns cells to the right, which suits columns of numbers and not these.
CELL = 'style="text-align: left; vertical-align: top"'


def result_html(result: "Result") -> str:
    rows = {
        "x": [_vector(result.x)],
        "fun": [f"{result.fun:.10g}"],
        "violation": [f"{result.violation:.3g}"] if result.violation else [],
        "noise": [f"{result.noise:.2g}"] if result.noise else [],
        "nfev": [f"{result.nfev:,}"],
        "nit": [f"{result.nit:,}"],
        "method": [result.method],
        "seed": [str(result.seed)],
        "optima": [f"{fun:.6g} at {_vector(x)}" for x, fun in result.optima[:MOST_OPTIMA]],
        "history": [] if result.history is None else [f"{len(result.history.fun):,} points"],
        "residuals": [] if result.residuals is None else [f"{result.residuals.size:,} values"],
    }
    if len(result.optima) > MOST_OPTIMA:
        rows["optima"].append(f"and {len(result.optima) - MOST_OPTIMA} more")
    body = "".join(
        f"<tr><th {CELL}>{name}</th><td {CELL}>{'<br>'.join(map(escape, lines))}</td></tr>"
        for name, lines in rows.items()
        if lines
    )
    verdict = f"{'Success' if result.success else 'NO SUCCESS'} ({result.status.name})"
    heading = f"<p><strong>{verdict}.</strong> {escape(result.message)}</p>"
    # The classes stop MathJax 2 and 3 from reading dollar signs as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}<table>{body}</table></div>'


def _vector(x: Array) -> str:
    if x.size <= MOST_VALUES:
        return f"[{_joined(x)}]"
    return f"[{_joined(x[:3])}, ..., {_joined(x[-3:])}] ({x.size:,} values)"


def _joined(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.8g}" for value in values)
