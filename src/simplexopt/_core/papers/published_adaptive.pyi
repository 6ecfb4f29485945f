from ..._types import Array
from ..base.search import SimplexSearch

class PublishedAdaptive(SimplexSearch):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        reflection: float,
        contraction: float,
        shrinkage: float,
        forgetting: float,
        deflection: float,
        symmetry: float,
        symmetry_min: float,
        symmetry_decay: float,
        /,
    ) -> None: ...
