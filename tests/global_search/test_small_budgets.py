"""What `global` does on a small budget with a good start, failures, equalities and fits."""

import numpy as np
import pytest
from support import Recorder, assert_twins_agree, sphere

import simplexopt as so


def unit_box(n):
    return [(0, 1)] * n


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("reach", [0.1, 0.004])
def test_a_start_that_works_is_explored_though_all_else_fails(reach, batch):
    def fun(x):
        return np.nan if abs(x - 0.7).max() > reach else sphere((x - 0.7) / reach - 0.2)

    options = {"bounds": unit_box(5), "method": "global", "max_evals": 80, "batch": batch}
    assert so.minimize(fun, [0.7 - 0.2 * reach] * 5, seed=0, **options).fun < 1e-3


def test_a_start_in_a_narrow_well_is_refined():
    def fun(x):
        return sphere(x - 0.3) - 2 * np.exp(-sphere(x - 0.8) / 0.002)

    options = {"bounds": unit_box(4), "method": "global", "max_evals": 60}
    assert np.median([so.minimize(fun, [0.82] * 4, seed=s, **options).fun for s in range(3)]) < -1


@pytest.mark.parametrize("normal", [[1, 0, 0, 0, 0], [0.2] * 5], ids=["upright", "slanted"])
def test_a_minimum_at_the_edge_of_failures(normal):
    def fun(x):
        return np.nan if x @ normal < 0.45 else sphere(x - 0.3) - 0.15**2 / sphere(np.array(normal))

    result = so.minimize(fun, bounds=unit_box(5), max_evals=100, seed=0)
    assert result.nfailed < 45 and result.fun < 1e-3


def test_only_the_start_of_a_finisher_is_evaluated_again():
    fun = Recorder(lambda x: sphere(x - 0.3))
    so.minimize(fun, bounds=unit_box(4), max_evals=48, seed=1)
    assert len(np.unique(fun.points, axis=0)) >= 47


def ellipsoid(x):
    return float(np.sum((x - [0.2, 0.525, 0.85]) ** 2 * [1, 2, 3]))


@pytest.mark.parametrize(("budget", "batch"), [(30, 1), (45, 1), (60, 3)])
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_the_last_trials_reach_an_equality(tol, budget, batch):
    shell = so.Constraint(sphere, 0.5, 0.5, tol=tol)
    options = {"bounds": unit_box(3), "constraints": shell, "max_evals": budget, "batch": batch}
    for seed in range(8):
        result = so.minimize(ellipsoid, seed=seed, **options)
        assert abs(sphere(result.x) - 0.5) <= tol and not result.violation
        assert result.nfev <= budget


def test_a_first_turn_leaves_room_for_those_trials():
    shell = so.Constraint(sphere, 3, 3, tol=1e-2)
    options = {"bounds": unit_box(10), "constraints": shell, "max_evals": 46}
    assert not any(so.minimize(np.prod, seed=seed, **options).violation for seed in range(8))


@pytest.mark.parametrize("batch", [1, 3])
def test_twins_agree_on_those_trials(batch):
    shell = so.Constraint(sphere, 0.5, 0.5, tol=1e-3)
    options = {"bounds": unit_box(3), "constraints": shell, "max_evals": 30, "batch": batch}
    assert_twins_agree(ellipsoid, seed=1, **options)


def test_an_infeasible_run_mentions_its_budget():
    far = so.Constraint(sphere, 9, 9)
    result = so.minimize(ellipsoid, bounds=unit_box(3), constraints=far, max_evals=30, seed=0)
    assert result.status is so.Status.INFEASIBLE and "max_evals" in result.message


@pytest.mark.parametrize("budget", [101, 200])
def test_a_fit_does_not_get_worse_with_a_larger_budget(budget):
    t = np.linspace(0, 6, 40)

    def peak(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)) + p[3]

    y = peak([2, 4.5, 0.3, 0.5])
    options = {"bounds": [(0, 10), (0, 6), (0.05, 2), (0, 2)], "max_evals": budget}
    results = [so.least_squares(lambda p: peak(p) - y, seed=s, **options) for s in range(30)]
    assert sum(result.fun > 0.1 for result in results) <= 2


@pytest.mark.parametrize(
    ("working", "words"), [(4, "96 failed"), (88, "last evaluations all failed"), (100, None)]
)
def test_the_message_tells_of_failures(working, words):
    calls = iter(range(100))

    def fun(x):
        return ellipsoid(x) if next(calls) < working else np.nan

    result = so.minimize(fun, bounds=unit_box(3), max_evals=100, seed=1)
    assert words in result.message if words else "failed" not in result.message
