from ..._types import Array
from ..base.generator import Generator
from .box_search import BoxSearch

class EvolutionStrategy(BoxSearch):
    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, population: int, /
    ) -> None: ...
    def start(self, x: Array, sigma: float) -> None: ...
