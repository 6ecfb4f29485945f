"""The real ufuncs that the interpreter lacks, or that other operations do faster.

Each rule gives NumPy's value to a few units in the last place, with NaN and infinity.
"""

import functools
from typing import Any

import numpy as np

from ..symbol import BOOL, Rule
from .base import REAL_UFUNCS, choose, elementwise, relabel, rule

# Each product of a power adds half a unit of error in the last place, and a reciprocal adds half a
# unit for each factor. These limits keep the sum within four units.
LOWEST_POWER, HIGHEST_POWER = -4, 8

with np.errstate(invalid="ignore"):
    # Whether `** 0.5` takes the square root of an array, which for -inf differs from C's pow.
    _ARRAYS_USE_SQRT = bool(np.isnan(np.full(2, -np.inf) ** 0.5)[0])


def _comparison(ufunc: np.ufunc, is_swapped: bool = False) -> Rule:
    return lambda a, b: elementwise(ufunc, *((b, a) if is_swapped else (a, b)), dtype=BOOL)


def _truth(x: Any) -> Any:
    """1.0 where `x` is not zero, and 0.0 elsewhere."""
    is_comparison = x.nodes[0].operation in (np.less, np.less_equal, np.equal, np.not_equal)
    return x if is_comparison else relabel(x != 0, x.dtype)


def whole_power(x: Any, n: int) -> Any:
    """`x` to the positive power `n`, by repeated squaring."""
    if n == 1:
        return x
    half = whole_power(x, n // 2)
    return half * half * x if n % 2 else half * half


@rule(np.power, np.float_power, table=REAL_UFUNCS)
def _power(x: Any, exponent: Any) -> Any:
    n = exponent.nodes[0].scalar
    if n is None or exponent.ndim > x.ndim or exponent.size > 1:
        return elementwise(np.power, x, exponent)
    if n == 0.5:
        if x.shape and _ARRAYS_USE_SQRT:
            return np.sqrt(x)
        return choose(x == -np.inf, np.inf, np.sqrt(x) + 0.0)
    if n and n.is_integer() and LOWEST_POWER <= n <= HIGHEST_POWER:
        return whole_power(x if n > 0 else 1.0 / x, abs(int(n)))
    return elementwise(np.power, x, exponent)


def _ignoring_nan(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    return choose(a != a, b, choose(b != b, a, ufunc(a, b)))


REAL_UFUNCS.update(
    {
        np.less: _comparison(np.less),
        np.less_equal: _comparison(np.less_equal),
        np.equal: _comparison(np.equal),
        np.not_equal: _comparison(np.not_equal),
        np.greater: _comparison(np.less, is_swapped=True),
        np.greater_equal: _comparison(np.less_equal, is_swapped=True),
        np.logical_and: lambda a, b: _truth(a) * _truth(b),
        np.logical_or: lambda a, b: np.maximum(_truth(a), _truth(b)),
        np.logical_xor: lambda a, b: _truth(a) != _truth(b),
        np.logical_not: lambda x: x == 0,
        np.isnan: lambda x: x != x,
        np.isinf: lambda x: abs(x) == np.inf,
        np.isfinite: lambda x: abs(x) < np.inf,
        np.signbit: lambda x: np.copysign(1.0, x) < 0,
        np.sign: lambda x: choose(x > 0, 1.0, choose(x < 0, -1.0, abs(x))),
        np.heaviside: lambda x, at_zero: choose(x == 0, at_zero, choose(x != x, x, x > 0)),
        np.fmin: functools.partial(_ignoring_nan, np.minimum),
        np.fmax: functools.partial(_ignoring_nan, np.maximum),
        np.fabs: abs,
        np.positive: lambda x: x,
        np.conjugate: lambda x: x,
        np.square: lambda x: x * x,
        np.reciprocal: lambda x: 1.0 / x,
        np.deg2rad: lambda x: x * (np.pi / 180),
        np.radians: lambda x: x * (np.pi / 180),
        np.rad2deg: lambda x: x * (180 / np.pi),
        np.degrees: lambda x: x * (180 / np.pi),
    }
)
