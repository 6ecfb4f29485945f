from ..._types import Array
from ..base.generator import Generator
from ..base.search import Search

class Local(Search):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        linearisation: object,
        xtol: float,
        ftol: float,
    ) -> None: ...
    @property
    def checking(self) -> int: ...
    def start(self, x: Array, steps: Array | None = None) -> None: ...
    def diverging(self) -> list[int]: ...
    def set_tolerance(self, *tolerances: object) -> None: ...
    def centroid(self) -> Array: ...
