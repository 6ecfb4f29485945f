"""What every search has in common."""

from collections.abc import Generator
from math import inf, isfinite, nan
from operator import add
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..._key import Key
from ..._types import Array
from ...status import Status
from .comparator import Rank, sort_key
from .first_simplex import FirstSimplex, tightening
from .simplex import Simplex, Vertex
from .vector import Point


class Trial(NamedTuple):
    """What the gate found at a proposed point."""

    rank: Rank
    valued: bool  # the objective was called
    excess: list[float]  # of each constraint side; at most 0 is feasible
    residuals: Array | None = None  # of a fit, if it is `valued`


T = TypeVar("T")
Steps: TypeAlias = Generator[Point, Trial, T]
"""Yields points, is sent their trials, and returns a T."""


def resume(steps: Steps[None], trial: Trial) -> Point | None:
    """The next point of steps that their caller may cut short; None once they have ended."""
    try:
        return steps.send(trial)
    except StopIteration:
        return None


class Search:
    """While `status` is RUNNING, `point` is the point that the search wants."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.status = Status.CONVERGED
        self.simplex: Simplex | None = None
        self.model_simplex: list[Point] | None = None  # for plots, while a descent has one
        self.iterated = False  # set by the steps when an iteration ends
        self.queue: list[Point] = []  # points that will follow `point` whatever their ranks
        self.guesses: list[Point] = []  # and then perhaps these, if it was made for a batch
        self.in_round = False  # some points of a round have their trials, and others must follow

    def launch(self, steps: Steps[Status]) -> None:
        self.steps = steps
        self.status, self.queue, self.guesses = Status.RUNNING, [], []
        self.point = next(steps)

    def accept(self, trial: Trial) -> bool:
        """Take the trial at `point`. True ends an iteration."""
        self.iterated = False
        try:
            self.point = self.steps.send(trial)
        except StopIteration as end:
            self.status = end.value
        return self.iterated

    def each(self, points: list[Point]) -> Generator[Point, None, None]:
        """Go through independent points, and let `foresee` show the rest of them."""
        self.queue = list(points)
        while self.queue:
            yield self.queue.pop(0)

    def best(self) -> Vertex:
        raise NotImplementedError

    @property
    def x(self) -> Array:
        return np.array(self.best().x, dtype=float)

    @property
    def key(self) -> Key:
        return sort_key(self.best().rank)

    def foresee(self, room: int) -> list[Point]:
        return (self.queue[:room] + self.guesses)[:room]

    def notice(self, x: Point, trial: Trial) -> None:
        """Take the trial at a wrong guess."""

    def upcoming(self) -> Array:
        points = [] if self.status else self.queue + self.guesses
        return np.array(points, dtype=float).reshape(len(points), self.n)


class SimplexSearch(Search):
    """Evaluates a first simplex, then leaves the moves to a subclass."""

    simplex: Simplex

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.simplex = Simplex(n)
        self.x_absolute = [0.0] * n
        self.x_relative = self.f_absolute = self.f_relative = 0.0

    def set_tolerance(
        self, x_absolute: Array | None, x_relative: float, f_absolute: float, f_relative: float
    ) -> None:
        self.x_absolute = [inf] * self.n if x_absolute is None else x_absolute.tolist()
        self.x_relative, self.f_absolute, self.f_relative = x_relative, f_absolute, f_relative

    def set_rule(
        self,
        lower: Array,
        upper: Array,
        relative_step: float,
        step_at_zero: float,
        xtol: float,
        ftol: float,
        is_chosen: bool,
    ) -> None:
        box = lower.tolist(), upper.tolist()
        self.first = FirstSimplex(*box, relative_step, step_at_zero, xtol, is_chosen)
        self.f_absolute = self.f_relative = ftol

    def start_by_rule(
        self, x: Array, steps: Array | None = None, vertices: Array | None = None
    ) -> None:
        """`vertices`, if given, are the first simplex, and x is the first of them."""
        if vertices is None:
            extent = self.open_at(x.tolist(), None if steps is None else steps.tolist())
        else:
            self.start_simplex(vertices)
            extent = np.ptp(vertices, axis=0).tolist()
        self.first_extent = extent
        self.x_absolute = [self.first.xtol * tightening(length) for length in extent]
        pairs = zip(extent, x.tolist(), strict=True)
        shares = [tightening(length / v) for length, v in pairs if v and self.first.is_chosen]
        self.x_relative = self.first.xtol * min(shares, default=1.0)

    def first_steps(self) -> Array:
        return np.array(self.first_extent)

    def open_at(self, x: Point, steps: Point | None) -> Point:
        """Open a first simplex at x, and give its extent along each axis."""
        steps = self.first.fitted_steps(x, steps)
        self.open_axial(x, x, list(map(add, x, steps)))
        return steps

    def start(self, x: Array, steps: Array) -> None:
        self.open_axial(x.tolist(), x.tolist(), list(map(add, x.tolist(), steps.tolist())))

    def open_axial(self, first: Point, common: Point, own: Point) -> None:
        """After `first`, vertex i + 1 is `common` with its i-th coordinate taken from `own`."""
        points = [[*common[:i], v, *common[i + 1 :]] for i, v in enumerate(own)]
        self.launch(self.search([first, *points]))

    def start_simplex(self, vertices: Array) -> None:
        self.launch(self.search(vertices.tolist()))

    def search(self, points: list[Point], first: Rank | None = None) -> Steps[Status]:
        """`first` is the rank of the first point, if that is known."""
        self.simplex.vertices = [] if first is None else [Vertex(points[0], first)]
        for x in self.each(points[len(self.simplex.vertices) :]):
            self.simplex.insert(Vertex(x, (yield x).rank))
        self.simplex.refresh()
        return (yield from self.moves())

    def moves(self) -> Steps[Status]:
        raise NotImplementedError

    def best(self) -> Vertex:
        return self.simplex.vertices[0]

    def verdict(self) -> Status:
        """Pedroso (2007), section 3: the gap is in the first key that the best vertex fails."""
        (centre, best), *others = self.simplex.vertices
        worst = others[-1].rank
        if best.tabu != 0:
            low, high = best.tabu, worst.tabu
        elif worst.tabu == 0 and best.violation != 0:
            low, high = best.violation, worst.violation
        elif worst.tabu == 0 and worst.violation == 0:
            low, high = best.value, worst.value
        else:
            return Status.RUNNING
        if not isfinite(low):
            return Status.NOT_FINITE
        converged = high - low <= max(self.f_absolute, self.f_relative * abs(low)) and all(
            abs(v - c) <= max(absolute, self.x_relative * abs(c))
            for other in others
            for v, c, absolute in zip(other.x, centre, self.x_absolute, strict=True)
        )
        return Status.CONVERGED if converged else Status.RUNNING

    def vertices(self) -> tuple[Array, Array]:
        """The vertices, best first, and their objective values (NaN where not yet known)."""
        known = self.simplex.vertices
        waiting = [self.point, *self.queue] if len(known) <= self.n else []
        points = [vertex.x for vertex in known] + waiting
        return np.array(points), np.array([v.rank.value for v in known] + [nan] * len(waiting))

    def centroid(self) -> Array:
        """The mean of all vertices but the best."""
        total = np.zeros(self.n)
        for vertex in self.simplex.vertices[1:]:
            total += vertex.x
        return total / self.n
