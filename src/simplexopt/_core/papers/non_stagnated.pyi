from ..._types import Array
from ..base.search import SimplexSearch

class NonStagnated(SimplexSearch):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        failures: int,
        contractions: int,
        volume_ratio: float,
        frame_ratio: float,
        /,
    ) -> None: ...
