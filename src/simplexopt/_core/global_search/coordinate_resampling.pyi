from ..._types import Array
from ..base.generator import Generator
from .box_search import BoxSearch

class CoordinateResampling(BoxSearch):
    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, width: int, /
    ) -> None: ...
    def start(self, x: Array) -> None: ...
