"""What the searches of the global method have in common."""

from math import inf

from ..._types import Array
from ..base.comparator import better
from ..base.generator import Generator
from ..base.search import Search, Trial
from ..base.simplex import Vertex
from ..base.vector import Point, clip


class BoxSearch(Search):
    """A random search of a finite box, which keeps its best point apart from its working state."""

    def __init__(self, n: int, lower: Array, upper: Array, random: Generator) -> None:
        super().__init__(n)
        self.lower: list[float] = lower.tolist()
        self.upper: list[float] = upper.tolist()
        self.random = random
        self.incumbent = inf  # the value to beat; a search with no hope of that may give up
        self.best_vertex: Vertex | None = None

    def accept(self, trial: Trial) -> bool:
        self.notice(self.point, trial)
        return super().accept(trial)

    def notice(self, x: Point, trial: Trial) -> None:
        if self.best_vertex is None or better(trial.rank, self.best_vertex.rank):
            self.best_vertex = Vertex(x, trial.rank)

    def best(self) -> Vertex:
        assert self.best_vertex is not None
        return self.best_vertex

    def draw_near(self, i: int, x: float, share: float) -> float:
        """Uniform in the box, within `share` of its side from x."""
        reach = share * (self.upper[i] - self.lower[i])
        low, high = max(self.lower[i], x - reach), min(self.upper[i], x + reach)
        return clip(low + self.random.uniform() * (high - low), low, high)
