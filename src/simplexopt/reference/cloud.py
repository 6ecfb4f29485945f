"""A cloud of random points that moves to its better half (Beyer and Sendhoff 2017)."""

from itertools import accumulate
from math import floor, sqrt
from typing import NamedTuple

from .._types import Array
from ..status import Status
from .algebra import add_scaled, dot
from .box_search import BoxSearch
from .comparator import Rank, better, sort_key
from .generator import Generator
from .search import Steps
from .vector import Point, clip

HASTE = 0.01
FINEST = 1e-13


def bell(bits: int) -> float:
    """Mean 0 and variance 1, from four uniform parts."""
    return (sum(bits >> shift & 0xFFFF for shift in (0, 16, 32, 48)) - 131070) * (1.0 / 37837.0)


class Member(NamedTuple):
    draw: Point
    step: Point
    rank: Rank


class Cloud(BoxSearch):
    """Works in units of the box, which folds the cloud back in."""

    def __init__(self, n: int, lower: Array, upper: Array, random: Generator, size: int) -> None:
        super().__init__(n, lower, upper, random)
        self.size = size
        tails = list(accumulate(1.0 / (k + 1.5) for k in reversed(range(size // 2))))
        total = dot(tails, [1.0] * len(tails))
        self.weights = [tail / total for tail in reversed(tails)]  # of the parents, best first
        self.mass = 1.0 / dot(self.weights, self.weights)

    def start(self, x: Array, sigma: float) -> None:
        sides = zip(x.tolist(), self.lower, self.upper, strict=True)
        self.mean = [(v - low) / (high - low) for v, low, high in sides]
        self.shape = [[float(i == k) for i in range(self.n)] for k in range(self.n)]
        self.path = [0.0] * self.n
        self.sigma, self.leader = sigma, None
        self.launch(self.search())

    def search(self) -> Steps[Status]:
        median, stale = None, 0
        while True:
            members = []
            for _ in range(self.size):
                draw = [bell(self.random.next_bits()) for _ in range(self.n)]
                step = self.shaped(draw)
                members.append(Member(draw, step, (yield self.folded(step)).rank))
            members.sort(key=lambda member: sort_key(member.rank))
            self.adapt(members[: len(self.weights)])
            self.iterated = True
            first, middle = members[0].rank, members[len(self.weights)].rank
            if median is None or better(middle, median):
                median, stale = middle, 0
            stale += 1
            entries = [entry for row in self.shape for entry in row]
            width = self.sigma * sqrt(dot(entries, entries) / self.n)
            if not FINEST < width < 2 or stale > 10 + 30 * self.n // self.size:
                return Status.CONVERGED
            hoped = max(FINEST * abs(first.value), HASTE * (first.value - self.goal))
            if middle.violation == 0 and middle.value - first.value <= hoped:
                return Status.CONVERGED

    def shaped(self, draw: Point) -> Point:
        step = [0.0] * self.n
        for weight, row in zip(draw, self.shape, strict=True):
            step = add_scaled(step, weight, row)
        return step

    def folded(self, step: Point) -> Point:
        x = []
        for mean, d, low, high in zip(self.mean, step, self.lower, self.upper, strict=True):
            u = abs(mean + self.sigma * d)
            if u > 1:
                u = abs(u - 2.0 * floor(0.5 * u + 0.5))
            x.append(clip(low + u * (high - low), low, high))
        return x

    def adapt(self, parents: list[Member]) -> None:
        n, mass = self.n, self.mass
        pace = (mass + 2.0) / (mass + n + 5.0)
        one = 2.0 / ((n + 1.3) * (n + 1.3) + mass)
        many = min(1.0 - one, 2.0 * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass))
        gain = sqrt(mass * pace * (2.0 - pace))
        damping = 1.0 + pace + 2.0 * max(0.0, sqrt((mass - 1.0) / (n + 1.0)) - 1.0)
        weighted = list(zip(self.weights, parents, strict=True))
        self.path = [v * (1.0 - pace) for v in self.path]
        for weight, parent in weighted:
            self.mean = add_scaled(self.mean, self.sigma * weight, parent.step)
            self.path = add_scaled(self.path, gain * weight, parent.draw)
        pull = self.shaped(self.path)
        for i in range(n):
            row = [v * (1.0 - 0.5 * (one + many)) for v in self.shape[i]]
            row = add_scaled(row, 0.5 * one * self.path[i], pull)
            for weight, parent in weighted:
                row = add_scaled(row, 0.5 * many * weight * parent.draw[i], parent.step)
            self.shape[i] = row
        gain = min(0.25 * pace * (dot(self.path, self.path) / n - 1.0) / damping, 0.3)
        self.sigma *= (1.0 + gain) / (1.0 - gain)  # close to exp(2 gain)
