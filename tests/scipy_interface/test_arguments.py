"""Arguments in the forms that SciPy's solvers take and its drivers pass."""

from functools import partial

import numpy as np
import pytest
from support import rosenbrock, sphere

import simplexopt as so
from simplexopt.scipy import local, method, nelder_mead

optimize = pytest.importorskip("scipy.optimize")
stats = pytest.importorskip("scipy.stats")

either = pytest.mark.parametrize("solver", [local, nelder_mead], ids=["local", "nelder_mead"])
ONE = np.ones(1)


@either
@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 2)],
        [(None, 2)],
        np.array([[0, 2]]),
        [(0 * ONE, 2 * ONE)] * 3,
        [(None, 2 * ONE), (np.zeros((1, 1)), 2), (0, np.array(2))],
        np.array([[[0], [2]]] * 3),
        optimize.Bounds(0, 2),
    ],
    ids=range(7),
)
def test_forms_of_bounds(solver, bounds):
    result = optimize.minimize(lambda x: sphere(x - [1, 3, 5]), [1] * 3, (), solver, bounds=bounds)
    np.testing.assert_allclose(result.x, [1, 2, 2], atol=1e-4)


@either
@pytest.mark.parametrize("bounds", [[(0, 1, 2)], ["01"], [(0, "1")], [(0, np.ones(2))], [], 3])
def test_bad_bounds_are_named(solver, bounds):
    with pytest.raises((TypeError, ValueError), match="bounds"):
        optimize.minimize(sphere, [1, 1], method=solver, bounds=bounds)


@either
@pytest.mark.parametrize("kind", [np.complex128, np.complex64, lambda v: np.array([v], complex)])
def test_complex_values(solver, kind):
    result = optimize.minimize(lambda x: kind(sphere(x - 2)), [1, 1], method=solver)
    np.testing.assert_allclose(result.x, 2, atol=1e-3)
    with pytest.warns(RuntimeWarning, match="discards the imaginary part"):
        result = optimize.minimize(lambda x: kind(sphere(x - 2) + 1j), [1, 1], method=solver)
    np.testing.assert_allclose(result.x, 2, atol=1e-3)


@pytest.mark.parametrize("tol", [1e-14, 0])
@pytest.mark.parametrize("bounds", [None, [(-2, 0.5)] * 3, [(1, 1), (-2, 2), (-2, 2)]], ids=str)
@pytest.mark.parametrize("first", ["Nelder-Mead", nelder_mead], ids=["theirs", "ours"])
def test_any_final_simplex_can_start_another_run(tol, bounds, first):
    x0 = [1, 0.3, 0.2] if bounds and bounds[0][0] == 1 else [0.1, 0.3, 0.2]
    old = optimize.minimize(rosenbrock, x0, method=first, bounds=bounds, tol=tol)
    options = {"initial_simplex": old.final_simplex[0]}
    new = optimize.minimize(rosenbrock, old.x, method=nelder_mead, bounds=bounds, options=options)
    assert new.success and new.fun <= old.fun


def test_a_collapsed_simplex_is_not_taken_for_a_minimum():
    options = {"initial_simplex": np.ones((3, 2))}
    result = optimize.minimize(lambda x: sphere(x - 3), [1, 1], (), nelder_mead, options=options)
    np.testing.assert_allclose(result.x, 3, atol=1e-4)


@either
def test_fixing_every_variable_has_our_message(solver):
    bounds = ([0, 0], [5, 5])
    result = optimize.minimize(sphere, [1, 1], method=solver, bounds=bounds)
    assert result.message == so.minimize(sphere, [1, 1], bounds=bounds).message


@either
@pytest.mark.parametrize(
    ("arguments", "answer"),
    [({}, 3), ({"bracket": (1, 2)}, 3), ({"bracket": (-9, -4, 0)}, -3), ({"bounds": (-2, 0)}, -2)],
)
def test_minimize_scalar(solver, arguments, answer):
    def fun(x, height):
        assert np.ndim(x) == 0
        return (abs(x + 1e-3) - 3) ** 2 + height

    result = optimize.minimize_scalar(fun, args=(1,), method=solver, **arguments)
    assert result.success and result.x == pytest.approx(answer, abs=2e-3)


@pytest.mark.parametrize("guess", [None, {"loc": 1, "scale": 1}])
@pytest.mark.parametrize(
    "optimizer", [partial(method("global"), seed=1, maxfev=600), local, nelder_mead], ids=range(3)
)
def test_stats_fit(optimizer, guess):
    data = np.random.default_rng(0).normal(2, 3, 30)
    bounds = {"loc": (-5, 5), "scale": (0.1, 9)}
    fit = stats.fit(stats.norm, data, bounds, guess=guess, optimizer=optimizer)
    np.testing.assert_allclose(fit.params, [data.mean(), data.std()], atol=1e-3)


@either
def test_integrality(solver):
    assert solver(sphere, bounds=[(-1, 2)] * 2, integrality=[False, False]).fun < 1e-8
    with pytest.raises(ValueError, match="only real variables"):
        stats.fit(stats.binom, [1, 2], {"n": (2, 9)}, optimizer=nelder_mead)


@either
def test_polish_needs_its_own_args(solver):
    pytest.importorskip("scipy", minversion="1.17")
    evolve = partial(
        optimize.differential_evolution, lambda x, c: sphere(x - c), [(0, 3)], (2,), maxiter=1
    )
    assert evolve(polish=partial(solver, args=(2,)), rng=1).x == pytest.approx([2], abs=1e-5)
    with pytest.raises(TypeError, match=r"functools\.partial"):
        evolve(polish=solver, rng=1)


@either
def test_raw_arguments_are_left_as_they_are(solver):
    x0, bounds = np.array([9.0, 1.0]), optimize.Bounds(0, 2)
    result = optimize.minimize(sphere, x0, method=solver, bounds=bounds, constraints=None)
    assert (x0.tolist(), bounds.lb.tolist()) == ([9, 1], [0])
    assert "success" in result and result.x.flags.writeable
