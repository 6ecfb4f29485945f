from collections.abc import Callable
from typing import Any

from ..._types import Array, Indices
from ..tape.machine import Machine

LONGEST_IN_ONE_LANE: int

def fit_tape(
    machine: Machine,
    order: Indices | None,
    block: Any,
    settings: Any,
    estimates: Any,
    outcomes: Any,
    is_solved: bool,
    check: Callable[[], object],
) -> None: ...
def find_errors(
    model: Callable[[Indices, Array, Array], object],
    block: Any,
    settings: Any,
    estimates: Any,
    outcomes: Any,
) -> None: ...
