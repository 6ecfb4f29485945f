"""Sums over the residuals and their Cholesky factorisation, in the order of `csrc/columns.h`."""

import numpy as np

from ..._types import Array
from ..base.algebra import dot, root
from ..base.vector import Point

FEW = 6  # the most variables for Cholesky's method
LEAST_SQUARE = 1e-280  # a smaller sum of squares may have lost digits to underflow
LEAST_SHARE = 1e-8  # rounding leaves half the digits of a pivot above this share of its terms


def inner(a: Array, b: Array) -> float:
    """The inner product, summed in four interleaved parts and then through the remainder."""
    products, whole = a * b, len(a) // 4 * 4
    parts = np.add.accumulate(products[:whole].reshape(-1, 4))[-1].tolist() if whole else [0.0] * 4
    total: float = 0.0 + ((parts[0] + parts[2]) + (parts[1] + parts[3]))
    for product in products[whole:].tolist():
        total += product
    return total


def norm(a: Array) -> float:
    return root(inner(a, a))


def cholesky(
    gram: list[Point], damping: float, units: Point
) -> tuple[list[Point], list[Point]] | None:
    """Cholesky's triangle R of U G U + damping I, and the columns of U R^-1.

    U is the diagonal matrix of the units, and `gram` holds the lower triangle of G. The result is
    None for more than FEW variables, or if rounding or underflow would spoil it.
    """
    n = len(units)
    if n > FEW or not all(row[-1] > LEAST_SQUARE for row in gram):
        return None
    rows = [[0.0] * i + [gram[j][i] * units[i] * units[j] for j in range(i, n)] for i in range(n)]
    mix = [[float(i == j) for j in range(i + 1)] for i in range(n)]  # gets the same operations
    for i, row in enumerate(rows):
        row[i] += damping
    diagonal, triangle, axes = [row[i] for i, row in enumerate(rows)], [], []
    for i, row in enumerate(rows):
        if not row[i] > LEAST_SHARE * dot([v * v for v in mix[i]], diagonal) + LEAST_SQUARE:
            return None
        inverse = 1.0 / row[i]
        for j in range(i + 1, n):
            share = row[j] * inverse
            for k in range(j, n):
                rows[j][k] -= share * row[k]
            for k in range(i + 1):
                mix[j][k] -= share * mix[i][k]
        factor = root(inverse)
        triangle.append([v * factor for v in row])
        axes.append([mix[i][k] * factor * units[k] if k <= i else 0.0 for k in range(n)])
    return triangle, axes
