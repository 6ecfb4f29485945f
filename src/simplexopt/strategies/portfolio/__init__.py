"""The plan of `global`, which shares the budget among several searches.

It is composed of three parts:

- A `Space` supplies the searches that suit the variables: real ones (`space`), the parameters of a
  fit (`fits`), or whole ones (`strategies.integer.space`).
- The `Portfolio` decides which of them are ready, and acts on what they find. If none has found a
  feasible point, it gives the last trials to the `restoration`.
- The way of taking `turns` evaluates them one at a time, or together in the rounds of a batch.
"""

from ...methods.base import Context, Plan
from .fits import fit_space
from .plan import Portfolio
from .space import RealSpace, Space
from .turns import SeparateTurns, SharedRounds


def global_plan(context: Context) -> Plan:
    """The plan of `global` for real variables."""
    has_residuals = context.problem.has_residuals
    return portfolio_plan(fit_space(context) if has_residuals else RealSpace(context))


def portfolio_plan(space: Space) -> Plan:
    portfolio = Portfolio(space)
    turns = SeparateTurns if portfolio.context.batch == 1 else SharedRounds
    return portfolio.plan(turns(portfolio).take)
