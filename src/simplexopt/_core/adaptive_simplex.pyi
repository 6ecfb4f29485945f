from .._types import Array
from .checked_search import CheckedSearch

class AdaptiveSimplex(CheckedSearch):
    def __init__(
        self,
        n: int,
        reflection: float,
        contraction: float,
        shrinkage: float,
        forgetting: float,
        lower: Array,
        upper: Array,
        /,
    ) -> None: ...
