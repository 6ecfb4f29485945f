from .._types import Array
from .checked_search import CheckedSearch

class PublishedAdaptive(CheckedSearch):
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
