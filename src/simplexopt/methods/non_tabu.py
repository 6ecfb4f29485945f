"""Pedroso (2007), Algorithm 5."""

from dataclasses import dataclass

from ..problem import Problem
from ..problem.checks import integer, number
from .base import Context, Plan, store
from .pedroso import RestartMethod, Searcher, check_share


@dataclass(frozen=True, kw_only=True)
class NonTabu(RestartMethod):
    """Restarts near a base point, which moves to the best of every `tries` searches.

    Each coordinate is drawn within `sigma` times the box's side of the base. The other settings
    are those of `Iterated`.
    """

    sigma: float = 0.1
    tries: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        store(
            self,
            sigma=number("sigma", self.sigma, above=0),
            tries=integer("tries", self.tries, at_least=1),
        )

    @property
    def name(self) -> str:
        return "non-tabu"

    def _check(self, problem: Problem) -> None:
        super()._check(problem)
        check_share("sigma", self.sigma, problem)

    def _plan(self, context: Context) -> Plan:
        searcher = Searcher(self, context)
        reach = self.sigma * searcher.width
        base = searcher.best = yield from searcher.descend(context.first_point())
        while True:
            centre = base.x
            for attempt in range(self.tries):
                x = centre + (2 * context.random.uniforms(len(reach)) - 1) * reach
                found = yield from searcher.descend(x)
                yield from searcher.refine(found, self.refine_ftol)
                if attempt == 0 or found.key < base.key:
                    base = found
