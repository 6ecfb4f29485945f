"""The sorted simplex and its running centroid."""

from bisect import insort_right
from typing import NamedTuple

from ..._key import Key
from .comparator import Rank, sort_key
from .vector import Point

SWEEPS_PER_REFRESH = 4


class Vertex(NamedTuple):
    x: Point
    rank: Rank


def order(vertex: Vertex) -> Key:
    return sort_key(vertex.rank)


class Simplex:
    """`vertices` are best first. A newcomer goes behind those that it ties with."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.vertices: list[Vertex] = []
        self.total: Point = []  # of all vertices but the worst
        self.credit = 0

    def insert(self, vertex: Vertex) -> None:
        insort_right(self.vertices, vertex, key=order)

    def refresh(self) -> None:
        """Sum afresh, before the rounding of a once large simplex can stop it from shrinking."""
        self.total = self.vertices[0].x
        for vertex in self.vertices[1:-1]:
            self.total = [t + v for t, v in zip(self.total, vertex.x, strict=True)]
        self.credit = SWEEPS_PER_REFRESH * (self.n + 1)

    def sort(self) -> None:
        self.vertices.sort(key=order)
        self.refresh()

    def through_centroid(self, t: float) -> Point:
        """centroid + t * (centroid - worst vertex)"""
        share = 1.0 / self.n
        centroid = [total * share for total in self.total]
        return [c + t * (c - w) for c, w in zip(centroid, self.vertices[-1].x, strict=True)]

    def replace_worst(self, vertex: Vertex) -> None:
        self.vertices.pop()
        self.insert(vertex)
        self.credit -= 1
        if self.credit == 0:
            self.refresh()
        else:
            moved = zip(self.total, vertex.x, self.vertices[-1].x, strict=True)
            self.total = [total + (enters - leaves) for total, enters, leaves in moved]
