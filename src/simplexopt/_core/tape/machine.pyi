from typing import Any

from ..._types import Array

SIMD: str
WIDTH: int
WIDEST: int
PADDING: int
BLOCK_REGISTERS: int
OPERATIONS: tuple[str, ...]

def has_loop(ufunc: object, types: str) -> bool: ...

class Machine:
    tape: Any
    def __init__(self, tape: Any) -> None: ...
    def __call__(self, *inputs: Array) -> list[Array]: ...
