from .._types import Array
from .box_search import BoxSearch
from .generator import Generator

class Cloud(BoxSearch):
    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, size: int, /
    ) -> None: ...
    def start(self, x: Array, sigma: float) -> None: ...
