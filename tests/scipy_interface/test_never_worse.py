"""The drop-in beside SciPy where there are bounds, constraints, NaN or infinity."""

import math

import numpy as np
import pytest
from support import Recorder, assert_twins_agree, rosenbrock, sphere

from simplexopt.scipy import fmin, nelder_mead
from simplexopt.scipy._moves import ScipyNelderMead

optimize = pytest.importorskip("scipy.optimize")
stats = pytest.importorskip("scipy.stats")

# SciPy's own arithmetic on infinity, and its starts outside the bounds
pytestmark = pytest.mark.filterwarnings("ignore:invalid value", "ignore:Initial guess")


def both(fun, x0, **arguments):
    methods = "Nelder-Mead", nelder_mead
    return [optimize.minimize(fun, x0, method=method, **arguments) for method in methods]


def rugged(x):
    return float(np.sum(x * x - 3 * np.cos(7 * x + 1)))


def stepped(x):
    return float(np.floor(40 * sphere(x - 0.8)))


def walled(fun, beyond):
    return lambda x: fun(x) if x.max() < 0.62 else beyond


@pytest.mark.parametrize("seed", range(24))
def test_makes_all_of_scipys_moves_first(seed):
    random = np.random.default_rng(seed)
    n = 2 + seed % 4
    fun = walled([rugged, stepped, rosenbrock][seed % 3], [math.inf, math.nan][seed // 12])
    lows = random.uniform(-1, 0.5, n)
    bounds = list(zip(lows, lows + random.choice([0, 0.01, 1, 2, math.inf], n), strict=True))
    bounds[0] = (-1, 0.6)
    x0, options = np.full(n, 0.6), {"adaptive": seed % 5 == 0, "maxfev": 400}
    objectives = Recorder(fun), Recorder(fun)
    theirs, ours = (
        optimize.minimize(objective, x0, method=method, bounds=bounds, options=options)
        for objective, method in zip(objectives, ["Nelder-Mead", nelder_mead], strict=True)
    )
    np.testing.assert_array_equal(objectives[0].points, objectives[1].points[: theirs.nfev])
    assert ours.fun <= np.nanmin(objectives[0].values)
    assert ours.nfev == len(objectives[1].points) <= 400
    assert (np.clip(objectives[1].points, *np.transpose(bounds)) == objectives[1].points).all()


@pytest.mark.parametrize("beyond", [math.inf, math.nan])
@pytest.mark.parametrize("x0", [[0.6, 0.6, 0.6], [0.63, 0.1, 0.1], [2, 2, 2]], ids=str)
@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: 0.5 - x[1]}])
def test_back_ends_agree(beyond, x0, constraints):
    arguments = {"bounds": [(0, 3)] * 3, "constraints": constraints, "max_evals": 150}
    assert_twins_agree(walled(rosenbrock, beyond), x0, method=ScipyNelderMead(), **arguments)


@pytest.mark.parametrize("seed", [0, 13])  # SciPy runs out of evaluations, and converges
def test_the_regular_fit_is_kept_beside_a_singularity(seed):
    data = 4000 * np.random.default_rng(seed).weibull(1.8, 40) + 100
    theirs, ours = both(stats.weibull_min.nnlf, [1, 0, 1], args=(data,))
    assert ours.success and ours.fun <= theirs.fun
    np.testing.assert_allclose(ours.x, theirs.x, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "shapes"), [("gamma", [3]), ("lognorm", [0.5]), ("genextreme", [0.2]), ("expon", [])]
)
def test_fits_of_distributions(name, shapes):
    family = getattr(stats, name)
    data = family.rvs(*shapes, loc=5, scale=3, size=50, random_state=1)

    def optimizer(fun, x0, args, disp):
        theirs, ours = (
            solve(fun, x0, args, maxfun=400, disp=disp, full_output=True)
            for solve in (optimize.fmin, fmin)
        )
        found.append((theirs[1], ours[1]))
        return ours[0]

    found = []
    fit = stats.rv_continuous.fit(family, data, optimizer=optimizer)  # never by a formula
    [(theirs, ours)] = found
    assert ours <= theirs
    assert family.nnlf(fit, data) <= family.nnlf([*shapes, 5, 3], data)


def test_a_slope_without_end_gives_scipys_point_and_no_success():
    theirs, ours = both(lambda x: -x[0], [1e-6], bounds=[(0, None)])
    assert theirs.success and (ours.status, ours.fun) == (5, theirs.fun)


def test_a_stall_beside_a_wall_is_not_taken_for_a_minimum():
    theirs, ours = both(lambda x: sphere(x - [3, -4]) if x[1] <= 1e-6 else math.inf, [1e-6] * 2)
    assert theirs.fun > 1 and ours.success
    np.testing.assert_allclose(ours.x, [3, -4], atol=1e-4)


def test_a_check_cut_short_keeps_scipys_success_unless_it_has_gained():
    bounds = [(-2, 2)] * 2
    spent = both(rosenbrock, [-1.2, 1], bounds=bounds)[0]
    for options in {"maxfev": spent.nfev + 5}, {"maxiter": spent.nit + 1}:
        theirs, ours = both(rosenbrock, [-1.2, 1], bounds=bounds, options=options)
        assert ours.success and ours.fun <= theirs.fun
    options = {"maxfev": 60}
    theirs, ours = both(rosenbrock, [1e-6] * 2, bounds=bounds, options=options)
    assert theirs.success and ours.status == 1 and ours.fun < theirs.fun - 1e-4


@pytest.mark.filterwarnings("ignore:Method .* cannot handle")
@pytest.mark.parametrize("seed", range(8))
def test_a_constraint_that_scipy_only_crosses(seed):
    x0 = np.random.default_rng(seed).uniform(-2, 2, 2)
    end = optimize.minimize(rugged, x0, method="Nelder-Mead").x
    near_end = {"type": "ineq", "fun": lambda x: 0.01 - sphere(x - end)}
    theirs, ours = both(rugged, x0, constraints=near_end)
    assert ours.success and ours.fun <= theirs.fun


def test_scipys_moves_do_not_spend_the_budget_outside_the_constraints():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    options = {"maxfev": 2000}
    result = optimize.minimize(sum, [0.1, 0.2], (), nelder_mead, constraints=disc, options=options)
    assert result.success and result.fun == pytest.approx(-math.sqrt(2))


def test_callbacks_and_exceptions_span_the_check():
    arguments = {"method": nelder_mead, "bounds": [(0, None)]}
    objective, seen = Recorder(lambda x: (x[0] - 0.1) ** 2), []
    options = {"return_all": True}
    whole = optimize.minimize(objective, [1], callback=seen.append, options=options, **arguments)
    assert len(seen) + 1 == len(whole.allvecs) == whole.nit

    def stop(x):
        if x[0] == seen[-1][0]:
            raise StopIteration

    assert optimize.minimize(objective, [1], callback=stop, **arguments).status == 99
    fragile = Recorder(lambda x: (x[0] - 0.1) ** 2 + 0 / (len(fragile.points) < whole.nfev - 3))
    with pytest.raises(ZeroDivisionError) as caught:
        optimize.minimize(fragile, [1], **arguments)
    assert caught.value.result.fun == min(fragile.values)
    assert caught.value.result.nfev >= len(fragile.values)
