"""No minimum is no success, and true minima that resemble none stay successes."""

import random
import re

import numpy as np
import pytest
from families.no_minimum import normal_nll, with_minimum, without_minimum
from support import assert_twins_agree

import simplexopt as so


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def named(result):
    return {int(i) for i in re.findall(r"x\[(\d+)\]", result.message)}


@pytest.mark.parametrize("case", without_minimum(0) + without_minimum(1), ids=str)
def test_the_status_says_so_and_the_message_names_the_variable(case):
    result = case.solve()
    assert (result.status, result.success) == (so.Status.UNBOUNDED, False)
    assert named(result) and named(result) <= set(case.minimiser)


@pytest.mark.parametrize("seed", range(20, 32))
def test_a_tail_that_rounding_has_levelled_is_not_taken_for_noise(seed):
    (case,) = (case for case in without_minimum(seed) if case.name == "separable, log")
    assert case.solve().status is so.Status.UNBOUNDED


@pytest.mark.parametrize("case", with_minimum(0) + with_minimum(1), ids=str)
def test_flat_zero_and_bounded_minima_are_successes_and_come_soon(case):
    result = case.solve()
    assert result.success
    assert result.fun == pytest.approx(case.optimum, rel=1e-6, abs=1e-7)
    assert result.nfev < 4000 + 200 * len(case.x0)


@pytest.mark.parametrize("name", ["log", "log scale", "tanh", "half quartic", "steps"])
def test_twins_agree(name):
    (case,) = (case for case in without_minimum(0) + with_minimum(0) if case.name == name)
    assert_twins_agree(case.fun, case.x0)


def test_variables_are_numbered_with_the_fixed_ones():
    bounds = [(2, 2), (None, None), (None, None)]
    result = so.minimize(lambda x: (x[1] - x[0]) ** 2 + np.exp(-x[2]), [2, 0, 0], bounds=bounds)
    assert named(result) == {2}


def test_a_slope_along_a_constraint():
    diagonal = so.Constraint(lambda x: x[0] - x[1], 0, 0)
    result = so.minimize(lambda x: 1 + np.exp(-x[0]) + np.exp(-x[1]), [0, 1], constraints=diagonal)
    assert result.status == so.Status.UNBOUNDED


def test_global_finds_a_collapsing_scale():
    result = so.minimize(normal_nll(3.0), bounds=[(0, 5), (0, 5)], seed=1)
    assert (result.status, named(result)) == (so.Status.UNBOUNDED, {1})


@pytest.mark.parametrize("method", ["local", "nelder-mead"])
def test_a_value_without_a_floor_names_its_variable(method):
    result = so.minimize(lambda x: x[1] + np.tanh(x[0]) ** 2 * 0, [1, 1], method=method)
    assert result.status == so.Status.UNBOUNDED
    assert 1 in named(result)


def plain_likelihood(seed):
    """A separable logistic fit. Once a probability rounds to 1, the formula gives NaN."""
    random = np.random.default_rng(seed)
    design = random.normal(size=(30, 2))
    outcome = design @ [1, -2] > 0

    def negative_log(w):
        p = 1 / (1 + np.exp(-design @ w))
        return -np.sum(outcome * np.log(p) + ~outcome * np.log(1 - p))

    return negative_log


@pytest.mark.parametrize("seed", range(6))
def test_a_likelihood_that_overflows_to_nan_has_no_minimum(seed):
    assert so.minimize(plain_likelihood(seed), [0.1, 0.1], seed=seed).status == so.Status.UNBOUNDED


@pytest.mark.parametrize("power", [1, 2, 4])
def test_a_minimum_at_the_edge_of_a_region_of_nan_is_a_success(power):
    def walled(x):
        return np.sum(np.abs(x - 5.5) ** power) if x[0] <= 5 else np.nan

    result = so.minimize(walled, [0.1, 0.1], seed=0)
    assert result.success
    assert result.fun == pytest.approx(0.5**power, rel=1e-5)


@pytest.mark.parametrize("seed", [2, 3, 6, 7])
def test_two_amplitudes_that_grow_and_cancel_have_no_minimum(seed):
    t = np.linspace(0, 4, 30)
    y = t * np.exp(-t) + 0.01 * np.random.default_rng(seed).normal(size=30)

    def squares(p):
        return np.sum((p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t) - y) ** 2)

    result = so.minimize(squares, [1, 0.5, -1, 2], max_evals=100_000, seed=seed)
    assert (result.status, named(result)) == (so.Status.UNBOUNDED, {0, 2})


def test_twins_agree_on_a_likelihood_that_overflows():
    assert_twins_agree(plain_likelihood(0), [0.1, 0.1], seed=0)


@pytest.mark.parametrize("seed", [9, 11, 18, 30])
def test_a_chance_failure_ahead_is_no_overflow(seed):
    def solve(backend):
        draw = random.Random(seed).random

        def fun(x):  # on the way in, it levels off as a tail does
            return np.cosh(x - 3).sum() * (1 if draw() > 0.35 else np.nan)

        return so.minimize(fun, [-4, -3], seed=seed, backend=backend)

    native, reference = solve("native"), solve("reference")
    assert native.success and native.fun == pytest.approx(2)
    assert (native.status, native.nfev) == (reference.status, reference.nfev)
