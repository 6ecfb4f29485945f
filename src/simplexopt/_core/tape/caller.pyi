from typing import Any

from ..._types import Array

ADDRESSES: dict[str, int]

class Caller:
    def __init__(self, tape: Any, row_tape: Any = None) -> None: ...
    @property
    def address(self) -> int: ...
    def __call__(self, x: Array, *row: Array) -> Array: ...
