"""`global`: hard problems, small budgets, and the list of minima."""

import numpy as np
import pytest
from support import Recorder, assert_twins_agree, sphere

import simplexopt as so


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def test_it_is_the_default_with_only_bounds_and_uses_the_whole_budget():
    result = so.minimize(himmelblau, bounds=[(-5, 5)] * 2, max_evals=3000)
    assert (result.method, result.nfev) == ("global", 3000)
    assert (result.status, result.success) == (so.Status.COMPLETED, True)


def test_takes_a_start_point():
    objective = Recorder(sphere)
    so.minimize(objective, [1, 2], bounds=[(-5, 5)] * 2, method="global", max_evals=9)
    assert objective.points[0].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "least"),
    {
        "griewank": 6,
        "shekel": 3,
        "michalewicz": 3,
        "langerman": 3,
        "keane": 3,
        "crescent": 6,
        "luus": 6,
        "polygon": 5,
    }.items(),
)
def test_pedrosos_problems(name, least):
    p = so.benchmarks.get(name)
    runs = [so.minimize(p, max_evals=100_000, target=p.optimum + 1e-4, seed=s) for s in range(6)]
    assert sum(run.status == so.Status.TARGET_REACHED for run in runs) >= least


def test_shuffled_and_rescaled():
    p = so.benchmarks.get("ackley", 5)
    order, units = [3, 0, 4, 1, 2], np.array([1e-6, 1, 1e5, 0.01, 30])
    bounds = [(-20 * unit, 30 * unit) for unit in units]
    result = so.minimize(lambda x: p((x / units)[order]), bounds=bounds, target=1e-6, seed=0)
    assert result.status == so.Status.TARGET_REACHED


def test_equalities():
    circle = so.Constraint(sphere, 13, 13)
    result = so.minimize(
        himmelblau, bounds=[(-5, 5)] * 2, constraints=circle, max_evals=3000, seed=0
    )
    assert result.success
    np.testing.assert_allclose(result.x, [3, 2], atol=1e-6)


@pytest.mark.parametrize(("n", "budget"), [(2, 200), (2, 201), (4, 400), (10, 1001)])
@pytest.mark.parametrize("seed", range(3))
def test_a_small_budget_ends_polished(n, budget, seed):
    """The surrogate has a part in budgets of up to 100n."""
    weights = np.geomspace(1, 30, n)
    result = so.minimize(
        lambda x: sphere(weights * (x - 1)), bounds=[(-5, 5)] * n, max_evals=budget, seed=seed
    )
    assert result.fun < 1e-12
    assert result.success
    assert result.optima[0].fun == result.fun


@pytest.mark.parametrize("workers", [1, 2])
def test_lists_each_minimum_once(workers):
    result = so.minimize(
        camel, bounds=[(-3, 3), (-2, 2)], max_evals=10_000, seed=0, workers=workers
    )
    values = [optimum.fun for optimum in result.optima]
    assert values == pytest.approx([-1.0316285] * 2 + [-0.2154638] * 2 + [2.1042503] * 2)
    assert values == sorted(values) == [camel(optimum.x) for optimum in result.optima]
    assert values[0] == result.fun


def test_optima_are_feasible_and_have_the_fixed_variables():
    right = so.Constraint(lambda x: x[0], lower=0)
    bounds = [(-5, 5), (-5, 5), (7, 7)]
    optima = so.minimize(
        himmelblau, bounds=bounds, constraints=right, max_evals=4000, seed=0
    ).optima
    assert sorted(round(x[0], 3) for x, value in optima if value < 1e-12) == [3, 3.584]
    assert all(x[0] >= 0 and x[2] == 7 for x, _ in optima)


def test_a_target_out_of_reach_is_no_success():
    result = so.minimize(sphere, bounds=[(-1, 1)] * 2, target=-1, max_evals=2000, seed=0)
    assert (result.status, result.success) == (so.Status.MAX_EVALS, False)


def test_twins_agree_over_many_turns():
    assert_twins_agree(so.benchmarks.get("keane", 4), seed=2, max_evals=6000)
    assert assert_twins_agree(himmelblau, bounds=[(-5, 5)] * 2, seed=3, max_evals=4000).optima


def test_success_means_polished_however_small_the_values():
    def tiny_rastrigin(x):
        return 1e-9 * np.sum(1 + x * x + 10 - 10 * np.cos(2 * np.pi * x))

    box = [(-5, 5)] * 5
    results = [so.minimize(tiny_rastrigin, bounds=box, max_evals=1500, seed=s) for s in range(12)]
    successes = [result for result in results if result.success]
    assert successes
    for result in successes:
        polished = so.minimize(tiny_rastrigin, result.x, method=so.Local(step=1e-3))
        assert result.fun == pytest.approx(polished.fun, rel=1e-6, abs=0)


def test_it_follows_a_long_kinked_valley():
    def valley(x):
        return 10 * np.abs(x[1:] - np.sin(x[:-1])).sum() + (x[0] - 1) ** 2

    runs = [so.minimize(valley, bounds=[(-3, 3)] * 4, max_evals=4000, seed=s) for s in range(3)]
    assert np.median([run.fun for run in runs]) < 1e-4


def test_a_face_without_values_does_not_capture_the_search():
    def entropy(x):
        return float(x @ np.log(x)) if x.min() > 1e-9 else np.nan

    total = so.Constraint(np.sum, 1, 1, tol=1e-6)
    for seed in range(3):
        result = so.minimize(
            entropy, bounds=[(0, 10)] * 5, constraints=total, target=1e-5 - np.log(5), seed=seed
        )
        assert result.status == so.Status.TARGET_REACHED


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_minimum_is_confirmed_and_listed_once(seed):
    random = np.random.default_rng(seed)
    result = so.minimize(
        lambda x: sphere(x - 1) + 0.01 * random.normal(),
        bounds=[(-5, 5)] * 4,
        max_evals=6000,
        seed=seed,
    )
    assert result.status == so.Status.COMPLETED
    assert sphere(result.x - 1) < 0.05
    assert 0.002 < result.noise < 0.05
    assert len(result.optima) == 1


@pytest.mark.parametrize("backend", ["native", "reference"])
def test_nan_at_every_feasible_point_so_far_is_no_reason_to_stop(backend):
    result = so.minimize(
        lambda x: np.nan if x[0] <= 0 else x[0],
        bounds=[(-1, 1)],
        constraints=so.Constraint(lambda x: x[0], upper=0),
        max_evals=900,
        seed=0,
        backend=backend,
    )
    assert (result.status, result.nfev) == (so.Status.NOT_FINITE, 900)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_fit_counts_the_minimum_that_its_own_check_has_confirmed(seed):
    """The budget is too small for `local` to confirm that minimum a second time."""
    t, random = np.linspace(0, 5, 30), np.random.default_rng(seed)
    y = 3 * np.exp(-1.3 * t) + 0.5 + 0.05 * np.random.default_rng(0).normal(size=t.size)

    def residuals(p):
        return p[0] * np.exp(-p[1] * t) + p[2] - y

    result = so.least_squares(
        lambda p: residuals(p) + 1e-5 * random.normal(size=t.size),
        bounds=[(0, 10), (0, 5), (-3, 3)],
        max_evals=300,
        seed=seed,
    )
    assert result.success and result.noise > 0 and len(result.optima) == 1
    assert result.x == pytest.approx(so.least_squares(residuals, [3, 1, 0.5]).x, abs=1e-3)


def test_in_noise_local_has_the_endgame_to_itself():
    """If the valley evolution shared it, 11 of these runs would confirm their minimum in time."""
    options = {"bounds": [(-5, 5)] * 3, "method": "global", "max_evals": 800}

    def succeeds(seed):
        normal = np.random.default_rng(seed).normal
        return so.minimize(
            lambda x: np.sum((x - 1) ** 2) + 1e-4 * normal(), seed=seed, **options
        ).success

    assert sum(map(succeeds, range(20))) >= 14
