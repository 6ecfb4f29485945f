"""Formulas for a few functions of SciPy whose own code cannot be traced.

NumPy's protocols do not reach them, so `stand_ins` puts these in their place.
"""

import functools
import math
import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..symbol import call_rule, holds_symbol
from .base import symbols

_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)


def logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    if b is None:
        (a,), b = symbols(a), 1.0
    else:
        a, b = np.broadcast_arrays(*symbols(a, b))
        a = np.where(b == 0, -np.inf, a)  # such a term is left out, however large it is
    top = a.max(axis, keepdims=True)
    shift = np.where(np.isfinite(top), top, 0.0)  # so that no term overflows
    # The largest terms are counted apart, so that log1p keeps the digits of the small ones.
    is_top = (a == top) & np.isfinite(top)
    rest = np.where(is_top, 0.0, b * np.exp(a - shift)).sum(axis, keepdims=True)
    # The largest terms have the factor exp(0), which is written out for the sake of its slope.
    largest = np.where(is_top, b * np.exp(a - shift), 0.0).sum(axis, keepdims=True)
    near_one = np.log1p(rest + (largest - 1))
    total = np.where(largest == 1, near_one, np.log(rest + largest)) + shift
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


def frozen_normal(loc: Any = 0, scale: Any = 1) -> Any:
    """`scipy.stats.norm(loc, scale)`. With variables, it has only the methods in NORMAL."""
    if holds_symbol([loc, scale]) is None:
        frozen = sys.modules["scipy.stats"].norm(loc, scale)
        methods = {name: formula_for(getattr(frozen, name)) for name in NORMAL}
        vars(frozen).update(methods)
        return frozen
    methods = {name: functools.partial(f, loc=loc, scale=scale) for name, f in NORMAL.items()}
    return SimpleNamespace(**methods)


def is_frozen_normal(item: Any) -> bool:
    stats = sys.modules.get("scipy.stats")
    if stats is None or not issubclass(type(item), stats.distributions.rv_frozen):
        return False
    return type(item.dist) is type(stats.norm)


def formula_for(function: Any) -> Any:
    """A function to call in place of this one of SciPy's, or None if there is none."""
    special, stats = sys.modules.get("scipy.special"), sys.modules.get("scipy.stats")
    formula: Any = None
    owner: Any = getattr(function, "__self__", None)
    if special is not None and function is special.logsumexp:
        formula = logsumexp
    elif stats is not None and owner is stats.norm:
        formula = NORMAL.get(function.__name__)
    elif is_frozen_normal(owner) and function.__name__ in NORMAL:
        settings = dict(zip(("loc", "scale"), owner.args, strict=False)) | owner.kwds
        formula = functools.partial(NORMAL[function.__name__], **settings)
    if formula is None:
        return None

    def choose(*args: Any, **kwargs: Any) -> Any:
        if (symbol := holds_symbol([*args, *kwargs.values()])) is None:
            return function(*args, **kwargs)
        return call_rule(symbol.graph, formula, function, function.__name__, args, kwargs)

    return choose
