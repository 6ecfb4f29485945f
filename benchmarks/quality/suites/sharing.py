"""Two problems that one of the searches of `global` can solve, if it gets enough of the budget."""

import numpy as np

import simplexopt as so

from .multimodal import ackley

# The series system of the reliability-redundancy problem: five stages, each with a number of
# parallel parts and their reliability, under limits on the volume, the cost and the weight.
VOLUMES, WEIGHTS = np.array([1, 2, 3, 4, 2]), np.array([7, 8, 8, 6, 9])
COSTS = 1e-5 * np.array([2.33, 1.45, 0.541, 8.05, 1.95])
LIMITS = 110, 175, 200
BEST_RELIABILITY = 0.931682


def resources(x: np.ndarray) -> list[float]:
    reliabilities, counts = x[:5], x[5:]
    joints = np.exp(counts / 4)
    cost = COSTS @ ((-1000 / np.log(reliabilities)) ** 1.5 * (counts + joints))
    return [VOLUMES @ counts**2, cost, WEIGHTS @ (counts * joints)]


def series_system(seed: int) -> float:
    """The error after 1,000n evaluations."""
    result = so.minimize(
        lambda x: -np.prod(1 - (1 - x[:5]) ** x[5:]),
        bounds=[(0.5, 1 - 1e-6)] * 5 + [(1, 10)] * 5,
        integrality=[False] * 5 + [True] * 5,
        constraints=so.Constraint(resources, upper=LIMITS),
        max_evals=10_000,
        seed=seed,
    )
    return np.inf if result.violation else max(result.fun + BEST_RELIABILITY, 0.0)


def rotated_ackley(seed: int) -> float:
    """The error at n = 50 after 300n evaluations. The minimum is anywhere in 80% of each side."""
    random = np.random.default_rng(seed)
    rotation, centre = np.linalg.qr(random.normal(size=(50, 50)))[0], random.uniform(-26, 26, 50)
    options = {"bounds": [(-32.5, 32.5)] * 50, "max_evals": 15_000, "seed": seed}
    return so.minimize(lambda x: ackley(rotation @ (x - centre)), **options).fun
