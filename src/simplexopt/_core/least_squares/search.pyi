from ..._types import Array
from ..base.generator import Generator
from ..base.search import Search

class LeastSquares(Search):
    incumbent: float
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        linearisation: object,
        xtol: float,
        ftol: float,
        batch: int = 1,
        persists: bool = True,
    ) -> None: ...
    def start(self, x: Array, steps: Array | None = None) -> None: ...
    @property
    def agreed(self) -> bool: ...
    def diverging(self) -> list[int]: ...
