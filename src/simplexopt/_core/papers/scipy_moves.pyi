from ..._types import Array
from ..base.search import SimplexSearch

class ScipyMoves(SimplexSearch):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        expansion: float,
        contraction: float,
        shrinkage: float,
        /,
    ) -> None: ...
    @property
    def met_non_finite(self) -> bool: ...
