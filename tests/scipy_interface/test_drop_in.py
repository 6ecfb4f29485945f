"""`nelder_mead` and `fmin` beside SciPy's own."""

import inspect
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Recorder, assert_twins_agree, rosenbrock, sphere

import simplexopt as so
from simplexopt.scipy import fmin, nelder_mead
from simplexopt.scipy._bridge import CODES
from simplexopt.scipy._moves import ScipyNelderMead

optimize = pytest.importorskip("scipy.optimize")

START = [-1.2, 1.0]
BOTH = ["Nelder-Mead", nelder_mead]
SHAPES = {
    "symmetric": lambda x: sphere(x - 1),
    "valley": lambda x: rosenbrock(np.append(x, 1)),
    "kinked": lambda x: float(abs(x - 0.3).max()),
    "rugged": lambda x: float(np.sum(x * x - 3 * np.cos(7 * x))),
    "stepped": lambda x: float(np.floor(20 * x @ x)),
    "flat": lambda x: 1.0,
}
starts = st.sampled_from([1, 2, 3, 4, 7, 20]).flatmap(
    lambda n: st.lists(st.sampled_from([0.0, 2.0, -1.7, 0.31]), min_size=n, max_size=n)
)


def solve(fun, x0, options=None, **arguments):
    return optimize.minimize(fun, x0, method=nelder_mead, options=options, **arguments)


@settings(max_examples=60)
@given(st.sampled_from(sorted(SHAPES)), starts, st.booleans())
def test_visits_scipys_points(shape, x0, adaptive):
    options = {"adaptive": adaptive and len(x0) > 1, "maxfev": 300}
    objectives = [Recorder(SHAPES[shape]) for _ in BOTH]
    theirs, ours = (
        optimize.minimize(objective, x0, method=method, options=options)
        for objective, method in zip(objectives, BOTH, strict=True)
    )
    np.testing.assert_array_equal(objectives[0].points, objectives[1].points)
    assert (ours.nfev, ours.nit, ours.status) == (theirs.nfev, theirs.nit, theirs.status)
    if theirs.success:
        np.testing.assert_equal(dict(ours), dict(theirs))


@settings(max_examples=40)
@given(st.sampled_from(sorted(SHAPES)), starts, st.booleans(), st.sampled_from([None, -0.5]))
def test_back_ends_agree(shape, x0, adaptive, low):
    method = ScipyNelderMead(adaptive=adaptive)
    bounds = [(low, None)] * len(x0)
    assert_twins_agree(SHAPES[shape], x0, method=method, bounds=bounds, max_evals=200)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"tol": 1e-9},
        {"tol": 0.1, "options": {"xatol": 1e-7}},
        {"options": {"xatol": math.inf, "fatol": 1e-12}},
        {"options": {"xatol": 1, "fatol": 99}},
        {"options": {"xatol": 0, "fatol": 0}},
        {"options": {"adaptive": 1}},
        {"options": {"initial_simplex": [[0, 0], [1, 0], [0, 2]]}},
        *({"options": {"maxiter": limit}} for limit in (0, 1, 2, 30.5, 85, 86, math.inf)),
        *({"options": {"maxfev": limit}} for limit in (0, 1, 3, 159, 160, 1e4, math.inf)),
        {"options": {"maxiter": math.inf, "maxfev": math.inf}},
        {"bounds": [(None, None), (-math.inf, math.inf)]},
    ],
    ids=str,
)
def test_options_give_scipys_result(arguments):
    arguments = arguments | {"options": {"return_all": True, **arguments.get("options", {})}}
    theirs, ours = (optimize.minimize(rosenbrock, START, method=m, **arguments) for m in BOTH)
    assert type(ours) is optimize.OptimizeResult
    np.testing.assert_equal(dict(ours), dict(theirs))
    assert {k: type(v) for k, v in ours.items()} == {k: type(v) for k, v in theirs.items()}


@pytest.mark.parametrize("options", [{}, {"maxiter": 10**4}, {"maxfev": math.inf}], ids=str)
def test_default_limits_are_scipys(options):
    theirs, ours = (optimize.minimize(rosenbrock, [0] * 6, method=m, options=options) for m in BOTH)
    assert (ours.nfev, ours.nit, ours.status) == (theirs.nfev, theirs.nit, theirs.status)


def test_a_spent_budget_gives_the_best_point():
    for budget in range(1, 150):
        objective, seen = Recorder(rosenbrock), []
        result = solve(objective, START, {"maxfev": budget}, callback=seen.append)
        assert (result.nfev, result.status, result.success) == (budget, 1, False)
        assert result.fun == min(objective.values) == rosenbrock(result.x)
        points, values = result.final_simplex
        assert (points[0].tolist(), values[0]) == (result.x.tolist(), result.fun)
        assert values.tolist()[:budget] == sorted(map(rosenbrock, points[:budget]))
        assert budget <= 3 or seen[-1].tolist() == result.x.tolist()


@pytest.mark.parametrize("options", [{}, {"maxfev": 20}, {"maxfev": 21}], ids=str)
def test_callbacks_are_scipys(options):
    def watch(method):
        seen = []

        def by_point(x):
            seen.append(x.tolist())
            x[:] = 0
            return True

        def by_result(intermediate_result):
            assert type(intermediate_result) is optimize.OptimizeResult
            seen.append((intermediate_result.x.tolist(), intermediate_result.fun))
            if intermediate_result.fun < 1:
                raise StopIteration

        for callback in by_point, by_result:
            r = optimize.minimize(rosenbrock, START, (), method, callback=callback, options=options)
            seen[-1] = (r.status, r.success, r.message, r.nit, r.nfev)  # SciPy's x may be stale
        return seen

    assert watch(nelder_mead) == watch("Nelder-Mead")


def test_disp_and_warnings_are_scipys(capsys):
    def complaints(method):
        optimize.minimize(rosenbrock, START, method=method, options={"disp": True})
        with pytest.warns(Warning) as caught:
            options = {"disp": True, "maxiter": 3, "xtol": 1}
            optimize.minimize(rosenbrock, START, method=method, options=options)
        return capsys.readouterr(), [(w.category, str(w.message), w.filename) for w in caught]

    assert complaints(nelder_mead) == complaints("Nelder-Mead")


def test_args_and_an_objective_that_also_gives_its_gradient():
    with pytest.warns(RuntimeWarning, match="jac"):
        result = solve(lambda x, c: (sphere(x - c), 2 * (x - c)), [1, 1], args=3, jac=True)
    np.testing.assert_allclose(result.x, 3, atol=1e-3)


def in_disc(outside):
    return lambda x: x[0] + x[1] if x @ x <= 1 else outside


CORNER = {"options": {"initial_simplex": [(1, 1), (1.7, 1), (1, 1.7)]}}
HALF = -math.sqrt(0.5)
# SciPy reports success at another point on most of these.
TRAPS = {
    "start on a bound": (lambda x: x[0] ** 2 - 3, [-4], {"bounds": [(-4, 0)]}, [0]),
    "onto a bound": (lambda x: (x[0] - 0.1) ** 2, [1], {"bounds": [(0, None)]}, [0.1]),
    "into a corner": (sphere, [1, 1], {"bounds": [(-0.3, None)] * 2, **CORNER}, [0, 0]),
    "minimum on a face": (rosenbrock, START, {"bounds": [(-2, 0.5), (-2, 2)]}, [0.5, 0.25]),
    "start outside": (sphere, [-50, 50], {"bounds": optimize.Bounds(-1, 2)}, [0, 0]),
    "tiny start": (lambda x: sphere(x - [3, 4]), [1e-6] * 2, {"bounds": [(0, 9)] * 2}, [3, 4]),
    "fixed": (rosenbrock, START, {"bounds": [(2, 2), (None, None)]}, [2, 4]),
    "all fixed": (rosenbrock, START, {"bounds": [(2, 2), (3, 3)]}, [2, 3]),
    "wall of inf": (in_disc(math.inf), [0.7, 0.3], {}, [HALF, HALF]),
    "wall of NaN": (in_disc(math.nan), [0.7, 0.3], {}, [HALF, HALF]),
    "NaN at the start": (lambda x: (x[0] - 3) ** 2 if x[0] > 1 else math.nan, [1], {}, [3]),
    "constraint": (sphere, [2, 2], {"constraints": so.Constraint(lambda x: x[0], 1)}, [1, 0]),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_right_where_scipys_moves_are_not_safe(trap):
    fun, x0, arguments, answer = TRAPS[trap]
    objective = Recorder(fun)
    result = solve(objective, x0, **arguments)
    assert (result.success, result.nfev) == (True, len(objective.points))
    np.testing.assert_allclose(result.x, answer, atol=1e-4)
    points, values = result.final_simplex
    assert points.shape == (len(x0) + 1, len(x0))
    assert (points[0].tolist(), values[0]) == (result.x.tolist(), result.fun)
    assert all(value in (fun(x), math.inf) for x, value in zip(points, values, strict=True))


@pytest.mark.parametrize("n", [2, 4, 7])
def test_rotated_quadratics_in_a_box(n):
    random = np.random.default_rng(n)
    for _ in range(5):
        matrix = np.linalg.qr(random.normal(size=(n, n)))[0] * np.logspace(0, 1, n)[:, None]
        wanted, x0 = matrix @ random.uniform(-2, 2, n), random.uniform(-1, 1, n)
        result = solve(
            lambda x, a, b: sphere(a @ x - b), x0, args=(matrix, wanted), bounds=[(-1, 1)] * n
        )
        assert result.success
        exact = optimize.lsq_linear(matrix, wanted, (-1, 1), method="bvls")
        np.testing.assert_allclose(result.x, exact.x, atol=1e-4)


def test_every_ending_has_a_code():
    never = {so.Status.RUNNING, so.Status.INTERRUPTED, so.Status.TOO_FEW_POINTS}
    assert set(so.Status) - set(CODES) == never


def test_a_bounded_problem_too_large_for_local_is_refused():
    with pytest.raises(ValueError, match="limit is 4 GiB"):
        solve(lambda x: pytest.fail("called"), np.ones(20_000), bounds=optimize.Bounds(0, 2))


def test_final_simplex_can_start_another_run():
    bounds = [(-2, 0.5), (-2, 2)]
    first = solve(rosenbrock, START, bounds=bounds)
    again = solve(rosenbrock, first.x, {"initial_simplex": first.final_simplex[0]}, bounds=bounds)
    assert again.fun <= first.fun


@pytest.mark.parametrize("limit", [1, 2, 3, 7, 12, 20])
def test_given_limits_hold_after_the_hand_over(limit):
    objective = Recorder(rosenbrock)
    bounds = [(-1.2, 2), (-2, 1)]
    result = solve(objective, START, {"maxfev": limit}, bounds=bounds)
    assert (result.status, result.fun) == (1, min(objective.values))
    assert result.nfev == len(objective.values) <= limit
    result = solve(rosenbrock, START, {"maxiter": limit}, bounds=bounds)
    assert (result.status, result.nit) == (2, limit)


def test_failures_have_their_own_status():
    never = [{"type": "ineq", "fun": lambda x, a=a: a * (x[1] - x[0]) - 1} for a in (1, -1)]
    results = [
        solve(lambda x: math.nan, START),
        solve(sphere, START, constraints=never),
        solve(lambda x: x[0], [1], {"maxfev": 10**4}),
        solve(lambda x: -math.inf, START),
        solve(lambda x: 1.0, START, bounds=[(-2, 2)] * 2),
    ]
    assert [(r.status, r.success) for r in results] == [(s, False) for s in (3, 4, 5, 5, 8)]
    assert results[1].violation == pytest.approx(2)


def test_adaptive_in_one_variable_does_not_shrink_to_a_point():
    def notched(x):
        return 5.0 if 1.01 < x[0] < 1.04 else abs(x[0] - 0.99) + (x[0] < 0.98)

    options = {"adaptive": True, "initial_simplex": [[1], [1.05]]}
    assert solve(notched, [1], options).x == pytest.approx([0.99], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"initial_simplex": [(1, 2), (2, 3), (3, 4)]}, "flat"),
        ({"initial_simplex": np.eye(4, 3)}, "initial_simplex"),
        ({"xatol": -1}, "xatol"),
        ({"fatol": "1"}, "fatol"),
        ({"maxfev": math.nan}, "maxfev"),
        ({"maxiter": -1}, "maxiter"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(lambda x: pytest.fail("called"), START, options)


def test_exception_carries_the_best_point():
    objective = Recorder(lambda x: rosenbrock(x) / (len(objective.points) < 20))
    with pytest.raises(ZeroDivisionError) as caught:
        solve(objective, START)
    assert caught.value.result.fun == min(objective.values)


def test_start_is_untouched_and_functions_pickle():
    x0 = np.array(START)
    result = optimize.minimize(sphere, x0, method=pickle.loads(pickle.dumps(nelder_mead)))
    assert x0.tolist() == START
    assert pickle.loads(pickle.dumps(result)).nfev == result.nfev


def test_fmin_has_scipys_signature():
    ours, theirs = (inspect.signature(f).parameters.values() for f in (fmin, optimize.fmin))
    assert [(p.name, p.kind, p.default) for p in ours] == [
        (p.name, p.kind, p.default) for p in theirs
    ]


@pytest.mark.parametrize("x0", [START, [START], 3])
@pytest.mark.parametrize("full_output", [0, 1])
@pytest.mark.parametrize("retall", [0, 1])
def test_fmin_gives_what_scipys_gives(x0, full_output, retall, capsys):
    ours, theirs = (
        (f(lambda x, c: sphere(x - c), x0, (2,), 1e-3, 1e-3, None, None, full_output, 1, retall),
         capsys.readouterr().out)
        for f in (fmin, optimize.fmin)
    )  # fmt: skip
    np.testing.assert_equal(ours, theirs)


def test_fmin_warns_of_a_spent_budget():
    with pytest.warns(RuntimeWarning, match="function evaluations") as caught:
        assert fmin(rosenbrock, START, maxfun=9, full_output=True)[3:] == (9, 1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("x0", "printed"),
    [([0.55, 0.7], [0.650421, -0.650392]), ([-0.9, -0.5], [0.650423, -0.650413])],
)
def test_fmin_gives_the_tutorials_points(x0, printed):
    problem = so.benchmarks.get("tutorial")
    assert fmin(lambda x: problem(x.clip(-1, 1)), x0, disp=0).round(6).tolist() == printed


def test_fmin_needs_no_scipy():
    script = (
        "import sys; sys.modules['scipy'] = None\n"
        "from simplexopt.scipy import fmin\n"
        "seen = []\n"
        "x = fmin(lambda x: abs(x[0] - 2), 1, disp=0, callback=seen.append)\n"
        "fmin(sum, 1, maxiter=3, disp=0, callback=lambda intermediate_result: "
        "seen.append(intermediate_result.fun))\n"
        "print(x.round(3), seen[-1] < 1)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[2.] True\n"
