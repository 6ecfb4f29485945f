"""Stand-ins for SciPy's Nelder-Mead."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..methods.ignored import warn_of_ignored
from ..problem.checks import number
from ._arguments import read_call, read_limit, warn_of_unused
from ._bridge import display, optimize_result
from ._moves import ScipyNelderMead
from ._solver import Solver


def nelder_mead(
    fun: Any,
    x0: Any = None,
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
    It visits the points that SciPy visits. If there are bounds or constraints, or it has met NaN
    or infinity, the method "local" then checks the answer and improves on it.
    """
    fun, x0, bounds = read_call(fun, x0, bounds, unknown_options)
    warn_of_unused(unknown_options, jac=jac, hess=hess, hessp=hessp)
    default = 1e-4 if tol is None else _tolerance("tol", tol)
    if tol is not None and xatol is not None and fatol is not None:
        warn_of_ignored(["tol"], "xatol and fatol are both given")
    method = ScipyNelderMead(
        vertices=initial_simplex,
        xtol=default if xatol is None else _tolerance("xatol", xatol),
        ftol=default if fatol is None else _tolerance("fatol", fatol),
        adaptive=bool(adaptive),
    )
    limits = read_limit("maxfev", maxfev), read_limit("maxiter", maxiter)
    solver = Solver(method, fun, x0, args, bounds, constraints, callback, return_all)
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
    method = ScipyNelderMead(
        vertices=initial_simplex, xtol=_tolerance("xtol", xtol), ftol=_tolerance("ftol", ftol)
    )
    limits = read_limit("maxfun", maxfun), read_limit("maxiter", maxiter)
    solver = Solver(method, func, np.ravel(x0), args, None, (), callback, retall)
    fields = solver.solve(*limits)
    if disp:
        display(fields, stacklevel=2)
    names = ["x", "fun", "nit", "nfev", "status"] if full_output else ["x"]
    if retall:
        names.append("allvecs")
    return fields["x"] if len(names) == 1 else tuple(fields[name] for name in names)


def _tolerance(name: str, value: object) -> float:
    return number(name, value, at_least=0, finite=False)
