"""The default global method. Its plan is in `strategies.portfolio`."""

from dataclasses import dataclass
from typing import ClassVar

from .base import Method

# A vectorized run chooses the batch that leaves it ROUNDS rounds per variable, within these limits.
ROUNDS = 50
SMALLEST_BATCH, LARGEST_BATCH = 8, 128


@dataclass(frozen=True)
class Global(Method):
    """Shares the budget among six explorers of the box, and favours what pays off.

    With at most 100 evaluations per variable, a model of the objective chooses the first points.
    Each new best point is taken to a minimum, and `Result.optima` lists the distinct minima
    confirmed. It has no settings. The points that it visits may change between releases.
    """

    _needs_box: ClassVar[bool] = True
    _is_global: ClassVar[bool] = True
    _is_published: ClassVar[bool] = False
    _linearises: ClassVar[bool] = True
    _matrices: ClassVar[int] = 20

    @property
    def name(self) -> str:
        return "global"

    def _default_budget(self, n: int) -> int:
        return 10_000 * max(n, 2)

    def _vector_batch(self, n: int, budget: int) -> int | None:
        return min(max(budget // (ROUNDS * max(n, 1)), SMALLEST_BATCH), LARGEST_BATCH)
