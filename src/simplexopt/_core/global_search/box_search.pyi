from ..._types import Array
from ..base.generator import Generator
from ..base.search import Search

class BoxSearch(Search):
    incumbent: float
    def __init__(self, n: int, lower: Array, upper: Array, random: Generator) -> None: ...
