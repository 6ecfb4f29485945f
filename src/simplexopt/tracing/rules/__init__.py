"""How each of NumPy's ufuncs and functions is written with the graph's few operations.

Importing this package fills the tables of `symbol`.
"""

from . import (
    complex_ufuncs,
    formulas,
    products,
    real_ufuncs,
    reductions,
    selections,
    shapes,
    ufuncs,
)

__all__ = [
    "complex_ufuncs",
    "formulas",
    "products",
    "real_ufuncs",
    "reductions",
    "selections",
    "shapes",
    "ufuncs",
]
