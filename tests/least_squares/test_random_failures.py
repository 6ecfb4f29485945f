"""Evaluations that fail by chance are no evidence that a fit has no minimum."""

import random

import numpy as np
import pytest
from support import BACKENDS, fingerprint

import simplexopt as so


def fit(seed, backend="native"):
    draw = random.Random(seed).random

    def residuals(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]) * (1 if draw() > 0.3 else np.nan)

    return so.least_squares(residuals, [-1.2, 1], seed=seed, backend=backend)


def test_every_fit_converges():
    for seed in range(200):
        result = fit(seed)
        assert result.success and result.fun < 1e-12, seed


@pytest.mark.parametrize("seed", [6, 38, 104, 110])
def test_the_twins_agree(seed):
    results = [fingerprint(fit(seed, backend)) for backend in BACKENDS]
    assert results[0] == results[-1]
