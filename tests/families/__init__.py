"""Families of problems with known minima, for the tests and benchmarks of `local`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import simplexopt as so


@dataclass
class Case:
    name: str
    fun: Callable
    x0: Any
    optimum: float
    bounds: Any = None
    constraints: Any = ()
    minimiser: Any = None

    def solve(self, evals_per_variable=None, **options):
        budget = evals_per_variable and evals_per_variable * len(self.x0)
        return so.minimize(
            self.fun,
            self.x0,
            bounds=self.bounds,
            constraints=self.constraints,
            max_evals=budget,
            **options,
        )

    def __str__(self):
        return self.name
