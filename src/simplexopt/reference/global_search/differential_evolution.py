"""Differential evolution that learns its rates from its successes, and shrinks its population.

It is jSO (Brest, Maucec and Boskovic 2017), but shrinks sooner and favours good members in its
differences. A whole generation is bred before any of its values is needed.
"""

from math import isfinite, sqrt
from typing import NamedTuple

from ..._types import Array
from ...status import Status
from ..base.comparator import Rank, better, sort_key
from ..base.generator import Generator
from ..base.search import Steps
from ..base.simplex import Vertex
from ..base.vector import Point, clip
from .box_search import BoxSearch
from .variates import cauchy, normal

LAST_SIZE = 4  # a parent, a leader and the two ends of a difference
MEMORIES = 5  # of rates that succeeded; one more keeps its first, bold rates

# jSO's rates: F scales the differences, and CR is the chance that a coordinate moves.
FIRST_F = 0.5
FIRST_CR = 0.8
BOLD = 0.9
SPREAD = 0.1  # of a member's rates around the remembered ones
LEADERS = 0.25  # the share of the population that attracts the rest; it halves
PRESSURE = 0.8  # a difference is 9 times likelier to lead to the best than the worst

EARLY_STOP = 0.001  # it gives up when its values span less than this share of what it lacks
FINEST = 1e-10  # of the box, and of the value: a finisher does the rest sooner


class Rates(NamedTuple):
    f: float
    cr: float


class DifferentialEvolution(BoxSearch):
    def __init__(self, n: int, lower: Array, upper: Array, random: Generator, size: int) -> None:
        super().__init__(n, lower, upper, random)
        self.first_size = size
        self.remaining = 0  # trials in which to converge; the plan may revise it

    def start(self, x: Array) -> None:
        """The first generation is `x` and uniform points."""
        points = [x.tolist()]
        for _ in range(1, self.first_size):
            points.append([self.draw_near(i, low, 1.0) for i, low in enumerate(self.lower)])
        self.memory = [Rates(FIRST_F, FIRST_CR)] * MEMORIES + [Rates(BOLD, BOLD)]
        self.archive: list[Point] = []  # replaced parents, which keep the differences long
        self.spent, self.oldest, self.best_vertex = 0, 0, None
        self.launch(self.search(points))

    def search(self, points: list[Point]) -> Steps[Status]:
        self.members = yield from self.evaluate(points)
        while True:
            self.members.sort(key=lambda member: sort_key(member.rank))
            self.iterated = True
            if self.remaining <= 0 or self.has_converged():
                return Status.CONVERGED
            progress = self.spent / (self.spent + self.remaining)
            rest = (1.0 - progress) * sqrt(1.0 - progress)
            del self.members[LAST_SIZE + int(rest * (self.first_size - LAST_SIZE) + 0.5) :]
            del self.archive[len(self.members) :]
            rates, points = [], []
            for k in range(len(self.members)):
                rates.append(self.draw_rates(progress))
                points.append(self.breed(k, rates[k], progress))
            self.select((yield from self.evaluate(points)), rates)

    def evaluate(self, points: list[Point]) -> Steps[list[Vertex]]:
        evaluated = []
        for x in self.each(points):
            evaluated.append(Vertex(x, (yield x).rank))
            self.spent += 1
            self.remaining -= 1
        return evaluated

    def draw_rates(self, progress: float) -> Rates:
        """jSO's limits keep the early moves from being all along the axes, or all too long."""
        memory = self.memory[self.random.index(MEMORIES + 1)]
        f, cr = 0.0, memory.cr + SPREAD * normal(self.random.next_bits())
        while f <= 0:
            f = memory.f + SPREAD * cauchy(self.random)
        least_cr = 0.7 if progress < 0.25 else 0.6 if progress < 0.5 else 0.0
        return Rates(min(f, 0.7 if progress < 0.6 else 1.0), clip(cr, least_cr, 1.0))

    def breed(self, k: int, rates: Rates, progress: float) -> Point:
        """Mutation current-to-pbest-w/1, and binomial crossover."""
        random, members, size = self.random, self.members, len(self.members)
        pull = rates.f * (0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2)
        leader = members[random.index(int(max(2.0, LEADERS * (1.0 - 0.5 * progress) * size)))].x
        head = tail = k
        while head == k:
            u = random.uniform()
            head = int(size * (u - PRESSURE * u * (1.0 - u)))
        while tail in (k, head):
            tail = random.index(size + len(self.archive))
        a, b = members[head].x, members[tail].x if tail < size else self.archive[tail - size]
        always, child = random.index(self.n), members[k].x.copy()
        for i, (x, low, high) in enumerate(zip(members[k].x, self.lower, self.upper, strict=True)):
            if random.uniform() < rates.cr or i == always:
                child[i] += pull * (leader[i] - x) + rates.f * (a[i] - b[i])
                if not low <= child[i] <= high:  # then half way to the face
                    child[i] = x + 0.5 * (clip(child[i], low, high) - x)
        return child

    def select(self, children: list[Vertex], rates: list[Rates]) -> None:
        """A child replaces its parent unless it is worse, and the memory learns by its gain."""
        f = f_squared = cr = cr_squared = 0.0
        for k, (child, used) in enumerate(zip(children, rates, strict=True)):
            parent = self.members[k]
            if better(parent.rank, child.rank):
                continue
            if isfinite(gain := _gain(parent.rank, child.rank)):
                f += gain * used.f
                f_squared += gain * used.f * used.f
                cr += gain * used.cr
                cr_squared += gain * used.cr * used.cr
            if len(self.archive) < len(children):
                self.archive.append(parent.x)
            else:
                self.archive[self.random.index(len(children))] = parent.x
            self.members[k] = child
        if f > 0 and isfinite(f + cr):  # half way to the weighted Lehmer means
            old = self.memory[self.oldest]
            self.memory[self.oldest] = Rates(
                0.5 * (old.f + f_squared / f), 0.5 * (old.cr + (cr_squared / cr if cr > 0 else 0.0))
            )
            self.oldest = (self.oldest + 1) % MEMORIES

    def has_converged(self) -> bool:
        (x, first), middle = self.members[0], self.members[len(self.members) // 2].rank
        hoped = max(FINEST * abs(first.value), EARLY_STOP * (first.value - self.incumbent))
        sides = zip(x, self.members[-1].x, self.lower, self.upper, strict=True)
        return (middle.violation == 0 and middle.value - first.value <= hoped) or all(
            abs(a - b) <= FINEST * (high - low) for a, b, low, high in sides
        )


def _gain(parent: Rank, child: Rank) -> float:
    if parent.violation == 0:
        return parent.value - child.value
    return parent.violation - child.violation
