"""Any method of simplexopt as a custom method of `scipy.optimize.minimize`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..engine.task import UNLIMITED, Task
from ..methods.base import Method
from ..methods.registry import read_method
from ..problem.checks import number
from ._bridge import Bridge, display, optimize_result, read_limit, warn_of_unused


@dataclass(frozen=True, repr=False)
class CustomMethod:
    # It must not have `lower`: lmfit would take it for a name, and run SciPy's own solver.
    settings: str | Method

    def __repr__(self) -> str:
        return f"simplexopt.scipy.method({self.settings!r})"

    def __call__(
        self,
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
        seed: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        **unknown_options: Any,
    ) -> Any:
        warn_of_unused(unknown_options, jac=jac, hess=hess, hessp=hessp)
        settings: Any = read_method(self.settings)
        if tol is not None:
            tol = number("tol", tol, at_least=0)
            settings = replace(
                settings, **{n: tol for n in ("xtol", "ftol") if hasattr(settings, n)}
            )
        iterations, budget = read_limit("maxiter", maxiter), read_limit("maxfev", maxfev)
        max_evals = None if budget is None or budget == UNLIMITED else max(budget, 1)

        def build(observer: Any) -> Task:
            return Task(
                fun, x0, args, bounds, constraints, settings, max_evals, max_time, target, seed,
                observer, False, "native",
            )  # fmt: skip

        bridge = Bridge(build, callback, return_all)
        budget = UNLIMITED if budget is None else budget
        with bridge.guarded():
            bridge.advance(budget, UNLIMITED if iterations is None else iterations)
        fields = bridge.fields(*bridge.ending(budget), bridge.gate.nit)
        if settings._is_global:
            fields["seed"] = bridge.run.task.seed
        if disp:
            display(fields, stacklevel=3)
        return optimize_result(fields)


def method(method: str | Method) -> Callable[..., Any]:
    """A method, by name or by settings, as `method=` for `scipy.optimize.minimize`.

    Its `options` are `maxfev`, `maxiter`, `disp`, `return_all`, `seed`, `max_time` and `target`.
    `tol` sets the method's `xtol` and `ftol`. It can be pickled.
    """
    read_method(method)
    return CustomMethod(method)


local: Callable[..., Any] = CustomMethod("local")
"""The default local method, as `method=` for `scipy.optimize.minimize`."""
