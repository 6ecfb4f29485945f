"""Formulas for a few functions of SciPy whose own code cannot be traced.

NumPy's protocols do not reach them, so `stand_ins` puts these in their place.
"""

import math
import sys
from typing import Any

import numpy as np

from ..symbol import holds_symbol
from .base import symbols

_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)


def logsumexp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    (a,) = symbols(a)
    top = a.max(axis, keepdims=True)
    shift = np.where(np.isfinite(top), top, 0.0)  # so that no term overflows
    # The largest terms are counted apart, so that log1p keeps the digits of the small ones.
    is_top = (a == top) & np.isfinite(top)
    rest = np.where(is_top, 0.0, np.exp(a - shift)).sum(axis, keepdims=True)
    total = np.log1p(rest + (is_top.sum(axis, keepdims=True) - 1)) + shift
    return total if keepdims else total.squeeze(axis)[()]


def _normal(formula: Any) -> Any:
    """A method of `scipy.stats.norm`, from its formula in the standard score and the scale."""

    def method(x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        x, loc, scale = symbols(x, loc, scale)
        return np.where(scale > 0, formula((x * np.float64(1) - loc) / scale, scale), np.nan)

    return method


NORMAL = {
    "pdf": _normal(lambda z, scale: np.exp(-(z**2) / 2) / _ROOT_OF_TWO_PI / scale),
    "logpdf": _normal(lambda z, scale: -(z**2) / 2 - math.log(_ROOT_OF_TWO_PI) - np.log(scale)),
    "cdf": _normal(lambda z, _: sys.modules["scipy.special"].ndtr(z)),
    "sf": _normal(lambda z, _: sys.modules["scipy.special"].ndtr(-z)),
    "logcdf": _normal(lambda z, _: sys.modules["scipy.special"].log_ndtr(z)),
    "logsf": _normal(lambda z, _: sys.modules["scipy.special"].log_ndtr(-z)),
}


def formula_for(function: Any) -> Any:
    """A function to call in place of this one of SciPy's, or None if there is none."""
    special, stats = sys.modules.get("scipy.special"), sys.modules.get("scipy.stats")
    formula: Any = None
    if special is not None and function is special.logsumexp:
        formula = logsumexp
    elif stats is not None and getattr(function, "__self__", None) is stats.norm:
        formula = NORMAL.get(function.__name__)
    if formula is None:
        return None

    def choose(*args: Any, **kwargs: Any) -> Any:
        is_constant = holds_symbol([*args, *kwargs.values()]) is None
        return (function if is_constant else formula)(*args, **kwargs)

    return choose
