"""Complex arithmetic as pairs of real nodes.

Finite values agree with NumPy's to a few units in the last place of the larger part. Where an
operand is infinite or NaN, so is the result, but the parts may differ in which of the two they are.
Division is that of Smith (1962), as in NumPy, which does not overflow in between.
"""

from typing import Any

import numpy as np

from .base import COMPLEX_UFUNCS, choose, join, parts, rule
from .real_ufuncs import HIGHEST_POWER, whole_power


def _is_zero(part: Any) -> bool:
    node = part.nodes[0]
    return bool(part.is_constant and not node.detail.any())


@rule(np.add, table=COMPLEX_UFUNCS)
def _add(z: Any, w: Any) -> Any:
    (a, b), (c, d) = parts(z), parts(w)
    return join(a + c, b + d)


@rule(np.subtract, table=COMPLEX_UFUNCS)
def _subtract(z: Any, w: Any) -> Any:
    (a, b), (c, d) = parts(z), parts(w)
    return join(a - c, b - d)


@rule(np.multiply, table=COMPLEX_UFUNCS)
def _multiply(z: Any, w: Any) -> Any:
    # Products with a zero part are kept: they give the sign of zero, which picks the side of the
    # branch cut in a later sqrt or log.
    (a, b), (c, d) = parts(z), parts(w)
    return join(a * c - b * d, a * d + b * c)


@rule(np.divide, table=COMPLEX_UFUNCS)
def _divide(z: Any, w: Any) -> Any:
    (a, b), (c, d) = parts(z), parts(w)
    if _is_zero(d):
        ratio = d * np.copysign(1.0, c) if c.is_constant else choose(c < 0, -d, d)
        return join((a + b * ratio) / c, (b - a * ratio) / c)
    is_wide = abs(c) >= abs(d)
    large, small = choose(is_wide, c, d), choose(is_wide, d, c)
    ratio = choose(large == 0, 0.0, small / large)
    scale = 1.0 / (large + small * ratio)
    p, q = choose(is_wide, 1.0, ratio), choose(is_wide, ratio, 1.0)
    return join((a * p + b * q) * scale, (b * p - a * q) * scale)


@rule(np.exp, table=COMPLEX_UFUNCS)
def _exp(z: Any) -> Any:
    a, b = parts(z)
    size = np.exp(a)
    return join(size * np.cos(b), choose(b == 0, b, size * np.sin(b)))


@rule(np.power, np.float_power, table=COMPLEX_UFUNCS)
def _power(z: Any, w: Any) -> Any:
    c, d = parts(w)
    n = c.nodes[0].scalar if not w.shape and _is_zero(d) else None
    if n == 0.5:
        return np.sqrt(z)
    if n and n.is_integer() and abs(n) <= HIGHEST_POWER:
        power = whole_power(z, abs(int(n)))
        return power if n > 0 else 1.0 / power
    # At z = 0 the logarithm is infinite, and the power is 1, 0 or NaN by the exponent.
    is_zero = z == 0
    a, b = parts(np.exp(w * np.log(z)))
    at_zero = choose(c > 0, 0.0, np.nan)
    a, b = choose(is_zero, at_zero, a), choose(is_zero, at_zero, b)
    return join(choose(w == 0, 1.0, a), choose(w == 0, 0.0, b))


def _either(test: Any, z: Any) -> Any:
    a, b = parts(z)
    return test(a) | test(b)


@rule(np.equal, table=COMPLEX_UFUNCS)
def _equal(z: Any, w: Any) -> Any:
    (a, b), (c, d) = parts(z), parts(w)
    return (a == c) & (b == d)


COMPLEX_UFUNCS.update(
    {
        np.not_equal: lambda z, w: ~(z == w),
        np.negative: lambda z: join(-parts(z)[0], -parts(z)[1]),
        np.conjugate: lambda z: join(parts(z)[0], -parts(z)[1]),
        np.positive: lambda z: z,
        np.absolute: lambda z: np.hypot(*parts(z)),
        np.square: lambda z: z * z,
        np.reciprocal: lambda z: 1.0 / z,
        np.isnan: lambda z: _either(np.isnan, z),
        np.isinf: lambda z: _either(np.isinf, z),
        np.isfinite: lambda z: ~_either(lambda part: ~np.isfinite(part), z),
    }
)
