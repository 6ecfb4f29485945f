import numpy as np
import pytest
from support import Recorder, assert_twins_agree, sphere

import simplexopt as so
from simplexopt.experiments import reproduce


def moved(name, minimum, constant=0.0):
    problem = so.benchmarks.get(name, len(minimum))
    return lambda x: problem(x - minimum) + constant


@pytest.mark.parametrize("name", ["sphere", "quartic"])
@pytest.mark.parametrize("n", [10, 60, 300])
def test_reaches_a_random_minimum_within_100n_evaluations(name, n):
    fun = moved(name, np.random.default_rng(n).uniform(-40, 40, n))
    result = so.minimize(fun, [12] * n, method="adaptive-simplex", target=1e-8, max_evals=100 * n)
    assert result.status == so.Status.TARGET_REACHED


@pytest.mark.parametrize("name", ["sphere", "quartic"])
@pytest.mark.parametrize(("shift", "constant"), [(-12, 0), (1e4, 0), (0, 1e5), (0, -1e5)])
def test_a_shift_or_a_constant_changes_little(name, shift, constant):
    minimum = np.random.default_rng(1).uniform(-40, 40, 20)

    def cost(shift, constant):
        fun, start = moved(name, minimum + shift, constant), [12 + shift] * 20
        result = so.minimize(fun, start, method=so.AdaptiveSimplex(step=2), target=constant + 1e-8)
        assert result.status == so.Status.TARGET_REACHED
        return result.nfev

    assert cost(shift, constant) == pytest.approx(cost(0, 0), rel=0.2)


def test_stops_by_itself_with_many_active_bounds():
    centre = np.random.default_rng(2).uniform(-40, 40, 50)
    result = so.minimize(
        moved("sphere", centre), [1] * 50, bounds=[(-20, 20)] * 50, method="adaptive-simplex"
    )
    assert result.success
    assert result.nfev < 100 * 50
    np.testing.assert_allclose(result.x, centre.clip(-20, 20), atol=1e-5)


def test_the_trace_cuts_across_a_zigzag():
    random = np.random.default_rng(3)
    matrix = np.arange(1, 11)[:, None] * np.linalg.qr(random.normal(size=(10, 10)))[0]
    usual, forgetful = (
        so.minimize(lambda x: sphere(matrix @ (x - 5)), [1] * 10, method=method, target=1e-8).nfev
        for method in (so.AdaptiveSimplex(), so.AdaptiveSimplex(forgetting=1))
    )
    assert usual < forgetful / 2


def test_twins_agree_when_nelder_mead_takes_over():
    result = assert_twins_agree(so.benchmarks.get("meyer"), method="adaptive-simplex")
    assert result.success
    assert result.fun == pytest.approx(87.945855171)


def test_the_published_formulas():
    vertices = np.array([(10, 10), (12, 10), (10, 13)])
    fun = Recorder(lambda x: sphere(x - 10) + 1)
    so.minimize(fun, method=so.AdaptiveSimplex(published=True, initial_simplex=vertices))
    np.testing.assert_allclose(fun.points[3:5], vertices[:2] - vertices[2])  # (3), with E(0) = 0
    lengths = [0.25, 10 / 15 - 1 / 2 + 0.3]  # (9): the first falls below s_min
    mirrored = vertices[0] + np.array(lengths)[:, None] * (vertices[0] - vertices[1:])
    np.testing.assert_allclose(fun.points[5:7], mirrored)
    np.testing.assert_allclose(
        fun.points[7], 2.4 * (vertices[0] + mirrored[0]) / 2 - 1.4 * mirrored[1]
    )


def test_the_published_formulas_do_not_claim_a_stall_as_a_success():
    method = so.AdaptiveSimplex(published=True, step=2)
    result = so.minimize(moved("sphere", np.full(10, 50)), [62] * 10, method=method)
    assert result.fun > 100
    assert result.status == so.Status.PRECISION_LIMIT


def test_the_published_counts_and_their_dependence_on_the_origin():
    fourth, fifth, shifted, repaired = (
        table.records() for table in reproduce("liu-luo", quick=True, workers=1).tables
    )
    assert (len(fourth), len(fifth)) == (12, 8)
    assert all(0.5 <= row["ours"] / row["paper"] <= 2 for row in fourth + fifth)
    for row in shifted:
        assert (row["value"] > 100) == (row["formulas"] == "published" and row["shift"] != 0)
    assert all(row["reached"] == 2 and row["most"] <= 100 for row in repaired)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("forgetting", 1.1),
        ("reflection", 0),
        ("contraction", 1),
        ("shrinkage", 0),
        ("deflection", -1),
        ("symmetry_decay", -0.015),
    ],
)
def test_settings_out_of_range(name, value):
    with pytest.raises(ValueError, match=name):
        so.AdaptiveSimplex(published=True, **{name: value})


def test_a_schedule_needs_the_published_formulas():
    with pytest.raises(ValueError, match="symmetry needs published=True"):
        so.AdaptiveSimplex(symmetry=1.2)
