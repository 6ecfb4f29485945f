"""Sums, products and factorisations of small dense matrices."""

import numpy as np

from ..._backends import Backend
from ..._types import Array

# `eigen` neglects entries below this share of the largest. Its matrices are estimates from noisy
# values, whose errors are far larger.
NEGLIGIBLE = 1e-6
LEAST_PIVOT = 1e-12  # beside entries of size 1, a smaller pivot of `modified_cholesky` is rounding


def total(a: Array) -> Array:
    """The sum over the first axis. `sum` is free to choose its order, and a running sum is not."""
    return np.add.accumulate(a)[-1] if len(a) else np.zeros(a.shape[1:])


def dot(a: Array, b: Array) -> float:
    """The sum of the elementwise products of two vectors, or of two matrices."""
    return float(total(total(a * b) if a.ndim == 2 else a * b))


def squared_lengths(rows: Array) -> Array:
    return total((rows * rows).T)


def apply(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`."""
    return total((matrix * vector).T)


def product(core: Backend, a: Array, b: Array) -> Array:
    """`a @ b`, for two matrices."""
    out = np.zeros((len(a), b.shape[1]))
    core.Matrices.add_product(out, a, np.ascontiguousarray(b))
    return out


def contract(core: Backend, rows: Array, tensor: Array) -> Array:
    """`numpy.tensordot(rows, tensor, 1)`, where `rows` is a vector or a matrix."""
    flat = product(core, np.atleast_2d(rows), tensor.reshape(len(tensor), -1))
    return flat.reshape(rows.shape[:-1] + tensor.shape[1:])


def solve(core: Backend, matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solution of `matrix @ x = right` for each column of `right`, and the matrix's inverse.

    There is no pivoting, so the matrix must be definite, or a saddle of two definite blocks.
    """
    table = np.ascontiguousarray(np.hstack([matrix, right]))
    core.Matrices.eliminate(table)
    return table[:, len(matrix) :], table[:, : len(matrix)]


def inverse_cholesky(core: Backend, matrix: Array, least_pivot: float) -> Array:
    """The inverse of the lower triangle L for which L L' is `matrix`, a positive definite one.

    A pivot that rounding has taken below `least_pivot` is raised to that.
    """
    table = np.hstack([np.ascontiguousarray(matrix), np.eye(len(matrix))])
    core.Matrices.factorise(table, least_pivot)
    return table[:, len(matrix) :].copy()


def eigen(core: Backend, matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix, and its eigenvectors as rows."""
    table = np.ascontiguousarray(np.hstack([matrix, np.eye(len(matrix))]))
    core.Matrices.diagonalise(table, NEGLIGIBLE * float(np.abs(matrix).max()))
    return table.diagonal(), table[:, len(matrix) :]


def gram_schmidt(rows: Array) -> tuple[Array, Array]:
    """Orthogonal rows Q and a strictly lower triangle M, such that `rows` is (I + M) Q."""
    rows, coefficients = rows.copy(), np.zeros((len(rows), len(rows)))
    for k, row in enumerate(rows[:-1]):
        coefficients[k + 1 :, k] = apply(rows[k + 1 :], row) / dot(row, row)
        rows[k + 1 :] -= coefficients[k + 1 :, k, None] * row
    return rows, coefficients


def modified_cholesky(matrix: Array) -> Array:
    """A lower triangle L such that L L' is positive definite, and equals `matrix` if that is too.

    The matrix must be symmetric, with entries of size 1 at most. Each pivot is raised until the
    entries below it are within 1 as well (Gill and Murray 1974).
    """
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - apply(factor[j:, :j], factor[j, :j])
        largest = abs(column).max()
        root = np.sqrt(max(abs(column[0]), largest * largest, LEAST_PIVOT))
        factor[j:, j], factor[j, j] = column / root, root
    return factor
