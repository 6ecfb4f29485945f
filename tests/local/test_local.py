"""`local` on families of problems with known minima."""

import numpy as np
import pytest
from families import convex
from support import Recorder, assert_twins_agree, rosenbrock

import simplexopt as so


def assert_solved(case, evals_per_variable, x_error=1e-6):
    result = case.solve(evals_per_variable)
    assert result.success
    assert result.fun - case.optimum <= 1e-6 * (abs(case.optimum) or 1)
    np.testing.assert_allclose(result.x, case.minimiser, atol=x_error)


def test_it_is_the_default_with_a_start():
    assert so.minimize(rosenbrock, [-1.2, 1]).method == "local"
    assert so.minimize(rosenbrock, [-1.2, 1], bounds=[(-5, 5)] * 2).method == "local"


@pytest.mark.parametrize("n", [2, 3, 5, 8, 12])
@pytest.mark.parametrize("seed", range(4))
def test_minimum_on_a_face_or_corner(n, seed):
    assert_solved(convex.boxed_quadratic(n, seed), 1000)


@pytest.mark.parametrize(("n", "condition"), [(20, 1), (20, 100), (50, 100), (100, 100)])
def test_large_quadratics(n, condition):
    assert_solved(convex.quadratic(n, condition, seed=1), 2000)


@pytest.mark.parametrize("kind", convex.KINKS)
@pytest.mark.parametrize("n", [2, 5, 10])
def test_kinks(kind, n):
    assert_solved(convex.kinked(kind, n, seed=n), 5000, x_error=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_curve_fits(seed):
    pytest.importorskip("scipy")
    from families import fits

    for name in fits.MODELS:
        case = fits.fit(name, seed)
        result = case.solve(5000)
        assert result.success, name
        assert result.fun == pytest.approx(case.optimum, rel=1e-6), name


@pytest.mark.parametrize("name", so.benchmarks.names("mgh"))
def test_more_garbow_hillstrom(name):
    problem = so.benchmarks.get(name)
    result = so.minimize(problem)
    assert result.success
    known = [problem.optimum, *problem.local_minima]
    assert any(result.fun == pytest.approx(value, rel=1e-5, abs=1e-14) for value in known)


def test_economy_on_rosenbrock():
    result = so.minimize(rosenbrock, [-1.2, 1], history=True)
    assert result.history.evaluation[np.argmax(result.history.fun < 24.2e-6)] < 130
    assert result.nfev < 250


@pytest.mark.parametrize("name", ["mckinnon", "mckinnon-1", "mckinnon-3", "han-1", "han-2"])
def test_simplices_that_trap_nelder_mead(name):
    problem = so.benchmarks.get(name)
    assert so.minimize(problem).fun == pytest.approx(problem.optimum, rel=1e-8)


def test_leaves_a_saddle():
    result = so.minimize(lambda x: x @ x - 3 * x[0] * x[1] + (x @ x) ** 2, [0, 0])
    assert result.fun == pytest.approx(-1 / 16)


def test_a_rate_that_runs_off_is_brought_back():
    t = np.array([1, 2, 3, 5, 7, 10.0])
    data = 214 * (1 - np.exp(-0.55 * t))
    with np.errstate(over="ignore"):
        result = so.minimize(lambda p: np.sum((p[0] * (1 - np.exp(-p[1] * t)) - data) ** 2), [1, 1])
    np.testing.assert_allclose(result.x, [214, 0.55], rtol=1e-6)


def test_a_constant_is_not_called_converged():
    result = so.minimize(lambda x: 3.0, [1, 2])
    assert (result.status, result.success) == (so.Status.FLAT, False)
    assert result.nfev < 2000


def test_looser_tolerances_cost_less():
    case = convex.kinked("sum", 3, seed=1)
    loose, tight = case.solve(method=so.Local(xtol=1e-3, ftol=1e-3)), case.solve()
    assert loose.success
    assert loose.nfev < tight.nfev
    assert tight.fun < loose.fun < 1e-2


def test_step_sets_the_first_probes():
    objective = Recorder(rosenbrock)
    so.minimize(objective, [1, 2], method=so.Local(step=[0.5, 0.25]), max_evals=5)
    np.testing.assert_array_equal(objective.points[1:], [[1.5, 2], [0.5, 2], [1, 2.25], [1, 1.75]])


def test_as_the_inner_search_of_a_wrapper():
    problem = so.benchmarks.get("luus")
    for wrapper in (so.Iterated, so.Escape, so.Tabu, so.NonTabu):
        result = assert_twins_agree(problem, method=wrapper(local="local"), seed=1, max_evals=1500)
        assert result.violation == 0
    result = so.minimize(problem, method=so.Iterated(local=so.Local()), seed=1, max_evals=10_000)
    assert result.fun == pytest.approx(problem.optimum, abs=1e-8)


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: x.sum() if x @ x <= 1 else np.inf, ()),
        (lambda x: np.floor(np.abs(x - 3)).sum(), ()),
        (lambda x: np.abs(x - 3).max(), so.Constraint(lambda x: x @ x, upper=1)),
        (np.sum, so.Constraint(lambda x: 1 if x @ x <= 1 else -1, lower=0)),
        (np.sum, so.Constraint(lambda x: [x[1] - x[0] - 1, x[0] - x[1]], lower=0)),
    ],
    ids=["wall", "plateaus", "kink on a curve", "pass/fail", "infeasible"],
)
def test_twins_agree_to_the_end_of_hard_runs(fun, constraints):
    result = assert_twins_agree(fun, [0.7, 0.3], constraints=constraints)
    assert result.status != so.Status.MAX_EVALS


@pytest.mark.parametrize("seed", [10, 14, 15])
def test_minimax_regression(seed):
    linprog = pytest.importorskip("scipy.optimize").linprog
    random = np.random.default_rng(seed)
    design, ones = random.normal(size=(40, 10)), np.ones((40, 1))
    design[:, 0] = 1
    data = design @ random.normal(size=10) + random.standard_t(3, 40)
    rows = np.block([[design, -ones], [-design, -ones]])
    least = linprog([0] * 10 + [1], rows, np.r_[data, -data], bounds=(None, None)).fun
    result = so.minimize(lambda x: np.abs(design @ x - data).max(), np.zeros(10))
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("size", [1e-9, 1e-15, 1e-25])
def test_minimum_many_decades_below_the_start(size):
    result = so.minimize(lambda x: 1 + np.sum((x / size - [3, 4]) ** 2), [1, 1])
    assert result.success
    np.testing.assert_allclose(result.x / size, [3, 4], rtol=1e-6)


def test_growth_fit_from_an_enormous_residual():
    t = np.linspace(0, 100, 30)
    with np.errstate(all="ignore"):
        result = so.minimize(
            lambda p: np.sum((p[0] * np.exp(p[1] * t) - 5 * np.exp(0.03 * t)) ** 2), [1, 0.5]
        )
    np.testing.assert_allclose(result.x, [5, 0.03], rtol=1e-6)


def test_twins_agree_on_a_corner_of_many_kinks():
    case = convex.kinked("turned-max", 4, seed=1)
    assert assert_twins_agree(case.fun, case.x0).success
