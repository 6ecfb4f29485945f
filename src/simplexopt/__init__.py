"""Derivative-free minimisation by simplex (Nelder-Mead) methods."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import __version__ as __version__
from .command.objective import Command
from .engine.minimize import minimize
from .problem.constraints import Constraint
from .result import History, Optimum, Result
from .status import Status

# Loaded on first use, so that importing the package costs little more than importing NumPy.
_CLASSES = {
    "AdaptiveSimplex": "methods.adaptive_simplex",
    "AugmentedSimplex": "methods.augmented_simplex",
    "NonStagnated": "methods.non_stagnated",
    "Optimizer": "engine.ask_tell.optimizer",
    "Escape": "methods.escape",
    "Fit": "curves.result",
    "Global": "methods.global_search",
    "Iterated": "methods.iterated",
    "Local": "methods.local",
    "NelderMead": "methods.nelder_mead",
    "NonTabu": "methods.non_tabu",
    "RandomStart": "methods.random_start",
    "Results": "many.results",
    "Tabu": "methods.tabu",
    "Uncertainty": "fitting.uncertainty",
    "compile": "tracing.compile",
    "fit": "curves.call",
    "least_squares": "fitting.least_squares",
    "least_squares_many": "many.call",
    "minimize_many": "many.call",
    "uncertainty": "fitting.uncertainty",
}
_MODULES = ("benchmarks", "checkpoint", "experiments", "plot", "scipy")

__all__ = [
    "AdaptiveSimplex",
    "AugmentedSimplex",
    "Command",
    "Constraint",
    "Escape",
    "Fit",
    "Global",
    "History",
    "Iterated",
    "Local",
    "NelderMead",
    "NonStagnated",
    "NonTabu",
    "Optimizer",
    "Optimum",
    "RandomStart",
    "Result",
    "Results",
    "Status",
    "Tabu",
    "Uncertainty",
    "benchmarks",
    "checkpoint",
    "compile",
    "fit",
    "least_squares",
    "least_squares_many",
    "minimize",
    "minimize_many",
    "uncertainty",
]

if _TYPE_CHECKING:
    from . import benchmarks, checkpoint
    from . import experiments as experiments
    from . import plot as plot
    from . import scipy as scipy
    from .curves.call import fit
    from .curves.result import Fit
    from .engine.ask_tell.optimizer import Optimizer
    from .fitting.least_squares import least_squares
    from .fitting.uncertainty import Uncertainty, uncertainty
    from .many.call import least_squares_many, minimize_many
    from .many.results import Results
    from .methods.adaptive_simplex import AdaptiveSimplex
    from .methods.augmented_simplex import AugmentedSimplex
    from .methods.escape import Escape
    from .methods.global_search import Global
    from .methods.iterated import Iterated
    from .methods.local import Local
    from .methods.nelder_mead import NelderMead
    from .methods.non_stagnated import NonStagnated
    from .methods.non_tabu import NonTabu
    from .methods.random_start import RandomStart
    from .methods.tabu import Tabu
    from .tracing.compile import compile
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f".{name}", __name__)
        if name not in _CLASSES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(_import_module(f".{_CLASSES[name]}", __name__), name)
        return found

    def __dir__() -> list[str]:
        return sorted({*__all__, *_MODULES, "__version__"})
