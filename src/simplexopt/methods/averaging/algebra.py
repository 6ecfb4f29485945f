"""Linear algebra with the same bits on every platform: elementwise, with sums in a fixed order."""

from functools import cache

import numpy as np

from ..._backends import Backend
from ..._types import Array

JACOBI_SWEEPS = 12  # it converges quadratically, in about six
DIAGONAL = 1e-6  # of the largest entry: the matrices are estimates, with far larger errors
LOG_ROOTS = 20  # square roots, which leave a logarithm six digits
ROOT = float(1 << LOG_ROOTS)


def total(a: Array) -> Array:
    """Over the first axis. `sum` is free to choose its order, and a running sum is not."""
    return np.add.accumulate(a)[-1] if len(a) else np.zeros(a.shape[1:])


def dot(a: Array, b: Array) -> float:
    return float(total(total(a * b) if a.ndim == 2 else a * b))


def squared_lengths(rows: Array) -> Array:
    return total((rows * rows).T)


def apply(rows: Array, v: Array) -> Array:
    return total((rows * v).T)


def product(a: Array, b: Array) -> Array:
    out = np.zeros((len(a), b.shape[1]))
    for column, row in zip(a.T, b, strict=True):
        out += column[:, None] * row
    return out


def solve(core: Backend, matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solutions and the inverse. The diagonal must serve as pivots."""
    table = np.ascontiguousarray(np.hstack([matrix, right]))
    core.eliminate(table)
    return table[:, len(matrix) :], table[:, : len(matrix)]


def orthonormal(rows: Array) -> Array:
    rows = rows.copy()
    for k, row in enumerate(rows):
        row /= np.sqrt(dot(row, row))
        rows[k + 1 :] -= apply(rows[k + 1 :], row)[:, None] * row
    return rows


@cache
def _rounds(size: int) -> list[tuple[list[int], list[int]]]:
    """Every pair once, in rounds of pairs that share no index."""
    seats, rounds = list(range(size + size % 2)), []
    for _ in range(len(seats) - 1):
        pairs = [(i, j) for i, j in zip(seats, seats[::-1], strict=True) if i < j < size]
        rounds.append(([i for i, _ in pairs], [j for _, j in pairs]))
        seats.insert(1, seats.pop())
    return rounds


def eigen(matrix: Array) -> tuple[Array, Array]:
    """The values of a symmetric matrix and its vectors as rows, by Jacobi rotations."""
    a, vectors = matrix.copy(), np.eye(len(matrix))
    for _ in range(JACOBI_SWEEPS):
        if not np.abs(np.triu(a, 1)).max() > DIAGONAL * np.abs(a).max():
            break
        for i, j in _rounds(len(a)):
            off, half = a[i, j], 0.5 * (a[j, j] - a[i, i])
            reach = half + np.copysign(np.sqrt(half * half + off * off), half)
            tangent = (off / np.where(reach == 0, 1.0, reach))[:, None]
            cosine = 1.0 / np.sqrt(1.0 + tangent * tangent)
            for rows in (a, a.T, vectors):
                upper, lower = cosine * rows[i], cosine * rows[j]
                rows[i], rows[j] = upper - tangent * lower, lower + tangent * upper
    return a.diagonal().copy(), vectors


def logarithm(a: Array) -> Array:
    for _ in range(LOG_ROOTS):
        a = np.sqrt(a)
    return (a - 1.0) * ROOT


def exponential(a: Array) -> Array:
    a = 1.0 + a / ROOT
    for _ in range(LOG_ROOTS):
        a = a * a
    return a
