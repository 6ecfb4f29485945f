"""The title, table and notes that a `Fit` shows in a terminal and in a notebook."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from .._text import printable
from ..fitting.defects import listed
from ..fitting.table import rounded
from . import messages
from .record import Record

STRONG_CORRELATION = 0.8  # fixing one of such a pair would shrink the other's error by 40% or more

Report = tuple[str, list[list[str]], list[str]]


def report(fit: Any, record: Record) -> Report:
    """The report on a `Fit`, whose record this is. The first row of its table is the heading."""
    return _of_many(fit, record) if record.data.shape else _of_one(fit, record)


def _title(record: Record, what: str) -> str:
    loss = record.settings.loss
    return f"Fit of {record.title} to {what}" + (
        "" if loss == "squares" else f", with loss={loss!r}"
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _of_one(fit: Any, record: Record) -> Report:
    rows = [["", "value", "stderr"]]
    free, lower, upper = record.parameters.free, record.parameters.lower, record.parameters.upper
    varied = {name for name, low, high in zip(free, lower, upper, strict=True) if low != high}
    for name, value in fit.params.items():
        text, error = rounded(value, fit.stderr[name])
        is_exact = name in varied and fit.stderr[name] == 0
        rows.append([printable(name), text, "0" if is_exact else error])
    total = math.prod(record.data.points)
    used = int(record.estimates.points[0]) // (1 + record.data.is_complex)
    what = _counted(total, "point")
    notes = []
    if math.isfinite(fit.chi2):
        what = what if used == total else f"{used:,} of {what}"
        notes.append(
            f"chi2 {fit.chi2:.6g}, dof {fit.dof:,}, reduced chi2 {fit.reduced_chi2:.4g}, "
            f"aic {fit.aic:.1f}, bic {fit.bic:.1f}"
        )
    names, correlation = list(map(printable, fit.params)), fit.correlation
    pairs = [(correlation[i, j], i, j) for i, j in combinations(range(len(names)), 2)]
    strong = sorted((p for p in pairs if abs(p[0]) >= STRONG_CORRELATION), key=lambda p: -abs(p[0]))
    if strong:
        texts = [f"{names[i]} with {names[j]} ({value:+.3f})" for value, i, j in strong]
        notes.append(f"Strong correlations: {listed(texts)}.")
    verdict = "Reliable" if fit.reliable else "NOT RELIABLE" if fit.success else "FAILED"
    return _title(record, what), rows, [*notes, f"{verdict}: {fit.message}"]


def _of_many(fit: Any, record: Record) -> Report:
    data, notes = record.data, messages.sentences(record)
    chosen, kind = (fit.reliable, "reliable") if fit.reliable.any() else (fit.success, "successful")
    if not chosen.all():
        notes.insert(0, f"The table is for the {kind} fits.")
    rows = [["", "median", "5%", "95%", "median stderr"]]
    for name, values in fit.params.items():
        is_fixed = name in record.parameters.fixed
        stderr = ["fixed"] if is_fixed else _quantiles(fit.stderr[name][chosen], 0.5)
        rows.append([printable(name), *_quantiles(values[chosen], 0.5, 0.05, 0.95), *stderr])
    rows.append(["reduced chi2", *_quantiles(fit.reduced_chi2[chosen], 0.5, 0.05, 0.95), ""])
    grid = f" ({' x '.join(map(str, data.shape))})" if len(data.shape) > 1 else ""
    what = f"{_counted(data.length, 'curve')}{grid} of {_counted(math.prod(data.points), 'point')}"
    return _title(record, what), rows, notes


def _quantiles(values: Any, *shares: float) -> list[str]:
    """Quantiles of the finite values, with enough digits to tell them apart."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return ["-"] * len(shares)
    found = np.quantile(finite, shares)
    spread, size = np.ptp(found), np.abs(found).max()
    more = max(0, math.floor(math.log10(size / spread))) if spread > 0 else 0
    return [f"{value:.{min(4 + more, 12)}g}" for value in found]
