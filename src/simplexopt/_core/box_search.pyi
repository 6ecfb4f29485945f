from .._types import Array
from .generator import Generator
from .search import Search

class BoxSearch(Search):
    goal: float
    def __init__(self, n: int, lower: Array, upper: Array, random: Generator) -> None: ...
