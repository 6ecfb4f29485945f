"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Key: TypeAlias = tuple[float, bool, float, bool, float]
"""(tabu value, violation is NaN, violation, value is NaN, value): sorts as the comparator does."""
