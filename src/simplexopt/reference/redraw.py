"""Redraws one or two coordinates at a time: the cheap way through a nearly separable problem."""

from .._types import Array
from ..status import Status
from .box_search import BoxSearch
from .comparator import better
from .search import Steps
from .simplex import Vertex
from .vector import Point

OCTAVES = 7
PAIRS = 0.3


class Redraw(BoxSearch):
    def start(self, x: Array) -> None:
        self.leader = None
        self.launch(self.search(x.tolist()))

    def search(self, x: Point) -> Steps[Status]:
        while True:
            rank = (yield x).rank
            # A tie moves the point too, so that it drifts across a plateau.
            if not better(self.best().rank, rank):
                self.leader, self.iterated = Vertex(x, rank), True
            base = self.best().x
            share = 1 / (2 << self.random.index(OCTAVES)) if self.random.uniform() < 0.5 else 1.0
            x = base.copy()
            for _ in range(2 if self.random.uniform() < PAIRS else 1):
                i = self.random.index(self.n)
                x[i] = self.draw_near(i, base[i], share)
