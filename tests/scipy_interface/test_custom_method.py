"""Our methods inside SciPy's and lmfit's drivers."""

import pickle

import numpy as np
import pytest
from support import ALL_METHODS, Recorder, rosenbrock, sphere

import simplexopt as so
from simplexopt.scipy import local, method, nelder_mead

optimize = pytest.importorskip("scipy.optimize")

START, BOX = [-1.2, 1.0], [(-2, 2), (-1, 3)]
either = pytest.mark.parametrize("solver", [local, nelder_mead], ids=["local", "nelder_mead"])


def two_wells(x):
    """Least at (-1, 0.5), where it is 0."""
    return (x[0] ** 2 - 1) ** 2 + 0.1 * (x[0] + 1) ** 2 + (x[1] - 0.5) ** 2


@pytest.mark.parametrize("name", ALL_METHODS)
def test_a_wrapped_method_repeats_minimize(name):
    shared = {"bounds": BOX, "constraints": {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}}
    expected = so.minimize(rosenbrock, START, method=name, seed=3, max_evals=400, **shared)
    wrapped = pickle.loads(pickle.dumps(method(name)))
    options = {"seed": 3, "maxfev": 400}
    found = optimize.minimize(rosenbrock, START, method=wrapped, options=options, **shared)
    assert type(found) is optimize.OptimizeResult
    for field in "x", "fun", "violation", "success", "nfev", "nit":
        np.testing.assert_equal(found[field], getattr(expected, field))


def test_settings_and_tol():
    found = optimize.minimize(rosenbrock, START, method=method(so.NelderMead(step=1)), tol=1e-2)
    expected = so.minimize(rosenbrock, START, method=so.NelderMead(step=1, xtol=1e-2, ftol=1e-2))
    assert (found.nfev, found.status) == (expected.nfev, 0)


def test_a_drawn_seed_is_reported():
    def solve(**options):
        options["maxfev"] = 200
        return optimize.minimize(two_wells, START, (), method("tabu"), bounds=BOX, options=options)

    first = solve()
    np.testing.assert_equal(dict(solve(seed=first.seed)), dict(first))


def stop(intermediate_result):
    raise StopIteration


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"options": {"maxfev": 17}}, {"status": 1, "nfev": 17}),
        ({"options": {"maxfev": 0}}, {"status": 1, "nfev": 0}),
        ({"options": {"maxiter": 5}}, {"status": 2, "nit": 5}),
        ({"options": {"max_time": 1e-9}}, {"status": 7}),
        ({"options": {"target": 30}}, {"status": 0, "nfev": 1}),
        ({"callback": stop}, {"status": 99, "nit": 1}),
        ({"callback": lambda x: True}, {"status": 99, "nit": 1}),
    ],
)
def test_endings(arguments, expected):
    result = optimize.minimize(rosenbrock, START, method=local, **arguments)
    assert {field: result[field] for field in expected} == expected
    assert result.success == (result.status == 0)


def test_return_all_disp_and_unknown_options(capsys):
    with pytest.warns(optimize.OptimizeWarning, match="xatol"):
        options = {"return_all": True, "disp": True, "xatol": 1}
        result = optimize.minimize(rosenbrock, START, method=local, options=options)
    assert (len(result.allvecs), result.allvecs[0].tolist()) == (result.nit + 1, START)
    assert f"Function evaluations: {result.nfev}" in capsys.readouterr().out


def test_unknown_name_is_refused_at_once():
    with pytest.raises(ValueError, match="did you mean 'tabu'"):
        method("taboo")


def test_local_is_right_where_scipys_moves_stall():
    result = optimize.minimize(lambda x: sphere(x - 1), np.zeros(10), method=local)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


@either
def test_basinhopping(solver):
    objective = Recorder(two_wells)
    inner = {"method": solver, "bounds": BOX}
    result = optimize.basinhopping(objective, [1, 1], 10, 1, 3, minimizer_kwargs=inner, rng=1)
    assert (result.minimization_failures, result.nfev) == (0, len(objective.points))
    assert (np.clip(objective.points, *np.transpose(BOX)) == objective.points).all()
    np.testing.assert_allclose(result.x, [-1, 0.5], atol=1e-4)


@either
def test_dual_annealing(solver):
    inner = {"method": solver, "bounds": BOX}
    result = optimize.dual_annealing(two_wells, BOX, maxiter=20, minimizer_kwargs=inner, rng=1)
    np.testing.assert_allclose(result.x, [-1, 0.5], atol=1e-4)


@either
@pytest.mark.parametrize("highest", [None, 0.25])
def test_differential_evolution_polish(solver, highest):
    pytest.importorskip("scipy", minversion="1.17")
    limits = optimize.LinearConstraint([0, 1], ub=highest) if highest else ()
    result = optimize.differential_evolution(
        two_wells, BOX, maxiter=5, polish=solver, constraints=limits, rng=1
    )
    np.testing.assert_allclose(result.x, [-1, highest or 0.5], atol=1e-4)


@either
def test_shgo_refuses_a_callable(solver):
    with pytest.raises(AttributeError, match="lower"):
        optimize.shgo(two_wells, BOX, minimizer_kwargs={"method": solver})


@either
def test_lmfit(solver):
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 5, 30)
    params = lmfit.create_params(height=1, rate={"value": 2, "min": 0})

    def fit(**options):
        def residual(p):
            return p["height"] * np.exp(-p["rate"] * t) - 4 * np.exp(-0.7 * t)

        return lmfit.Minimizer(residual, params).scalar_minimize(method=solver, **options)

    result = fit()
    assert result.success
    assert result.params.valuesdict() == pytest.approx({"height": 4, "rate": 0.7}, abs=1e-3)
    assert "height" in lmfit.fit_report(result)
    assert fit(max_nfev=10).aborted


@pytest.mark.parametrize("solver", [local, method("global")], ids=["local", "global"])
def test_stats_fit_finds_a_whole_parameter(solver):
    stats = pytest.importorskip("scipy.stats")
    data = np.random.default_rng(0).binomial(12, 0.6, 100)
    counts = np.arange(data.max(), 41)  # for each, the best chance is the mean's share of it
    best = max(counts, key=lambda n: stats.binom.logpmf(data, n, data.mean() / n).sum())

    def optimizer(fun, **given):
        return solver(fun, seed=1, maxfev=1500, **given)

    fit = stats.fit(stats.binom, data, {"n": (1, 40)}, optimizer=optimizer)
    assert fit.success
    np.testing.assert_allclose(fit.params, [best, data.mean() / best, 0], atol=1e-6)


def test_integrality_is_an_option_of_minimize():
    options = {"integrality": [True, False]}
    found = optimize.minimize(lambda x: sphere(x - 2.4), START, method=local, options=options)
    np.testing.assert_allclose(found.x, [2, 2.4], atol=1e-6)
    for solver in nelder_mead, method("nelder-mead"):
        with pytest.raises(ValueError, match="integrality"):
            optimize.minimize(sphere, START, method=solver, options=options)
