from collections.abc import Callable
from typing import Any

from ..._types import Array, Indices
from .slot import Slot, Table

class Serial:
    def __init__(self, slot: Slot) -> None: ...
    def stop(self) -> None: ...
    def run_python(self, table: Table, arguments: Callable[[int], tuple[Any, ...]]) -> None: ...
    def run_compiled(
        self, table: Table, pointers: Indices, strides: Indices, is_tuple: bool
    ) -> None: ...
    def run_watched(
        self,
        table: Table,
        pointers: Indices,
        strides: Indices,
        raised: Indices,
        repeat: Callable[[Array, int], object],
    ) -> None: ...
