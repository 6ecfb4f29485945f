"""Smooth functions of 2 to 10 variables, nearly all with several minima, for small budgets.

`TUNING` was used to design the surrogate of `global`, and `HELD_OUT` only to confirm the result.
Each seed moves the box, so that no minimum lies at its centre, and draws the rotation, if any.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from .trial import Trial

SHIFT = 0.2  # the box moves by up to this share of each side


def branin(x):
    a, b = x
    return (b - 5.1 * (a / 2 / pi) ** 2 + 5 * a / pi - 6) ** 2 + (10 - 1.25 / pi) * cos(a) + 10


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def goldstein_price(x):
    a, b = x
    s, t = a + b, 2 * a - 3 * b
    return (1 + (s + 1) ** 2 * (19 - 14 * s + 3 * s**2)) * (30 + t**2 * (18 - 16 * t + 3 * t**2))


HARTMANN = {  # for each size, the wells' steepness along each axis, and their centres times 10,000
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
         [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
        [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
         [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]],
    ),
}  # fmt: skip


def hartmann(x):
    steepness, centres = map(np.array, HARTMANN[len(x)])
    return -exp(-np.sum(steepness * (x - centres / 1e4) ** 2, axis=1)) @ [1, 1.2, 3, 3.2]


def shekel(x):
    centres = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    return -np.sum(1 / (np.sum((x - centres) ** 2, axis=1) + np.array([1, 2, 2, 4, 4]) / 10))


def ackley(x):
    return 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(x * x))) - exp(np.mean(cos(2 * pi * x)))


def rastrigin(x):
    return np.sum(x * x + 10 - 10 * cos(2 * pi * x))


def griewank(x):
    return 1 + x @ x / 4000 - np.prod(cos(x / sqrt(np.arange(1, len(x) + 1))))


def levy(x):
    w = (x - 1) / 4
    inner = np.sum(w[:-1] ** 2 * (1 + 10 * sin(pi * (w[:-1] + 1) + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def michalewicz(x):
    return -np.sum(sin(x) * sin(np.arange(1, len(x) + 1) * x * x / pi) ** 20)


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def schwefel(x):
    return -np.sum(x * sin(sqrt(np.abs(x))))


def bird(x):
    a, b = x
    return sin(a) * exp((1 - cos(b)) ** 2) + cos(b) * exp((1 - sin(a)) ** 2) + (a - b) ** 2


def beale(x):
    return np.sum((np.array([1.5, 2.25, 2.625]) - x[0] + x[0] * x[1] ** np.arange(1, 4)) ** 2)


def shubert(x):
    k = np.arange(1, 6)
    return np.prod(cos(np.outer(x, k + 1) + k) @ k)


def dixon_price(x):
    return (x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2


def salomon(x):
    return 1 - cos(2 * pi * sqrt(x @ x)) + 0.1 * sqrt(x @ x)


def trigonometric(x):
    residuals = len(x) - np.sum(cos(x)) + np.arange(1, len(x) + 1) * (1 - cos(x)) - sin(x)
    return residuals @ residuals


def qing(x):
    return np.sum((x * x - np.arange(1, len(x) + 1)) ** 2)


def cosine_mixture(x):
    return np.sum(x * x - 0.1 * cos(5 * pi * x))


def alpine(x):
    return np.sum(x * sin(x) + 0.1 * x)


def wells(x):
    """Ten Gaussian wells of different depths and shapes."""
    random = np.random.default_rng(len(x))
    centres, widths = (
        random.uniform(-0.7, 0.7, (10, len(x))),
        random.uniform(0.1, 0.4, (10, len(x))),
    )
    squares = np.mean(((x - centres) / widths) ** 2, axis=1)
    return -np.linspace(0.4, 1, 10) @ exp(-squares / 2)


def waves(x):
    """Twenty plane waves on a shallow bowl."""
    random = np.random.default_rng(len(x))
    numbers, phases = random.normal(0, 5 / sqrt(len(x)), (20, len(x))), random.uniform(0, 7, 20)
    return np.sum(cos(numbers @ x + phases)) + 2 * x @ x


def lennard_jones(x):
    """The energy of atoms in a plane, with a soft core. One more atom stays at the origin."""
    atoms = np.append(x, [0, 0]).reshape(-1, 2)
    i, j = np.triu_indices(len(atoms), 1)
    attraction = (0.3 + np.sum((atoms[i] - atoms[j]) ** 2, axis=1)) ** -3
    return np.sum(attraction * (attraction - 2))


class Case(NamedTuple):
    fun: Callable
    n: int
    low: float | tuple
    high: float | tuple
    is_rotated: bool = False  # about the centre of the box


TUNING = {
    "branin": Case(branin, 2, (-5, 0), (10, 15)),
    "camel": Case(camel, 2, (-3, -2), (3, 2)),
    "goldstein-price": Case(goldstein_price, 2, -2, 2),
    "hartmann 3": Case(hartmann, 3, 0, 1),
    "rastrigin": Case(rastrigin, 3, -5.12, 5.12),
    "schwefel": Case(schwefel, 3, -500, 500),
    "shekel": Case(shekel, 4, 0, 10),
    "rosenbrock": Case(rosenbrock, 4, -2, 2),
    "rotated styblinski-tang": Case(styblinski_tang, 4, -5, 5, True),
    "michalewicz": Case(michalewicz, 5, 0, pi),
    "ackley": Case(ackley, 5, -32, 32),
    "hartmann 6": Case(hartmann, 6, 0, 1),
    "rotated levy": Case(levy, 6, -10, 10, True),
    "griewank": Case(griewank, 8, -600, 600),
    "styblinski-tang": Case(styblinski_tang, 10, -5, 5),
}
HELD_OUT = {
    "bird": Case(bird, 2, -2 * pi, 2 * pi),
    "beale": Case(beale, 2, -4.5, 4.5),
    "shubert": Case(shubert, 2, -3, 3),
    "waves 3": Case(waves, 3, -1, 1),
    "salomon": Case(salomon, 3, -5, 5),
    "rotated wells 4": Case(wells, 4, -1, 1, True),
    "rotated cosine mixture": Case(cosine_mixture, 4, -1, 1, True),
    "alpine": Case(alpine, 5, -10, 10),
    "trigonometric": Case(trigonometric, 5, -2, 2),
    "lennard-jones": Case(lennard_jones, 6, -1.5, 1.5),
    "rotated qing": Case(qing, 6, -4, 4, True),
    "waves 7": Case(waves, 7, -1, 1),
    "dixon-price": Case(dixon_price, 8, -10, 10),
    "rotated wells 10": Case(wells, 10, -1, 1, True),
}


def multimodal(name: str, per_variable: int, seed: int) -> Trial:
    """A trial that always spends its whole budget."""
    fun, n, low, high, is_rotated = (TUNING | HELD_OUT)[name]
    random = np.random.default_rng([seed, *name.encode()])
    low, high = np.broadcast_to(low, n), np.broadcast_to(high, n)
    centre, shift = (low + high) / 2, (high - low) * random.uniform(-SHIFT, SHIFT, n)
    rotation = np.linalg.qr(random.normal(size=(n, n)))[0] if is_rotated else np.eye(n)

    def measure(x):
        return [fun(centre + rotation @ (x - centre))]

    bounds = np.transpose([low + shift, high + shift])
    return Trial(measure, bounds, -np.inf, 0, n * per_variable, seed)
