"""`so.uncertainty`, which checks its arguments, and the `Uncertainty` that it returns."""

import math
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from .._warn import warn
from ..problem import Problem
from ..problem.bounds import ORDER_ADVICE, fits_other_order, read_bounds
from ..problem.checks import brief, integer, number, point
from ..problem.compiled import RESIDUALS, Traceable, read_compiled
from ..problem.functions import Objective
from ..problem.residuals import Residuals
from . import table
from .analysis import Analysis
from .cost import KINDS, Cost, norm
from .covariance import analyse
from .profile import LowerPoint, Profile
from .quantiles import normal_quantile, student_quantile


class Uncertainty:
    """How well the data determine each parameter. `so.uncertainty` makes it.

    Attributes:
        stderr: The standard errors: NaN where none can be trusted, and 0 for a fixed parameter.
        covariance: The covariance matrix, with NaN for the same parameters.
        correlation: The correlation matrix, likewise.
        reliable: Whether every free parameter has a standard error.
        message: Why not, naming the parameters; and any warning about the errors that it has.
        nfev: The calls of `fun`, not counting those of `interval`.
    """

    def __init__(self, cost: Cost, analysis: Analysis) -> None:
        self._cost, self._analysis = cost, analysis
        factor = analysis.factor
        self.stderr: Array = np.array([norm(row) for row in factor])
        self.covariance: Array = factor @ factor.T
        rows = factor / np.where(self.stderr == 0, 1.0, self.stderr)[:, None]
        self.correlation: Array = np.clip(rows @ rows.T, -1.0, 1.0)
        np.fill_diagonal(self.correlation, np.where(np.isnan(self.stderr), math.nan, 1.0))
        self.reliable: bool = analysis.reliable
        self.message: str = analysis.message
        self.nfev: int = cost.nfev

    def interval(self, i: int, level: float = 0.95) -> tuple[float, float]:
        """The profile confidence interval of x[i], found by fitting the other parameters again.

        An end that the data do not set is the bound, or infinite. If x is no minimum, or the
        residuals give no variance, both ends are NaN, with a warning.
        """
        size = self._cost.x.size
        i = integer("i", i, at_least=-size, at_most=size - 1) % size
        found = self._interval(i, number("level", level, above=0, below=1))
        return no_interval(f"x[{i}]", found) if isinstance(found, str) else found

    def _interval(self, i: int, level: float) -> tuple[float, float] | str:
        """The interval, or the reason why there is none."""
        cost, analysis = self._cost, self._analysis
        if i not in cost.free:
            return float(cost.x[i]), float(cost.x[i])
        if analysis.scales is None:
            return analysis.message
        if cost.fun is None:
            raise RuntimeError(
                "interval needs fun, which could not be pickled with this object; "
                "call so.uncertainty again"
            )
        if cost.fun.traced is not None:  # its tape holds the data as they were
            cost.fun.traced.check(cost.x)
        quantile = normal_quantile(level)
        if cost.estimates_variance:  # the cost's unit counts held parameters as free
            quantile = student_quantile(level, analysis.dof) * math.sqrt(cost.dof / analysis.dof)
        with np.errstate(all="ignore"):
            if not abs(cost.rise(cost.x)) <= analysis.fall:
                raise RuntimeError(
                    "fun no longer has the value at x that so.uncertainty saw; have its data "
                    "changed?"
                )
            profile = Profile(cost, analysis, i)
            try:
                return profile.end(-1, quantile), profile.end(1, quantile)
            except LowerPoint as lower:
                return f"x is not the minimum: fun is lower at {lower.x.tolist()}. Start there."

    def __repr__(self) -> str:
        return table.as_text(*self._table())

    def _repr_html_(self) -> str:
        return table.as_html(*self._table())

    def _table(self) -> tuple[list[list[str]], str]:
        verdict = "Reliable" if self.reliable else "NOT RELIABLE"
        rows = table.cells(self._cost.x, self.stderr, self.correlation)
        return rows, f"{verdict}: {self.message}"


def no_interval(name: str, reason: str) -> tuple[float, float]:
    """Warn that a parameter has no interval, and return the ends that stand for none."""
    warn(f"{name} has no interval. {reason}")
    return math.nan, math.nan


def uncertainty(
    fun: Any,
    x: ArrayLike,
    *,
    kind: Literal["nll", "chi2", "residuals"],
    args: Any = (),
    bounds: Any = None,
) -> Uncertainty:
    """Standard errors, covariance and profile intervals of the fitted parameters `x`.

    `kind` says what `fun(x, *args)` returns:

    - "nll": a negative log-likelihood.
    - "chi2": residuals that are divided by their known errors, or the sum of their squares.
    - "residuals": a vector whose common variance is to be estimated.

    Masked residuals are left out. `fun` is never called outside `bounds`, which are as in
    `minimize`.
    """
    if not isinstance(kind, str) or kind not in KINDS:
        error = ValueError if isinstance(kind, str) else TypeError
        raise error(f"kind must be 'nll', 'chi2' or 'residuals', got {brief(kind)}")
    if fun is None:
        raise TypeError("fun must be callable, got None")
    centre = point("x", x)
    is_vector = kind == "residuals" and not hasattr(fun, "_native")  # as a built-in problem has
    if kind == "chi2":
        with suppress(TypeError):  # compiled code of another signature, which Problem checks
            is_vector = read_compiled("fun", fun, RESIDUALS) is not None
    is_traced = isinstance(fun, Traceable)  # Problem would insist that its result is one number
    problem = Problem(None if is_vector or is_traced else fun, centre, args, None, ())
    objective = problem.objective
    if is_vector or is_traced:
        objective = (Residuals if is_vector else Objective)("fun", fun, objective.args)
    if problem.constraints is not None:
        raise ValueError("fun is a problem with constraints, which uncertainty does not take")
    if kind == "residuals" and not is_vector:
        raise ValueError(
            "fun is compiled code that returns one number, so kind cannot be 'residuals'"
        )
    if bounds is None:  # a built-in problem brings its own
        lower, upper = problem.expand(problem.lower), problem.expand(problem.upper)
    else:
        lower, upper = read_bounds(bounds, centre.size)
    for i in np.flatnonzero((centre < lower) | (centre > upper)):
        advice = f". {ORDER_ADVICE}" if fits_other_order(bounds, centre) else ""
        raise ValueError(
            f"x[{i}] is {centre[i]}, outside bounds[{i}]: ({lower[i]}, {upper[i]}){advice}"
        )
    if is_traced:
        objective.trace(centre)
    # Steps are tried where the model may overflow or be undefined, and those values are dealt with.
    with np.errstate(all="ignore"):
        cost = Cost(objective, kind, centre, lower, upper)
        return Uncertainty(cost, analyse(cost))
