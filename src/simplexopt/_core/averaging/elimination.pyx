"""The one step of averaging that costs the cube of its points."""

from ..base.algebra cimport add_scaled


def eliminate(double[:, ::1] table not None):
    """[A B] becomes [inverse of A, solutions], by Gauss-Jordan steps on the diagonal.

    It does not poll: the tables of averaging have a few hundred rows at most.
    """
    cdef Py_ssize_t i, j, k, size = table.shape[0], width = table.shape[1]
    cdef double pivot, factor
    if width < size:
        raise ValueError("the table must start with a square matrix")
    with nogil:
        for k in range(size):
            pivot, table[k, k] = table[k, k], 1.0
            for j in range(width):
                table[k, j] /= pivot
            for i in range(size):
                if i != k:
                    factor, table[i, k] = table[i, k], 0.0
                    add_scaled(width, &table[i, 0], -factor, &table[k, 0])
