"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]
Answers: TypeAlias = tuple[Array, Mask, Array | None]
"""For several points: the values, whether the objective was called, and the constraints' rows."""
