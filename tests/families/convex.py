"""Convex problems, built around a chosen minimiser."""

import numpy as np

from . import Case


def rotation(random, n):
    return np.linalg.qr(random.normal(size=(n, n)))[0]


def quadratic(n, condition, seed):
    random = np.random.default_rng([seed, n])
    root = np.geomspace(1, condition**0.5, n)[:, None] * rotation(random, n)
    centre = random.uniform(-3, 3, n)

    def fun(x):
        residual = root @ (x - centre)
        return residual @ residual

    name = f"quadratic-{n}-{condition:g}-{seed}"
    return Case(name, fun, random.uniform(-5, 5, n), 0.0, minimiser=centre)


def boxed_quadratic(n, seed):
    """Condition 100. The minimum is on a face of the box, or for every third seed a corner."""
    random = np.random.default_rng([seed, n])
    root = np.geomspace(1, 10, n)[:, None] * rotation(random, n)
    sides = random.choice([-1, 1] if seed % 3 == 0 else [-1, 0, 0, 1], n)
    sides[0] = 1
    centre = np.where(sides == 0, random.uniform(-1, 1, n), sides)
    slope = -sides * random.uniform(0.1, 10, n)

    def fun(x):
        residual = root @ (x - centre)
        return residual @ residual + slope @ (x - centre)

    x0 = random.uniform(-1, 1, n)
    return Case(f"boxed-{n}-{seed}", fun, x0, 0.0, [(-1, 1)] * n, minimiser=centre)


KINKS = {
    "max": lambda d, turned: np.abs(d).max(),
    "sum": lambda d, turned: np.abs(d).sum(),
    "turned-max": lambda d, turned: np.abs(turned).max(),
    "turned-sum": lambda d, turned: np.abs(turned).sum(),
    "norm": lambda d, turned: np.linalg.norm(turned * np.arange(1, len(d) + 1)),
    "ridge": lambda d, turned: turned[0] ** 2 + 10 * np.linalg.norm(turned[1:]),
    "lasso": lambda d, turned: turned @ turned + np.abs(d[::2]).sum() + 0.5 * d[::2].sum(),
}


def kinked(kind, n, seed):
    random = np.random.default_rng([seed, n])
    turn, centre = rotation(random, n), random.uniform(-3, 3, n)
    x0 = np.zeros(n) if seed % 2 == 0 else random.uniform(-5, 5, n)

    def fun(x):
        return KINKS[kind](x - centre, turn @ (x - centre))

    return Case(f"{kind}-{n}-{seed}", fun, x0, 0.0, minimiser=centre)
