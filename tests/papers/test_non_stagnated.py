import itertools
import math

import numpy as np
import pytest
from support import Recorder, assert_twins_agree, sphere

import simplexopt as so
from simplexopt.experiments import reproduce
from simplexopt.reference.papers.volume import volume_slopes

MCKINNON = [(0, 0), (1, 1), ((1 + math.sqrt(33)) / 8, (1 - math.sqrt(33)) / 8)]
HAN_2 = [(-0.5, math.sqrt(3) / 2), (0.5, -math.sqrt(3) / 2), (1, 0)]


def mckinnon(v):
    x, y = v
    return (360 if x <= 0 else 6) * x**2 + y + y**2


def han(v):
    x, y = v
    return x**2 + y * (y + 2) * (y - 0.5) * (y - 2)


@pytest.mark.parametrize("name", ["mckinnon-1", "mckinnon", "mckinnon-3", "han-2"])
def test_escapes_where_nelder_mead_is_trapped(name):
    problem = so.benchmarks.get(name)
    trapped = so.minimize(problem, method="nelder-mead")
    assert trapped.fun == pytest.approx(-4.8433687787 if name == "han-2" else 0, abs=1e-9)
    result = assert_twins_agree(problem, method="non-stagnated")
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, abs=1e-10)


@pytest.mark.parametrize(
    ("fun", "vertices", "minimum"),
    [
        (mckinnon, MCKINNON, -0.25),
        (han, HAN_2, -5.43970418863),
        (han, [(0, 1), (0, -1), (1, 0)], -5.43970418863),
    ],
)
@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (70, 1), (0, 1e-7), (-3e5, 1e4)])
def test_escapes_within_400_evaluations(fun, vertices, minimum, shift, scale):
    method = so.NonStagnated(initial_simplex=shift + scale * np.array(vertices))
    result = so.minimize(lambda x: fun((x - shift) / scale), method=method)
    assert result.success
    assert result.fun == pytest.approx(minimum, abs=1e-7)
    assert result.nfev <= 400


@pytest.mark.parametrize(("failures", "contractions"), [(2, 10), (4, 10), (0, 3)])
def test_is_nelder_mead_until_both_counts_run_out(failures, contractions):
    plain, watched = Recorder(mckinnon), Recorder(mckinnon)
    so.minimize(plain, method=so.NelderMead(initial_simplex=MCKINNON))
    method = so.NonStagnated(initial_simplex=MCKINNON, failures=failures, contractions=contractions)
    so.minimize(watched, method=method)
    shared = 3 + 2 * (failures + contractions + 1)  # each iteration reflects, then contracts
    np.testing.assert_array_equal(watched.points[:shared], plain.points[:shared])
    assert np.count_nonzero(watched.points[shared]) == 1  # along an axis from the best, (0, 0)
    assert np.count_nonzero(plain.points[shared]) == 2


def test_the_volume_test_picks_the_directions():
    def first_remedy(volume_ratio):
        fun = Recorder(mckinnon)
        so.minimize(
            fun, method=so.NonStagnated(initial_simplex=MCKINNON, volume_ratio=volume_ratio)
        )
        return fun.points[29]

    # The simplex has flattened on to the x axis: only a step along y gives it volume.
    lenient, usual, strict = map(first_remedy, (1e-3, 1, 1e9))
    assert lenient[0] > 0 == lenient[1]
    assert usual[1] > 0 == usual[0]
    assert 0 < strict[0] <= lenient[0] / 2  # no direction passes, so the frame is polled


def test_volume_slopes_give_ratios_of_determinants():
    edges, new = np.split(np.random.default_rng(0).normal(size=(7, 6)), [6])
    ratio = np.linalg.det(np.vstack([edges[:-1], new])) / np.linalg.det(edges)
    assert np.dot(volume_slopes((1e-90 * edges).tolist()), 1e-90 * new[0]) == pytest.approx(ratio)
    assert volume_slopes([[1.0, 2.0], [2.0, 4.0]]) is None


@pytest.mark.parametrize("n", [1, 2, 7])
def test_the_first_simplex_is_regular(n):
    fun = Recorder(sphere)
    so.minimize(fun, [3] * n, method=so.NonStagnated(step=0.5), max_evals=n + 1)
    assert fun.points[0].tolist() == [3] * n
    edges = [math.dist(a, b) for a, b in itertools.combinations(fun.points, 2)]
    assert edges == pytest.approx([0.5] * math.comb(n + 1, 2))


def test_the_24_problems():
    rows = reproduce("ali", workers=1).tables[1].records()
    assert len(rows) == 24
    for row in rows:
        problem = so.benchmarks.get(row["problem"])
        known = (problem.optimum, *problem.local_minima)
        assert any(row["value"] == pytest.approx(m, rel=1e-8, abs=1e-8 * (m == 0)) for m in known)
    for column in ("as accurate", "to converge"):
        ratios = [row[column] / row["paper evaluations"] for row in rows if row[column]]
        assert len(ratios) >= 23
        assert math.prod(ratios) ** (1 / len(ratios)) <= 1.25


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("failures", -1),
        ("failures", 1.5),
        ("contractions", 10**30),
        ("volume_ratio", 0),
        ("frame_ratio", 1),
        ("frame_ratio", math.nan),
    ],
)
def test_settings_out_of_range(name, value):
    with pytest.raises(ValueError, match=name):
        so.NonStagnated(**{name: value})
