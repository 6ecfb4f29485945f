from collections.abc import Callable

from ..._types import Answers, Array, Mask
from ..base.search import Search
from .gate import Gate

class Driver:
    def __init__(
        self,
        gate: Gate,
        max_time: float | None,
        on_iteration: Callable[[], bool] | None,
        draws: bool,
    ) -> None: ...
    @property
    def status(self) -> int: ...
    def run(self, search: Search, limit: int, seconds: float = ...) -> None: ...
    def run_rounds(
        self, search: Search, limit: int, size: int, evaluate: Callable[[Array, Mask], Answers]
    ) -> None: ...
    def limit_time(self, seconds: float) -> None: ...
    def stop(self, status: int) -> None: ...
    def ask(self, search: Search, limit: int) -> tuple[Array, bool] | None: ...
    def tell(
        self,
        search: Search,
        value: float | None,
        values: Array | None,
        violation: float | None = None,
        /,
    ) -> None: ...
    def simplex_table(self) -> Array | None: ...
