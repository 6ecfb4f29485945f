"""The explorer of `global` for small budgets, which chooses each point with a model of the others.

A Gaussian process (`gaussian_process`) is fitted to the points so far (`samples`) in two ways. One
model covers the box, and proposes the point with the best optimistic prediction (`acquisition`).
The other covers the best point's nearest neighbours, and takes trust-region steps (`descent`).
The `explorer` alternates between them. Both keep before the `boundary` of any region that fails.
"""

from .explorer import Surrogate, has_surrogate

__all__ = ["Surrogate", "has_surrogate"]
