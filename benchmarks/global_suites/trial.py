"""One problem as every solver meets it: disguised, counted and scored from outside."""

from collections.abc import Callable

import numpy as np

EQUALITY_TOL = 1e-4


class Finished(Exception):
    """The budget is spent or the last target is met."""


class Trial:
    """`measure(x)` gives the objective, then `equalities` values, then inequalities (<= 0).

    The variables are shuffled, shifted and rescaled by up to three decades each way.
    """

    def __init__(
        self, measure: Callable, bounds, optimum: float, gap: float, budget: int, seed: int,
        equalities: int = 0,
    ) -> None:  # fmt: skip
        self.measure, self.optimum, self.gap = measure, optimum, gap
        self.budget, self.seed, self.equalities = budget, seed, equalities
        random = np.random.default_rng(seed)
        self.low, self.high = np.array(bounds, dtype=float).T
        self.n = len(self.low)
        self.order = random.permutation(self.n)
        self.width = 10 ** random.uniform(-3, 3, self.n)
        self.lower = self.width * random.uniform(-2, 1, self.n)
        self.upper = self.lower + self.width
        self.bounds = list(zip(self.lower, self.upper, strict=True))
        self.sides = len(measure((self.low + self.high) / 2)) - 1
        self.used, self.best = 0, np.inf
        self.last: tuple[bytes, np.ndarray] = (b"", np.empty(0))

    @property
    def is_finished(self) -> bool:
        return self.used == self.budget or self.best - self.optimum <= self.gap

    def values(self, x: np.ndarray) -> np.ndarray:
        """Objective and constraints at one point count as one evaluation."""
        if (key := x.tobytes()) != self.last[0]:
            if self.is_finished:
                raise Finished
            self.used += 1
            share = ((x - self.lower) / self.width)[self.order]
            point = np.minimum(
                np.maximum(self.low + share * (self.high - self.low), self.low), self.high
            )
            found = np.asarray(self.measure(point), dtype=float)
            self.last = key, found
            if found[0] < self.best and not self.excess(found).any():
                self.best = found[0]
        return self.last[1]

    def excess(self, found: np.ndarray) -> np.ndarray:
        sides = found[1:].copy()
        sides[: self.equalities] = np.abs(sides[: self.equalities]) - EQUALITY_TOL
        return np.maximum(sides, 0)

    def objective(self, x: np.ndarray) -> float:
        return self.values(x)[0]

    def penalised(self, x: np.ndarray) -> float:
        """For solvers without constraints: any infeasible point is worse than any feasible one."""
        found = self.values(x)
        violation = self.excess(found).sum() if self.sides else 0
        return 1e6 + violation if violation else found[0]
