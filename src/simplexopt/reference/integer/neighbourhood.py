"""Evaluates a list of independent points, and keeps all that was found there for the plan."""

import numpy as np

from ..._types import Array
from ...status import Status
from ..base.comparator import better
from ..base.search import Search, Steps
from ..base.simplex import Vertex
from ..base.vector import Point


class Neighbourhood(Search):
    def start(self, points: Array) -> None:
        self.rows: list[Point] = []
        self.launch(self.search(points.tolist()))

    def outputs(self) -> Array:
        """A row for each point so far: its violation, its value, and each side's excess."""
        return np.array(self.rows, dtype=float)

    def search(self, points: list[Point]) -> Steps[Status]:
        for x in self.each(points):
            rank, _, excess, _ = yield x
            if not self.rows or better(rank, self.vertex.rank):
                self.vertex: Vertex = Vertex(x, rank)
            self.rows.append([rank.violation, rank.value, *excess])
        self.iterated = True
        return Status.CONVERGED

    def best(self) -> Vertex:
        return self.vertex
