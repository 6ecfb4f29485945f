from collections.abc import Callable

from .._types import Array
from .gate import Gate
from .search import Search

class Driver:
    def __init__(
        self,
        gate: Gate,
        max_time: float | None,
        on_iteration: Callable[[], bool] | None,
        draws: bool,
    ) -> None: ...
    def run(self, search: Search, limit: int) -> None: ...
    def ask(self, search: Search, limit: int) -> tuple[Array, bool] | None: ...
    def tell(self, search: Search, value: float | None, values: Array | None, /) -> None: ...
    def simplex_table(self) -> Array | None: ...
