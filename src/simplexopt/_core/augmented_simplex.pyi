from .._types import Array
from .checked_search import CheckedSearch
from .generator import Generator

class AugmentedSimplex(CheckedSearch):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        reflection: float,
        expansion: float,
        contraction: float,
        /,
    ) -> None: ...
