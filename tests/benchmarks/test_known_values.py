"""The problems against the values in the literature."""

import math

import numpy as np
import pytest

from simplexopt import benchmarks
from simplexopt.reference.functions import iceo, mgh

VALUE_AT_START = {
    "rosenbrock-2d": 24.2,
    "freudenstein-roth": 400.5,
    "powell-badly-scaled": 1.13526171735,
    "brown-badly-scaled": 999998000003,
    "beale": 14.203125,
    "jennrich-sampson": 4171.30616196,
    "helical-valley": 2500,
    "bard": 41.6816958617,
    "gaussian": 3.88810699117e-06,
    "meyer": 1693607809.44,
    "gulf-research": 12.1107058256,
    "box-3d": 1031.15381061,
    "powell-singular": 215,
    "wood": 19192,
    "kowalik-osborne": 0.00531317227211,
    "brown-dennis": 7926693.337,
    "penalty-1": 885.06264,
    "penalty-2": 2.34000880546,
    "biggs-exp6": 0.779070075656,
    "extended-rosenbrock": 72.6,
    "extended-powell": 430,
    "variably-dimensioned": 423478.5,
    "trigonometric": 0.00707575946622,
}
EXACT_MINIMISERS = {
    "sphere": [0] * 10,
    "ackley": [0] * 10,
    "rosenbrock": [1] * 10,
    "griewank": [100] * 10,
    "freudenstein-roth": [5, 4],
    "gulf-research": [50, 25, 1.5],
    "box-3d": [1, 10, 1],
    "biggs-exp6": [1, 10, 1, 5, 4, 3],
    "trigonometric": [0] * 10,
    "mckinnon": [0, -0.5],
    "mckinnon-1": [0, -0.5],
    "mckinnon-3": [0, -0.5],
    "ridged-cone": [1, -0.5],
    "quartic": [0] * 10,
}
# A point near the optimum, then one near each of local_minima.
NEAR_MINIMA = {
    "shekel": [iceo.CENTRES[2]],
    "langerman": [iceo.CENTRES[2]],
    "michalewicz": [[2.203, 1.571, 1.285, 1.923, 1.72, 1.571, 1.454, 1.756, 1.656, 1.571]],
    "keane": [[3.124, 3.069, 3.014, 2.958, 1.466, 0.368, 0.363, 0.359, 0.355, 0.351]],
    "luus": [[0.988, 2.674, -1.884]],
    "han-1": [[0, -1.36], [0, 1.49]],
    "han-2": [[0, -1.36], [0, 1.49]],
    "biased-peaks": [[0.23, -1.63], [-1.35, 0.2], [0.3, 0.32]],
    "tutorial": [[0.65, -0.65], [-0.57, 0.57]],
}


def fit_residuals(name, start):
    optimize = pytest.importorskip("scipy.optimize")
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 20_000}
    residuals = mgh.RESIDUALS[name]
    return optimize.least_squares(
        lambda x: list(residuals(x.tolist())), start, method="lm", x_scale="jac", **tight
    ).x


def test_the_mgh_suite_is_in_the_order_of_ali_et_al():
    assert benchmarks.names("mgh") == list(VALUE_AT_START)


@pytest.mark.parametrize("backend", ["native", "reference"])
@pytest.mark.parametrize("name", VALUE_AT_START)
def test_value_at_the_standard_start(name, backend):
    problem = benchmarks.get(name, backend=backend)
    assert problem(problem.x0) == pytest.approx(VALUE_AT_START[name], rel=1e-11, abs=0)


@pytest.mark.parametrize("name", VALUE_AT_START)
def test_least_squares_from_the_start_ends_at_a_listed_minimum(name):
    problem = benchmarks.get(name)
    value = problem(fit_residuals(name, problem.x0.copy()))
    listed = (problem.optimum, *problem.local_minima)
    if problem.optimum:  # the minima at 0 with a rival are among EXACT_MINIMISERS
        listed = listed[:1]
    assert any(value == pytest.approx(minimum, rel=1e-9, abs=1e-20) for minimum in listed)


def test_minima_at_infinity():
    bard, kowalik = benchmarks.get("bard"), benchmarks.get("kowalik-osborne")
    assert bard([np.mean(mgh.BARD_Y), -1e30, -1e30]) == pytest.approx(bard.local_minima[0])
    far = fit_residuals("kowalik-osborne", [1e6, -14.07, -3e7, -2e7])
    assert kowalik(far) == pytest.approx(kowalik.local_minima[0], rel=1e-5)


@pytest.mark.parametrize("name", EXACT_MINIMISERS)
def test_optimum_at_the_exact_minimiser(name):
    problem = benchmarks.get(name)
    assert 0 <= problem(EXACT_MINIMISERS[name]) - problem.optimum < 1e-28


@pytest.mark.parametrize("name", NEAR_MINIMA)
def test_polishing_ends_at_the_listed_minima(name):
    optimize = pytest.importorskip("scipy.optimize")
    problem = benchmarks.get(name)
    feasible = {"type": "ineq", "fun": lambda x: -problem.constraint_values(x)}
    minima = (problem.optimum, *problem.local_minima)
    for start, minimum in zip(NEAR_MINIMA[name], minima, strict=True):
        result = optimize.minimize(
            problem,
            start,
            method="SLSQP",
            jac="3-point",
            constraints=[feasible] if problem.n_constraints else [],
            tol=1e-14,
        )
        assert result.fun == pytest.approx(minimum, abs=1e-10)


def test_crescent_optimum_is_where_the_circles_meet():
    problem = benchmarks.get("crescent")
    tip = [14.095, 5 - math.sqrt(100 - 9.095**2)]
    assert problem(tip) == pytest.approx(problem.optimum, rel=1e-14)
    assert problem.constraint_values(tip) == pytest.approx([0, 0], abs=1e-13)


@pytest.mark.parametrize("corners", [3, 5, 11, 21])
def test_the_regular_polygon_is_feasible_and_attains_the_optimum(corners):
    problem = benchmarks.get("polygon", 2 * (corners - 1))
    angles = np.pi * np.arange(1, corners) / corners
    x = np.concatenate([np.sin(angles) / np.sin(angles).max(), angles])
    assert problem(x) == pytest.approx(problem.optimum, rel=1e-14)
    assert problem.constraint_values(x).max() == pytest.approx(0, abs=1e-14)


def test_ridged_cone_has_its_listed_local_minima():
    problem = benchmarks.get("ridged-cone")
    turns = np.linspace(0, 2 * np.pi, 360)
    ring = 0.01 * np.column_stack([np.cos(turns), np.sin(turns)])
    for x, value in zip(
        [(2.6, 0.7), (-1.8, -0.1), (-2.2, -2.9)], problem.local_minima, strict=True
    ):
        assert problem(x) == pytest.approx(value)
        assert problem(x + ring).min() > value


@pytest.mark.parametrize("name", ["mckinnon", "mckinnon-1", "mckinnon-3", "han-2"])
def test_the_counterexamples_trap_textbook_nelder_mead(name):
    optimize = pytest.importorskip("scipy.optimize")
    problem = benchmarks.get(name)
    options = {"initial_simplex": problem.initial_simplex}
    if name == "han-2":  # it leaves a first trap after a thousand evaluations
        options |= {"maxfev": 2000, "xatol": 1e-12}
    result = optimize.minimize(problem, problem.x0, method="Nelder-Mead", options=options)
    assert result.fun == pytest.approx(-4.8433687787 if name == "han-2" else 0, abs=1e-9)


@pytest.mark.parametrize("n", [1, 4, 10, 50])
def test_sphere_reaches_the_smallest_subnormal(n):
    assert benchmarks.get("sphere", n)(np.eye(n) * 2.0**-537).tolist() == [5e-324] * n


@pytest.mark.parametrize("name", ["ackley", "griewank"])
def test_rounding_never_dips_below_the_optimum(name):
    rng = np.random.default_rng(0)
    offsets = rng.normal(size=(2000, 10)) * 10 ** rng.uniform(-18, -6, (2000, 1))
    assert benchmarks.get(name)(EXACT_MINIMISERS[name] + offsets).min() == 0
