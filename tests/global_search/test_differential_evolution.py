"""Differential evolution against its definition, and against its known behaviour."""

import itertools

import numpy as np
import pytest
from support import BACKENDS

from simplexopt._backends import load_backend
from simplexopt.problem import Problem
from simplexopt.reference.base.generator import Generator
from simplexopt.reference.global_search.variates import cauchy


def evolve(backend, fun, n, size, trials):
    """The points and values of a run in the unit box."""
    core, problem = load_backend(backend), Problem(fun, None, (), [(0, 1)] * n, ())
    search = core.DifferentialEvolution(n, problem.lower, problem.upper, core.Generator(1), size)
    search.start(np.full(n, 0.5))
    search.remaining = trials
    gate = core.Gate(problem, None, "all")
    core.Driver(gate, None, None, False).run(search, 2 * trials)
    assert search.status
    table = gate.history_table()
    return table[:, 3:], table[:, 1]


def rastrigin(x):
    z = 10.24 * (x - 0.4)
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


def test_its_scale_factors_come_from_a_cauchy_distribution():
    random, shares = Generator(0), np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    draws = np.array([cauchy(random) for _ in range(5000)])
    below = [np.mean(draws < np.tan(np.pi * (share - 0.5))) for share in shares]
    np.testing.assert_allclose(below, shares, atol=0.02)


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_child_is_its_parent_moved_to_a_leader_and_along_a_difference(backend):
    size = 8
    points, values = evolve(backend, rastrigin, 12, size, 1000)
    parents = points[np.argsort(values[:size])]
    for x, child in zip(parents, points[size : 2 * size], strict=True):
        moved = (child != x) & ~np.isclose(child, x / 2) & ~np.isclose(child, (x + 1) / 2)
        assert moved.sum() >= 3
        step, factors = (child - x)[moved], []
        for leader, (a, b) in itertools.product(parents[:2], itertools.permutations(parents, 2)):
            direction = (0.7 * (leader - x) + a - b)[moved]
            f = step @ direction / (direction @ direction)
            if np.allclose(f * direction, step, rtol=0, atol=1e-12):
                factors.append(f)
        assert any(0 < f < 0.7 + 1e-12 for f in factors)


def test_a_generation_does_not_depend_on_its_own_values():
    size, calls = 10, itertools.count()
    points, _ = evolve("native", rastrigin, 4, size, 1000)
    misled, _ = evolve("native", lambda x: rastrigin(x) * (next(calls) < size), 4, size, 1000)
    np.testing.assert_array_equal(points[: 2 * size], misled[: 2 * size])


def test_it_converges_on_rastrigin_within_the_trials_that_it_is_given():
    points, values = evolve("native", rastrigin, 5, 100, 15_000)
    assert values.min() < 1e-8
    assert len(values) < 15_000 + 4
    assert ((points >= 0) & (points <= 1)).all()


@pytest.mark.parametrize("worst", [np.nan, np.inf, 1e308])
def test_twins_agree_where_gains_are_not_finite(worst):
    def fun(x):
        return worst if x[0] > 0.45 else rastrigin(x)

    native, reference = (evolve(backend, fun, 3, 20, 400)[0] for backend in BACKENDS)
    np.testing.assert_array_equal(native, reference)
