"""Resamples one or two coordinates at a time: the cheap way through a separable problem."""

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.generator import Generator
from ..base.search import Steps
from ..base.simplex import Vertex
from ..base.vector import Point
from .box_search import BoxSearch

OCTAVES = 7  # of the shorter draws, which are half of all

PAIRS = 0.3  # the share of draws that move two coordinates, for variables that are coupled


class CoordinateResampling(BoxSearch):
    """Draws `width` points at a time from the best one."""

    def __init__(self, n: int, lower: Array, upper: Array, random: Generator, width: int) -> None:
        super().__init__(n, lower, upper, random)
        self.width = width

    def start(self, x: Array) -> None:
        self.best_vertex = None
        self.launch(self.search(x.tolist()))

    def search(self, first: Point) -> Steps[Status]:
        points = [first, *(self.draw(first) for _ in range(1, self.width))]
        while True:
            for x in self.each(points):
                rank = (yield x).rank
                # A tie moves the point too, so that it drifts across a plateau.
                if not better(self.best().rank, rank):
                    self.best_vertex, self.iterated = Vertex(x, rank), True
            points = [self.draw(self.best().x) for _ in range(self.width)]

    def draw(self, base: Point) -> Point:
        share = 1 / (2 << self.random.index(OCTAVES)) if self.random.uniform() < 0.5 else 1.0
        x = base.copy()
        for _ in range(2 if self.random.uniform() < PAIRS else 1):
            i = self.random.index(self.n)
            x[i] = self.draw_near(i, base[i], share)
        return x
