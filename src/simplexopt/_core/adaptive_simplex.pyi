from .._types import Array
from .checked_search import CheckedSearch

class AdaptiveSimplex(CheckedSearch):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        reflection: float,
        contraction: float,
        shrinkage: float,
        forgetting: float,
        /,
    ) -> None: ...
