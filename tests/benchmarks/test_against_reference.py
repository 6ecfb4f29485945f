"""The C problems against the pure-Python ones, which were written separately."""

import itertools
import math

import numpy as np
import pytest

from simplexopt import benchmarks
from simplexopt._core.functions import sizes
from simplexopt.reference.functions import OBJECTIVES

# Stated in docs/problems.md, relative to max(1, |value|).
TOLERANCE = 1e-12
# Every length of tail, and both sides of the sizes at which the C changes course.
SIZES = (*range(1, 15), 16, 17, 18, 20, 32, 33, 34, 36, 37, 40, 74)
AWKWARD = (0.0, -0.0, 5e-324, -1e7, 1e154, 1.7e308, -1.7e308, math.inf, -math.inf, math.nan)


def region(problem):
    if problem.bounds:
        return np.array(problem.bounds).T
    reach = (1 + abs(problem.x0)) / 2
    return problem.x0 - reach, problem.x0 + reach


def assert_close(ours, reference):
    assert ours.shape == reference.shape
    assert np.all(abs(ours - reference) <= TOLERANCE * np.maximum(1, abs(reference)))


def assert_back_ends_agree(name, points):
    n = len(points[0])
    native, reference = benchmarks.get(name, n), benchmarks.get(name, n, backend="reference")
    assert_close(native(points), reference(points))
    assert_close(native.constraint_values(points), reference.constraint_values(points))


def test_the_reference_has_every_problem():
    assert list(OBJECTIVES) == benchmarks.names()


@pytest.mark.parametrize("name", benchmarks.names())
def test_values_agree_at_every_size(name):
    rng = np.random.default_rng(0)
    default = benchmarks.get(name).n
    for n in (n for n in SIZES if n in sizes(name)):
        count = 100 if n == default else 4
        assert_back_ends_agree(name, rng.uniform(*region(benchmarks.get(name, n)), (count, n)))


def test_langerman_agrees_relative_to_its_tiny_values():
    points = np.random.default_rng(0).uniform(0, 10, (100, 10))
    expected = benchmarks.get("langerman", backend="reference")(points)
    np.testing.assert_allclose(benchmarks.get("langerman")(points), expected, rtol=1e-9)


def test_helical_valley_agrees_in_every_quadrant_and_on_the_axes():
    assert_back_ends_agree("helical-valley", list(itertools.product((-2, -0.0, 0.0, 1), repeat=3)))


@pytest.mark.parametrize("backend", ["native", "reference"])
@pytest.mark.parametrize("name", benchmarks.names())
def test_any_double_is_taken_and_nan_is_never_hidden(name, backend):
    problem = benchmarks.get(name, backend=backend)
    middle = np.mean(region(problem), axis=0)
    for value in AWKWARD:
        points = np.tile(middle, (problem.n + 1, 1))
        np.fill_diagonal(points, value)
        points[-1] = value
        before = points.tobytes()
        values, constraints = problem(points), problem.constraint_values(points)
        assert points.tobytes() == before
        if math.isnan(value):
            assert np.isnan(values).all()
            assert np.isnan(constraints).any(axis=1).all() == bool(problem.n_constraints)
