"""The matrix adaptation evolution strategy of Beyer and Sendhoff (2017), in units of the box.

Equation numbers are those of Hansen (2016), whose learning rates it shares.
"""

from itertools import accumulate
from math import floor, sqrt
from typing import NamedTuple

from ..._types import Array
from ...status import Status
from ..base.algebra import add_scaled, dot
from ..base.comparator import Rank, better, sort_key
from ..base.generator import Generator
from ..base.search import Steps
from ..base.vector import Point, clip
from .box_search import BoxSearch
from .variates import normal

# Generations without a better median: Hansen's (2016) window, 10 + 30 n / population.
BASE_PATIENCE = 10
PATIENCE = 30

EARLY_STOP = 0.01  # it gives up when its values span less than this share of what it lacks
FINEST = 1e-13  # of the box, and of the value: the rest is rounding
WIDEST = 2.0  # sides of the box: reflection makes a wider population uniform
MOST_GROWTH = 0.3  # keeps the step size's rational update close to the exponential


class Offspring(NamedTuple):
    draw: Point
    step: Point
    rank: Rank


class EvolutionStrategy(BoxSearch):
    """Works in units of the box, at whose faces points are reflected."""

    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, population: int
    ) -> None:
        super().__init__(n, lower, upper, random)
        self.population = population
        tails = list(accumulate(1.0 / (k + 1.5) for k in reversed(range(population // 2))))
        total = dot(tails, [1.0] * len(tails))
        self.weights = [tail / total for tail in reversed(tails)]  # (49), best first
        self.mu_eff = 1.0 / dot(self.weights, self.weights)

    def start(self, x: Array, sigma: float) -> None:
        sides = zip(x.tolist(), self.lower, self.upper, strict=True)
        self.mean = [(v - low) / (high - low) for v, low, high in sides]
        self.matrix = [[float(i == k) for i in range(self.n)] for k in range(self.n)]
        self.path = [0.0] * self.n
        self.sigma, self.best_vertex = sigma, None
        self.launch(self.search())

    def search(self) -> Steps[Status]:
        median, stagnant = None, 0
        while True:
            draws = [
                [normal(self.random.next_bits()) for _ in range(self.n)]
                for _ in range(self.population)
            ]
            steps, members = list(map(self.transformed, draws)), []
            for k, x in enumerate(self.each(list(map(self.reflected, steps)))):
                members.append(Offspring(draws[k], steps[k], (yield x).rank))
            members.sort(key=lambda member: sort_key(member.rank))
            self.adapt(members[: len(self.weights)])
            self.iterated = True
            first, middle = members[0].rank, members[len(self.weights)].rank
            if median is None or better(middle, median):
                median, stagnant = middle, 0
            stagnant += 1
            entries = [entry for row in self.matrix for entry in row]
            width = self.sigma * sqrt(dot(entries, entries) / self.n)
            if (
                not FINEST < width < WIDEST
                or stagnant > BASE_PATIENCE + PATIENCE * self.n // self.population
            ):
                return Status.CONVERGED
            hoped = max(FINEST * abs(first.value), EARLY_STOP * (first.value - self.incumbent))
            if middle.violation == 0 and middle.value - first.value <= hoped:
                return Status.CONVERGED

    def transformed(self, draw: Point) -> Point:
        step = [0.0] * self.n
        for weight, row in zip(draw, self.matrix, strict=True):
            step = add_scaled(step, weight, row)
        return step

    def reflected(self, step: Point) -> Point:
        x = []
        for mean, d, low, high in zip(self.mean, step, self.lower, self.upper, strict=True):
            u = abs(mean + self.sigma * d)
            if u > 1:
                u = abs(u - 2.0 * floor(0.5 * u + 0.5))
            x.append(clip(low + u * (high - low), low, high))
        return x

    def adapt(self, parents: list[Offspring]) -> None:
        n, mu_eff = self.n, self.mu_eff
        c_sigma = (mu_eff + 2.0) / (mu_eff + n + 5.0)  # (55)
        c_1 = 2.0 / ((n + 1.3) * (n + 1.3) + mu_eff)  # (57)
        c_mu = min(
            1.0 - c_1, 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0) * (n + 2.0) + mu_eff)
        )  # (58)
        gain = sqrt(mu_eff * c_sigma * (2.0 - c_sigma))  # (43)
        d_sigma = 1.0 + c_sigma + 2.0 * max(0.0, sqrt((mu_eff - 1.0) / (n + 1.0)) - 1.0)  # (55)
        weighted = list(zip(self.weights, parents, strict=True))
        self.path = [v * (1.0 - c_sigma) for v in self.path]
        for weight, parent in weighted:
            self.mean = add_scaled(self.mean, self.sigma * weight, parent.step)  # (42)
            self.path = add_scaled(self.path, gain * weight, parent.draw)
        transformed_path = self.transformed(self.path)
        for i in range(n):
            row = [v * (1.0 - 0.5 * (c_1 + c_mu)) for v in self.matrix[i]]
            row = add_scaled(row, 0.5 * c_1 * self.path[i], transformed_path)
            for weight, parent in weighted:
                row = add_scaled(row, 0.5 * c_mu * weight * parent.draw[i], parent.step)
            self.matrix[i] = row
        gain = min(0.25 * c_sigma * (dot(self.path, self.path) / n - 1.0) / d_sigma, MOST_GROWTH)
        self.sigma *= (1.0 + gain) / (1.0 - gain)  # close to exp(2 gain)
