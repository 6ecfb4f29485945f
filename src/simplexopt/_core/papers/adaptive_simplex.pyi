from ..._types import Array
from ..base.search import SimplexSearch

class AdaptiveSimplex(SimplexSearch):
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
