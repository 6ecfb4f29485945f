"""Shifts and units, of the variables, the objective and each constraint, do not matter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Recorder, assert_twins_agree, fingerprint, sphere

import simplexopt as so

WEIGHTS = np.array([1.0, 2.0, 3.0])
EQUALITIES = {
    "limits": lambda g, level: so.Constraint(g, level, level),
    "zero": lambda g, level: {"type": "eq", "fun": lambda x: g(x) - level},
    "two sides": lambda g, level: [so.Constraint(g, upper=level), so.Constraint(g, lower=level)],
    "two scaled sides": lambda g, level: [
        {"type": "ineq", "fun": lambda x: g(x) - level},
        {"type": "ineq", "fun": lambda x: 3.7 * (level - g(x))},
    ],
}
units = st.floats(-12, 12).map(lambda exponent: 10**exponent)


def utility(x):
    return -WEIGHTS @ np.sqrt(x)


@pytest.mark.parametrize("form", EQUALITIES)
@pytest.mark.parametrize("budget", [1e-12, 1e-9, 1.0, 1e8, 1e12])
@pytest.mark.parametrize("method", ["local", "global"])
def test_a_budget_of_any_size(form, budget, method):
    result = so.minimize(
        utility, [budget / 3] * 3, bounds=[(0, 2 * budget)] * 3, method=method, seed=1,
        constraints=EQUALITIES[form](np.sum, budget), max_evals=400 if method == "local" else 2000,
    )  # fmt: skip
    assert (result.success, result.violation) == (True, 0)
    np.testing.assert_allclose(result.x / budget, WEIGHTS**2 / 14, rtol=1e-5)


@pytest.mark.parametrize("budget", [1e-9, 1e9])
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_the_terms_count_where_the_run_ends(budget, start):
    total = EQUALITIES["zero"](np.sum, budget)
    result = so.minimize(utility, [start] * 3, bounds=[(0, None)] * 3, constraints=total)
    assert result.success
    np.testing.assert_allclose(result.x / budget, WEIGHTS**2 / 14, rtol=1e-4)


@settings(max_examples=60)
@given(
    st.lists(units, min_size=6, max_size=6),
    st.sampled_from([0, 1, 100]),
    st.sampled_from(sorted(EQUALITIES)),
    st.integers(0, 2**32),
)
def test_any_shift_and_units(factors, shift, form, seed):
    """The nearest point of a sphere, above a plane that it does not touch or does."""
    *scales, objective_unit, sphere_unit, plane_unit = factors
    random = np.random.default_rng(seed)
    origin, target = shift * random.normal(size=3), random.uniform(0.7, 2, 3)
    floor = random.choice([-0.5, 0.95])

    def plain(x):
        return x / scales - origin

    on_sphere = EQUALITIES[form](lambda x: sphere_unit * sphere(plain(x)), sphere_unit)
    above = so.Constraint(lambda x: plane_unit * (plain(x)[2] - floor), lower=0)
    result = so.minimize(
        lambda x: objective_unit * (sphere(plain(x) - target) + shift),
        (origin + random.uniform(0.3, 1, 3)) * scales,
        constraints=[*np.ravel(on_sphere), above],
    )
    expected = target / np.linalg.norm(target)
    if expected[2] < floor:
        expected = np.append(target[:2] * np.sqrt((1 - floor**2) / sphere(target[:2])), floor)
    assert result.success
    np.testing.assert_allclose(plain(result.x), expected, atol=1e-5)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: x[1],
        lambda x: np.cos(x[1] + np.pi / 2),
        lambda x: x[1] ** 2,
        lambda x: abs(x[1]),
        lambda x: x[1] * (1 + x[0] ** 2),
    ],
    ids=["plain", "never zero", "squared", "absolute", "product"],
)
def test_terms_that_vanish(g):
    on_axis = so.Constraint(g, 0, 0)
    result = assert_twins_agree(lambda x: sphere(x - [1, 2]), [0.3, 0.1], constraints=on_axis)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-4)


@pytest.mark.parametrize("last", [(0, 5), (1, 1)])
def test_an_equality_in_fixed_variables_is_met_to_rounding(last):
    total = so.Constraint(lambda x: x[0] + x[1] - 0.3, 0, 0)
    bounds = [(0.1, 0.1), (0.2, 0.2), last]
    result = so.minimize(lambda x: (x[2] - 1) ** 2, [0, 0, 3], bounds=bounds, constraints=total)
    assert result.success and result.fun < 1e-12


def test_a_given_tolerance_stays_absolute():
    total = so.Constraint(lambda x: x.sum() - 1e-9, 0, 0, tol=1e-8)
    result = so.minimize(utility, [1e-9] * 3, bounds=[(0, None)] * 3, constraints=total)
    assert result.x.sum() == pytest.approx(1.1e-8)


@pytest.mark.parametrize("width", [1e-11, 1e-7])
def test_a_thin_strip_is_met_exactly(width):
    strip = [so.Constraint(np.sum, lower=1), so.Constraint(np.sum, upper=1 + width)]
    result = so.minimize(utility, [1, 2, 3], bounds=[(0, None)] * 3, constraints=strip)
    assert result.success and 1 <= result.x.sum() <= 1 + width


def test_slopes_from_afar_excuse_nothing():
    steep = Recorder(lambda x: np.exp(x[0]) - 1)
    result = so.minimize(
        lambda x: -x[0] + x[1] ** 2, bounds=[(-1, 100), (-1, 1)], seed=1, max_evals=3000,
        constraints=so.Constraint(steep, 0, 0), history="all",
    )  # fmt: skip
    assert max(steep.values) > 1e40
    assert abs(result.history.x[result.history.violation == 0, 0]).max() < 1e-6


def test_a_run_cut_short_has_moved_along_a_linear_equality():
    def fun(x):
        return float(np.arange(1, 21) @ (x - 1) ** 2)

    total = so.Constraint(lambda x: x @ np.linspace(0.3, 1.7, 20) - 7, 0, 0)
    whole = so.minimize(fun, np.full(20, 0.35), constraints=total)
    short = so.minimize(fun, np.full(20, 0.35), constraints=total, max_evals=250)
    assert short.violation == 0
    assert short.fun - whole.fun < 0.05 * (fun(np.full(20, 0.35)) - whole.fun)


def test_ask_tell_and_journals_judge_alike(tmp_path):
    options = {"x0": [4e7] * 3, "bounds": [(0, None)] * 3, "history": "all"}
    options["constraints"] = EQUALITIES["zero"](np.sum, 1e8 / 0.7)
    expected, optimizer = so.minimize(utility, **options), so.Optimizer(**options)
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), utility(x))
    journalled = so.minimize(utility, **options, checkpoint=tmp_path / "run")
    assert fingerprint(optimizer.result) == fingerprint(journalled) == fingerprint(expected)
    journal = so.checkpoint.read(tmp_path / "run")
    np.testing.assert_array_equal(journal.violation, expected.history.violation)
