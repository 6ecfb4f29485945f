"""Stand-ins for SciPy's Nelder-Mead."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from ..engine.task import UNLIMITED, Task
from ..methods.first_steps import first_steps
from ..methods.registry import default_method
from ..problem.checks import number
from ._bridge import (
    MAXFEV,
    MAXITER,
    SCIPY_MESSAGES,
    STOPPED,
    SUCCESS,
    Bridge,
    display,
    optimize_result,
    read_limit,
    warn_of_unused,
)
from ._moves import ScipyNelderMead

LIMIT_PER_VARIABLE = 200
"""SciPy's default for evaluations and for iterations."""
FINAL_SIZE = 1e-4
"""Of the simplex laid around the answer of `local`, as a share of a first simplex."""


def nelder_mead(
    fun: Any,
    x0: Any,
    args: Any = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxiter: float | None = None,
    maxfev: float | None = None,
    disp: object = False,
    return_all: object = False,
    initial_simplex: Any = None,
    xatol: float | None = None,
    fatol: float | None = None,
    adaptive: object = False,
    **unknown_options: Any,
) -> Any:
    """SciPy's Nelder-Mead, compiled: `scipy.optimize.minimize(f, x0, method=nelder_mead)`.

    The options and the result are SciPy's; `xatol` and `fatol` default to `tol`, or else 1e-4.
    It visits the points that SciPy visits, until it meets a bound, a constraint, NaN or infinity.
    Then the method "local" takes over, which also checks every answer to a bounded problem.
    """
    warn_of_unused(unknown_options, jac=jac, hess=hess, hessp=hessp)
    default = 1e-4 if tol is None else _tolerance("tol", tol)
    method = ScipyNelderMead(
        initial_simplex=initial_simplex,
        xtol=default if xatol is None else _tolerance("xatol", xatol),
        ftol=default if fatol is None else _tolerance("fatol", fatol),
        adaptive=bool(adaptive),
    )
    limits = read_limit("maxfev", maxfev), read_limit("maxiter", maxiter)
    solver = _Solver(method, fun, x0, args, bounds, constraints, callback, return_all)
    fields = solver.solve(*limits)
    if disp:
        display(fields, stacklevel=3)
    return optimize_result(fields)


def fmin(
    func: Any,
    x0: Any,
    args: Any = (),
    xtol: float = 1e-4,
    ftol: float = 1e-4,
    maxiter: float | None = None,
    maxfun: float | None = None,
    full_output: object = 0,
    disp: object = 1,
    retall: object = 0,
    callback: Callable[..., object] | None = None,
    initial_simplex: Any = None,
) -> Any:
    """`scipy.optimize.fmin`, on the solver of `nelder_mead`. It does not need SciPy.

    Gives `x`, or with `full_output` the tuple (x, value, iterations, evaluations, status).
    `retall` appends the list of the best points after each iteration.
    """
    method = ScipyNelderMead(initial_simplex=initial_simplex, xtol=xtol, ftol=ftol)
    limits = read_limit("maxfun", maxfun), read_limit("maxiter", maxiter)
    solver = _Solver(method, func, np.ravel(x0), args, None, (), callback, retall)
    fields = solver.solve(*limits)
    if disp:
        display(fields, stacklevel=2)
    names = ["x", "fun", "nit", "nfev", "status"] if full_output else ["x"]
    if retall:
        names.append("allvecs")
    return fields["x"] if len(names) == 1 else tuple(fields[name] for name in names)


def _tolerance(name: str, value: object) -> float:
    return number(name, value, at_least=0, finite=False)


def _scipy_limits(maxfev: int | None, maxiter: int | None, n: int) -> tuple[int, int]:
    """A missing limit is lifted if the other one is finite."""
    lifted = any(limit not in (None, UNLIMITED) for limit in (maxfev, maxiter))
    missing = UNLIMITED if lifted else LIMIT_PER_VARIABLE * n
    return missing if maxfev is None else maxfev, missing if maxiter is None else maxiter


class _Solver(Bridge):
    true_stops = False  # SciPy ignores what a callback returns

    def __init__(
        self,
        method: ScipyNelderMead,
        fun: Any,
        x0: Any,
        args: Any,
        bounds: Any,
        constraints: Any,
        callback: Callable[..., object] | None,
        return_all: object,
    ) -> None:
        def build(observer: Any) -> Task:
            return Task(
                fun, x0, args, bounds, constraints, method, UNLIMITED, None, None, None,
                observer, False, "native",
            )  # fmt: skip

        super().__init__(build, callback, return_all)
        self.moves: Any = self.run.search

    @property
    def follows_scipy(self) -> bool:
        return self.run.search is self.moves and self.problem.n > 0

    def best(self) -> tuple[Array, float]:
        x, value = super().best()
        if (
            self.follows_scipy
            and self.gate.trials > self.problem.n
            and self.moves.key.value == value
        ):
            return self.problem.expand(self.moves.x), value  # SciPy's choice among ties
        return x, value

    def solve(self, given_maxfev: int | None, given_maxiter: int | None) -> dict[str, Any]:
        gate, n = self.gate, self.problem.n
        maxfev, maxiter = _scipy_limits(given_maxfev, given_maxiter, self.problem.size)
        with self.guarded():
            self.advance(min(maxfev, n + 1), UNLIMITED)
            self.advance(maxfev, maxiter - 1)  # SciPy counts the first simplex as an iteration
            if not self.follows_scipy and given_maxfev is None and given_maxiter is None:
                maxfev, maxiter = (
                    gate.trials + default_method(has_start=True)._default_budget(n),
                    UNLIMITED,
                )
                self.advance(maxfev, maxiter)
            code, message = self.ending(maxfev)
            if code == SUCCESS and self.follows_scipy:  # SciPy looks at its limits first
                code = MAXFEV if gate.trials >= maxfev else MAXITER * (gate.nit + 1 >= maxiter)
                message = SCIPY_MESSAGES[code]
            if code == MAXFEV and gate.trials > max(self.reported_at, n + 1):
                try:  # SciPy also reports the iteration that the budget cut short
                    self.report()
                except StopIteration:
                    code, message = STOPPED, SCIPY_MESSAGES[STOPPED]
            simplex = self.final_simplex(maxfev if code == SUCCESS else 0)
            if code == SUCCESS and gate.status:  # its vertices found the objective unbounded
                code, message = self.ending(maxfev)
        return self.fields(code, message, gate.nit + 1) | {"final_simplex": simplex}

    def final_simplex(self, maxfev: int) -> tuple[Array, Array]:
        """Best first. As in SciPy, a vertex that was not evaluated has the value infinity."""
        problem = self.problem
        points, values = np.empty((0, 0)), np.empty(0)
        if problem.n:
            search = self.moves if self.follows_scipy else self.simplex_around_best(maxfev)
            points, values = search.vertices()
            values[np.isnan(values)] = np.inf
            order = values.argsort(kind="stable")
            points, values = points[order], values[order]
        x, value = self.best()
        if problem.n < problem.size or (points[0] != x).any():
            others = [(problem.expand(p), v) for p, v in zip(points, values, strict=True)]
            others = [(p, v) for p, v in others if (p != x).any()]
            vertices = [(x, value), *others, *[(x, value)] * problem.size][: problem.size + 1]
            points, values = (np.array(column) for column in zip(*vertices, strict=True))
        values[0] = value
        return points, values

    def simplex_around_best(self, maxfev: int) -> Any:
        """`local` keeps no simplex, so lay a small one, and evaluate it if `maxfev` allows."""
        problem, run = self.problem, self.run
        x = self.best()[0][problem.free]
        search = run.core.NelderMead(problem.n, 1.0, 2.0, 0.5, 0.5)
        search.start(x, FINAL_SIZE * first_steps(None, x, problem))
        run.driver.run(search, min(maxfev, self.gate.trials + problem.n + 1))
        return search
