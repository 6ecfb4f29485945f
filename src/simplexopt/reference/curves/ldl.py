"""The factorisation H = L P L' of a symmetric matrix, in which a small pivot drops its variable."""

import numpy as np

from ..._types import Array

LEAST_PIVOT = 1e-12


class Factors:
    """`factor` is L and `inverse` is 1 / P, with 0 for each pivot that is not above its `floor`."""

    def __init__(self, matrix: Array, floor: Array, extra: Array | None = None) -> None:
        n = len(matrix)
        self.factor, self.inverse = factor, inverse = np.zeros((n, n)), np.zeros(n)
        row = np.zeros(n)
        for i in range(n):
            pivot = matrix[i, i] if extra is None else matrix[i, i] + extra[i]
            for k in range(i):
                row[k] = less_products(matrix[i, k], row[:k], factor[k, :k])
                factor[i, k] = row[k] * inverse[k]
                pivot -= row[k] * factor[i, k]
            inverse[i] = 1 / pivot if floor[i] < pivot else 0.0

    def substitute_forward(self, b: Array) -> tuple[Array, float]:
        """The solution z of L z = b, and b' H^-1 b."""
        z = np.zeros(b.size)
        for i in range(b.size):
            z[i] = less_products(b[i], self.factor[i, :i], z[:i])
        return z, total(z * (z * self.inverse))

    def solve(self, b: Array) -> tuple[Array, float]:
        """H^-1 b, and b' H^-1 b."""
        d, product = self.substitute_forward(b)
        for i in reversed(range(b.size)):
            d[i] = less_products(d[i] * self.inverse[i], self.factor[:i:-1, i], d[:i:-1])
        return d, product

    def invert(self) -> tuple[Array, Array]:
        """L^-1 and H^-1."""
        n = self.inverse.size
        unmixing, inverted = np.eye(n), np.zeros((n, n))
        for i in range(n):
            for k in range(i):
                unmixing[i, k] = less_products(0.0, self.factor[i, k:i], unmixing[k:i, k])
        for i in range(n):
            for k in range(i + 1):
                terms = (unmixing[i:, i] * self.inverse[i:]) * unmixing[i:, k]
                inverted[i, k] = inverted[k, i] = total(terms)
        return unmixing, inverted


def total(terms: Array, start: float = 0.0) -> float:
    """The sum of `start` and the terms, from left to right."""
    return np.add.accumulate(np.append(start, terms))[-1]  # type: ignore[no-any-return]


def less_products(start: float, a: Array, b: Array) -> float:
    """`start` minus each product of a and b in turn."""
    return total(-(a * b), start)


def lesser(a: float, b: float) -> float:
    """The lesser number, or b if either is NaN."""
    return a if a < b else b


def greater(a: float, b: float) -> float:
    """The greater number, or b if either is NaN."""
    return a if a > b else b
