from ..._types import Array
from ..base.generator import Generator
from ..base.search import SimplexSearch

class AugmentedSimplex(SimplexSearch):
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
