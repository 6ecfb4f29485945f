"""Public names and signatures are permanent: lines here may be added, but not changed."""

import dataclasses
import importlib
import inspect
import subprocess
import sys

import pytest
from support import ALL_METHODS

import simplexopt as so

NAMES = {
    "simplexopt": "AdaptiveSimplex AugmentedSimplex Command Constraint Escape Fit Global History "
    "Iterated Local NelderMead NonStagnated NonTabu Optimizer Optimum RandomStart Result Results "
    "Status Tabu Uncertainty benchmarks checkpoint compile fit least_squares least_squares_many "
    "minimize minimize_many uncertainty",
    "simplexopt.benchmarks": "Benchmark get names",
    "simplexopt.checkpoint": "CheckpointError Journal read",
    "simplexopt.experiments": "Report Runs Table repeat reproduce",
    "simplexopt.plot": "convergence path",
    "simplexopt.scipy": "curve_fit fmin local method nelder_mead",
}

PARAMETERS = {
    "minimize": "fun x0 * args bounds constraints method max_evals max_time target seed "
    "callback history progress workers checkpoint backend noisy integrality batch vectorized",
    "least_squares": "residuals x0 * args bounds constraints method max_evals max_time target seed "
    "callback history progress workers checkpoint backend noisy integrality batch vectorized",
    "minimize_many": "fun x0 data * args bounds constraints method max_evals seed vectorized "
    "workers progress",
    "least_squares_many": "residuals x0 data * args bounds constraints method max_evals seed "
    "vectorized workers progress",
    "Results": "x fun violation success status nfev nit noise method seed",
    "Command": "argv * timeout",
    "compile": "fun",
    "fit": "model x y start * bounds fixed sigma absolute_sigma loss axis max_evals seed workers "
    "progress",
    "Fit.predict": "self x",
    "Fit.band": "self x level",
    "Fit.interval": "self name level",
    "Constraint": "fun lower upper * tol keep_feasible",
    "Optimizer": "x0 * bounds constraints method max_evals max_time target seed callback "
    "history backend noisy integrality batch",
    "Optimizer.tell": "self x value constraints",
    "Result.to_dict": "self",
    "Result.to_json": "self",
    "uncertainty": "fun x * kind args bounds",
    "Uncertainty.interval": "self i level",
    "Local": "* step initial_simplex xtol ftol",
    "Global": "",
    "NelderMead": "* step initial_simplex xtol ftol reflection expansion contraction shrinkage",
    "NonStagnated": "* step initial_simplex xtol ftol failures contractions volume_ratio "
    "frame_ratio",
    "AugmentedSimplex": "* step initial_simplex xtol ftol reflection expansion contraction",
    "AdaptiveSimplex": "* step initial_simplex xtol ftol forgetting reflection contraction "
    "shrinkage published deflection symmetry symmetry_min symmetry_decay",
    "RandomStart": "* step ftol local",
    "Iterated": "* step ftol local refine_ftol",
    "Escape": "* step ftol local refine_ftol random_steps",
    "Tabu": "* step ftol local refine_ftol radius tenure",
    "NonTabu": "* step ftol local refine_ftol sigma tries",
    "benchmarks.get": "name n * backend",
    "benchmarks.names": "suite",
    "checkpoint.read": "path",
    "experiments.repeat": "fun x0 * runs seed workers progress options",
    "experiments.reproduce": "paper * runs quick seed workers progress",
    "plot.convergence": "result * optimum label ax",
    "plot.path": "result fun * args bounds constraints simplices label ax",
    "scipy.curve_fit": "f xdata ydata p0 sigma absolute_sigma check_finite bounds method jac * "
    "full_output nan_policy kwargs",
    "scipy.fmin": "func x0 args xtol ftol maxiter maxfun full_output disp retall callback "
    "initial_simplex",
    "scipy.method": "method",
    "scipy.nelder_mead": "fun x0 args * jac hess hessp bounds constraints callback tol maxiter "
    "maxfev disp return_all initial_simplex xatol fatol adaptive "
    "unknown_options",
}


def parameters(function):
    """Names in order, with a star before the first keyword-only one."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(parameter.name)
    return " ".join(words)


@pytest.mark.parametrize("module", NAMES)
def test_names(module):
    loaded = importlib.import_module(module)
    assert sorted(loaded.__all__) == NAMES[module].split()
    assert all(hasattr(loaded, name) for name in loaded.__all__)


@pytest.mark.parametrize("path", PARAMETERS)
def test_parameters(path):
    found = so
    for name in path.split("."):
        found = getattr(found, name)
    assert parameters(found) == PARAMETERS[path]


def test_method_names():
    assert " ".join(ALL_METHODS) == (
        "adaptive-simplex augmented-simplex escape escape-random global iterated local "
        "nelder-mead non-stagnated non-tabu random-start tabu"
    )


def test_result_fields():
    assert " ".join(field.name for field in dataclasses.fields(so.Result)) == (
        "x fun violation success status message nfev nit method seed history optima noise "
        "residuals nfailed"
    )


def test_status_numbers():
    assert " ".join(so.Status(number).name for number in range(len(so.Status))) == (
        "RUNNING CONVERGED TARGET_REACHED COMPLETED MAX_EVALS MAX_TIME CALLBACK PRECISION_LIMIT "
        "UNBOUNDED NOT_FINITE INFEASIBLE INTERRUPTED FLAT NOISE_LIMIT TOO_FEW_POINTS"
    )


def test_a_plain_run_imports_nothing_heavy():
    script = "import sys, simplexopt as so; so.minimize(abs, 1); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "simplexopt._core.local.search" in loaded
    assert not {"scipy", "rich", "loky", "matplotlib", "simplexopt.reference"} & set(loaded)
