"""The evolution strategy against its formulas in matrix form, and against its known behaviour."""

import numpy as np
import pytest
from support import BACKENDS

from simplexopt._backends import load_backend
from simplexopt.problem import Problem
from simplexopt.reference.base.generator import Generator
from simplexopt.reference.global_search.variates import normal


def evolve(backend, fun, n, population, mean, sigma, trials):
    """The history of a run in the unit box."""
    core, problem = load_backend(backend), Problem(fun, None, (), [(0, 1)] * n, ())
    search = core.EvolutionStrategy(n, problem.lower, problem.upper, core.Generator(1), population)
    search.start(np.full(n, mean), sigma)
    gate = core.Gate(problem, None, "all")
    core.Driver(gate, None, None, False).run(search, trials)
    return gate.history_table()


def test_its_draws_are_nearly_standard_normal():
    random = Generator(0)
    draws = np.array([normal(random.next_bits()) for _ in range(20_000)])
    assert abs(draws.mean()) < 0.02
    assert draws.var() == pytest.approx(1, abs=0.03)
    assert np.mean(abs(draws) < 1) == pytest.approx(0.68, abs=0.03)


@pytest.mark.parametrize("backend", BACKENDS)
def test_it_follows_the_matrix_form_of_its_updates(backend):
    n, population, mu, sigma = 3, 8, 4, 0.01

    def fun(x):
        return float((x - 0.45) ** 2 @ [1, 10, 100])

    points = evolve(backend, fun, n, population, 0.5, sigma, 10 * population)[:, 3:]
    weights = np.array([sum(1 / (j + 1.5) for j in range(k, mu)) for k in range(mu)])
    weights /= weights.sum()
    hansen = np.log(mu + 0.5) - np.log(np.arange(1, mu + 1))
    np.testing.assert_allclose(weights, hansen / hansen.sum(), atol=0.05)
    mu_eff = 1 / (weights @ weights)
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    d_sigma = 1 + c_sigma + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = 2 * (0.25 + mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)

    random, eye = Generator(1), np.eye(n)
    mean, matrix, path = np.full(n, 0.5), eye, np.zeros(n)
    for offspring in points.reshape(10, population, n):
        z = np.array([[normal(random.next_bits()) for _ in range(n)] for _ in range(population)])
        np.testing.assert_allclose(offspring, mean + sigma * z @ matrix.T, atol=1e-12)
        z = z[np.argsort(list(map(fun, offspring)))[:mu]]
        mean = mean + sigma * matrix @ (weights @ z)
        path = (1 - c_sigma) * path + np.sqrt(mu_eff * c_sigma * (2 - c_sigma)) * (weights @ z)
        rank_one, rank_mu = np.outer(path, path) - eye, z.T * weights @ z - eye
        matrix = matrix @ (eye + c_1 / 2 * rank_one + c_mu / 2 * rank_mu)
        change = c_sigma / d_sigma * (path @ path / n - 1) / 2
        sigma *= (2 + min(change, 0.6)) / (2 - min(change, 0.6))


def test_it_learns_a_rotated_ellipsoid_at_the_cost_of_cma_es():
    """CMA-ES needs about 6,000 evaluations for this, and an isotropic strategy millions."""
    n = 10
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    weights = np.geomspace(1, 1e6, n)

    def ellipsoid(x):
        return float((rotation @ (x - 0.4)) ** 2 @ weights)

    assert evolve("native", ellipsoid, n, 10, 0.6, 0.05, 10_000)[:, 1].min() < 1e-10
