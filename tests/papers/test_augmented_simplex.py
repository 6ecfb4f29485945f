import numpy as np
import pytest
from support import Recorder, sphere

import simplexopt as so
from simplexopt.experiments import reproduce
from simplexopt.experiments.papers import _baselines

BOX = [(-20, 20)] * 2
VERTICES = [(0, 0), (2, 0), (1, 2)]  # best to worst; the centroid is (1, 0)


def first_points(values, count, **settings):
    """The points visited when the objective gives these values in turn."""
    answers = iter([*values, *[0] * count])
    fun = Recorder(lambda x: next(answers))
    method = so.AugmentedSimplex(initial_simplex=VERTICES, **settings)
    so.minimize(fun, bounds=BOX, method=method, max_evals=count)
    return np.array(fun.points)


def test_an_iteration_tries_four_points():
    points = first_points([1, 2, 3], 7, reflection=0.5, expansion=3, contraction=0.25)
    assert points[3:6].tolist() == [[1, -1], [1, -3], [1, 0.5]]
    assert points[6, 0] != 1


@pytest.mark.parametrize("winner", range(4))
def test_the_best_of_the_four_replaces_the_worst(winner):
    points = first_points([1, 2, 3, *(2.5 if k == winner else 2.6 for k in range(4))], 8)
    np.testing.assert_allclose(points[7], 2 * np.array([1, 0]) - points[3 + winner])


def test_shrinks_if_none_beats_the_worst():
    assert first_points([1, 2, 3, 3, 4, 5, 6], 9)[7:].tolist() == [[1, 0], [0.5, 1]]


def test_random_points_cover_the_box():
    box = np.array([(10, 11), (-500, 0)])
    draws = []
    for seed in range(200):
        fun = Recorder(sphere)
        so.minimize(fun, bounds=box, method="augmented-simplex", seed=seed, max_evals=7)
        draws.append((fun.points[6] - box[:, 0]) / np.ptp(box, axis=1))
    quartiles = np.quantile(draws, [0, 0.25, 0.5, 0.75, 1], axis=0)
    np.testing.assert_allclose(quartiles.T, [[0, 0.25, 0.5, 0.75, 1]] * 2, atol=0.1)


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e3, 1e-2)])
def test_finds_the_global_basin_of_biased_peaks(shift, scale):
    problem = so.benchmarks.get("biased-peaks")
    options = {"bounds": shift + scale * np.array(problem.bounds), "max_evals": 64}
    values = [
        so.minimize(
            lambda x: problem((x - shift) / scale), method="augmented-simplex", seed=seed, **options
        ).fun
        for seed in range(1000)
    ]
    assert np.mean(np.array(values) < min(problem.local_minima)) >= 0.68


def test_the_experiment_puts_it_ahead_of_the_local_baselines():
    for table in reproduce("jalaeian", runs=60, workers=1).tables:
        means = {row["method"]: row["mean"] for row in table.records() if row["evaluations"] == 64}
        assert min(means, key=means.get) == "augmented simplex"


@pytest.mark.parametrize("budget", [1, 3, 20])
@pytest.mark.parametrize("baseline", [_baselines.random_search, _baselines.steepest_descent])
def test_baselines_keep_to_their_budget(baseline, budget):
    problem = so.benchmarks.get("biased-peaks")
    counted = Recorder(problem)
    counted.n, counted.bounds = problem.n, problem.bounds
    end = baseline(counted, budget, 0)
    assert budget - 2 <= sum(map(np.size, counted.values)) <= budget
    assert end.fun == problem(end.x)


def test_needs_a_box():
    with pytest.raises(ValueError, match="needs finite bounds"):
        so.minimize(sphere, [1, 1], method="augmented-simplex")


@pytest.mark.parametrize(
    ("name", "value"), [("reflection", 0), ("expansion", 1), ("contraction", -0.5)]
)
def test_settings_out_of_range(name, value):
    with pytest.raises(ValueError, match=name):
        so.AugmentedSimplex(**{name: value})
