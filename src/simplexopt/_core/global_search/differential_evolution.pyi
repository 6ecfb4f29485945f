from ..._types import Array
from ..base.generator import Generator
from .box_search import BoxSearch

class DifferentialEvolution(BoxSearch):
    remaining: int
    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, size: int, /
    ) -> None: ...
    def start(self, x: Array) -> None: ...
