"""No lead and no bonus of `global` starves the search that could solve the problem."""

import numpy as np
import pytest
from support import Recorder, sphere

import simplexopt as so


@pytest.mark.parametrize("seed", range(2))
def test_with_many_variables_an_evolution_strategy_gets_its_turn(seed):
    """Differential evolution alone gains all the time here, but ends near 2."""
    random, ackley = np.random.default_rng(seed), so.benchmarks.get("ackley", 40)
    turn, centre = np.linalg.qr(random.normal(size=(40, 40)))[0], random.uniform(-20, 20, 40)
    options = {"bounds": [(-32, 32)] * 40, "max_evals": 12_000, "target": 1e-3, "seed": seed}
    assert so.minimize(lambda x: ackley(turn @ (x - centre)), **options).success


def test_multistart_gives_way_if_slopes_lead_to_no_feasible_point():
    ackley = so.benchmarks.get("ackley", 6)
    rugged = so.Constraint(lambda x: ackley(3 * (x - 2)), upper=1)
    options = {"bounds": [(-10, 10)] * 6, "constraints": rugged, "max_evals": 4000}
    assert sum(not so.minimize(sphere, seed=s, **options).violation for s in range(8)) >= 6


@pytest.mark.parametrize("seed", range(2))
def test_constraints_on_whole_variables_are_met_early(seed):
    weights = np.array([1, 2, 3, 4, 2])
    limit = Recorder(lambda x: weights @ x[3:] ** 2 + x[:3].sum())
    so.minimize(
        lambda x: sphere(x[:3] - 0.3) - np.log(x[3:]).sum(),
        bounds=[(0, 1)] * 3 + [(1, 20)] * 5,
        integrality=[False] * 3 + [True] * 5,
        constraints=so.Constraint(limit, upper=110),
        max_evals=3000,
        seed=seed,
    )
    assert min(limit.values[:1000]) <= 110
