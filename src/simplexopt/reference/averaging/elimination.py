"""The one step of averaging that costs the cube of its points."""

from ..._types import Array


def eliminate(table: Array) -> None:
    """[A B] becomes [inverse of A, solutions], by Gauss-Jordan steps on the diagonal."""
    for k in range(len(table)):
        column = table[:, k, None].copy()
        table[:, k] = 0.0
        table[k, k] = 1.0
        row = table[k] / column[k]
        table += -column * row
        table[k] = row
