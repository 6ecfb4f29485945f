"""Products, eliminations and Jacobi's eigenvalue method, for `strategies.linalg`."""

import numpy as np

from ..._types import Array

SWEEPS = 12  # of Jacobi's method, which converges quadratically and needs about six


class Matrices:
    @staticmethod
    def add_product(out: Array, a: Array, b: Array) -> None:
        for column, row in zip(a.T, b, strict=True):
            out += column[:, None] * row

    @staticmethod
    def eliminate(table: Array) -> None:
        """[A B] becomes [inverse of A, solutions], by Gauss-Jordan steps on the diagonal."""
        for k in range(len(table)):
            column = table[:, k, None].copy()
            table[:, k] = 0.0
            table[k, k] = 1.0
            row = table[k] / column[k]
            table += -column * row
            table[k] = row

    @staticmethod
    def factorise(table: Array, least_pivot: float) -> None:
        """[A I] becomes [L', inverse of L], where A = L L'. No pivot is below `least_pivot`."""
        size = len(table)
        for k in range(size):
            table[k, :k] = 0.0
            table[k, k] = np.sqrt(table[k, k] if table[k, k] > least_pivot else least_pivot)
            row = table[k, k + 1 : size + k + 1]
            row /= table[k, k]
            table[k + 1 :, k + 1 : size + k + 1] += -row[: size - k - 1, None] * row

    @staticmethod
    def diagonalise(table: Array, negligible: float) -> None:
        """[A I], with A symmetric, becomes [its eigenvalues, its eigenvectors as rows]."""
        pairs = [(i, j) for j in range(len(table)) for i in range(j)]
        for i, j in pairs * SWEEPS:
            off, half = table[i, j], 0.5 * (table[i, i] - table[j, j])
            if abs(off) > negligible:
                tangent = off / (half + np.copysign(np.sqrt(half * half + off * off), half))
                cosine = 1.0 / np.sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                for rows in (table, table.T):
                    a, b = rows[i], rows[j]
                    rows[i], rows[j] = cosine * a + sine * b, cosine * b - sine * a
