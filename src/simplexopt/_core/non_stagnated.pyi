from .._types import Array
from .checked_search import CheckedSearch

class NonStagnated(CheckedSearch):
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
