"""Products, eliminations and Jacobi's eigenvalue method, for `strategies.linalg`.

They do not poll for an interruption, since their matrices have a few hundred rows at most.
"""

from libc.math cimport copysign, fabs, sqrt

from ..base.algebra cimport add_scaled, rotate

cdef enum:
    SWEEPS = 12  # of Jacobi's method, which converges quadratically and needs about six


class Matrices:
    @staticmethod
    def add_product(double[:, ::1] out not None, const double[:, :] a not None,
                    const double[:, ::1] b not None):
        cdef Py_ssize_t i, k, width = b.shape[1]
        if (out.shape[0], out.shape[1], a.shape[1]) != (a.shape[0], width, b.shape[0]):
            raise ValueError("the shapes do not match")
        for i in range(a.shape[0] if width else 0):
            for k in range(a.shape[1]):
                add_scaled(width, &out[i, 0], a[i, k], &b[k, 0])

    @staticmethod
    def eliminate(double[:, ::1] table not None):
        """[A B] becomes [inverse of A, solutions], by Gauss-Jordan steps on the diagonal."""
        cdef Py_ssize_t i, j, k, size = table.shape[0], width = table.shape[1]
        cdef double pivot, factor
        if width < size:
            raise ValueError("the table must start with a square matrix")
        for k in range(size):
            pivot, table[k, k] = table[k, k], 1.0
            for j in range(width):
                table[k, j] /= pivot
            for i in range(size):
                if i != k:
                    factor, table[i, k] = table[i, k], 0.0
                    add_scaled(width, &table[i, 0], -factor, &table[k, 0])

    @staticmethod
    def factorise(double[:, ::1] table not None, double least_pivot):
        """[A I] becomes [L', inverse of L], where A = L L'. No pivot is below `least_pivot`."""
        cdef Py_ssize_t i, j, k, size = table.shape[0]
        cdef double root
        if table.shape[1] != 2 * size:
            raise ValueError("the table must be two square matrices")
        for k in range(size):
            root = sqrt(table[k, k] if table[k, k] > least_pivot else least_pivot)
            table[k, k] = root
            for j in range(k + 1, size + k + 1):
                table[k, j] /= root
            for i in range(k + 1, size):
                table[i, k] = 0.0
                add_scaled(size + k + 1 - i, &table[i, i], -table[k, i], &table[k, i])

    @staticmethod
    def diagonalise(double[:, ::1] table not None, double negligible):
        """[A I], with A symmetric, becomes [its eigenvalues, its eigenvectors as rows]."""
        cdef Py_ssize_t i, j, size = table.shape[0], width = table.shape[1]
        cdef double off, half, tangent, cosine
        if width < size:
            raise ValueError("the table must start with a square matrix")
        for _ in range(SWEEPS):
            for j in range(size):
                for i in range(j):
                    off, half = table[i, j], 0.5 * (table[i, i] - table[j, j])
                    if fabs(off) > negligible:
                        tangent = off / (half + copysign(sqrt(half * half + off * off), half))
                        cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                        rotate(width, &table[i, 0], &table[j, 0], 1, cosine, tangent * cosine)
                        rotate(size, &table[0, i], &table[0, j], width, cosine, tangent * cosine)
