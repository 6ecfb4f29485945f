from ..._types import Array
from ..base.generator import Generator
from .box_search import BoxSearch

class DescentSearch(BoxSearch):
    def __init__(
        self, n: int, lower: Array, upper: Array, random: Generator, linearisation: object, /
    ) -> None: ...
