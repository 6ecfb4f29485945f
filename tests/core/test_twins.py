"""The compiled core and the reference visit bit-identical points."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ALL_METHODS, assert_twins_agree, remembered

import simplexopt as so
from simplexopt._core.base.comparator import improves
from simplexopt.methods.registry import read_method
from simplexopt.reference.base.comparator import Rank, better

pytestmark = pytest.mark.usefixtures("rare_surrogate")

SHAPES = {
    "smooth": lambda d: float(d @ d + 3 * d[0] * d[-1] ** 2 + 3 * d[-1] ** 4),
    "kinked": lambda d: float(np.abs(d).max()),
    "rugged": lambda d: float(np.sum(d * d - 2 * np.cos(5 * d))),
    "ties": lambda d: float(np.floor(d @ d)),
    "flat": lambda d: 1.0,
    "slope": lambda d: float(d.sum()),
}
CONSTRAINTS = {
    "ball": so.Constraint(lambda x: x @ x, upper=4),
    "guarded": so.Constraint(lambda x: x.sum(), lower=-0.5, keep_feasible=True),
    "equality": so.Constraint(lambda x: x[0] ** 2 - x[-1], 0.5, 0.5, tol=1e-4),
    "vector": so.Constraint(lambda x: np.sin(x), -0.9, 0.8),
    "failing": so.Constraint(lambda x: math.nan if x[0] > 1 else x[-1], upper=1),
    "pass/fail": so.Constraint(lambda x: 1 if x[0] < x[-1] - 1 else -1, upper=0),
}


@st.composite
def problems(draw, needs_box):
    n = draw(st.sampled_from([1, 2, 2, 3, 4, 5, 7, 18]))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    centre, shape = random.uniform(-3, 3, n), SHAPES[draw(st.sampled_from(sorted(SHAPES)))]
    wall = draw(st.sampled_from([None, None, math.nan, math.inf]))

    def objective(x):
        return wall if wall is not None and math.sin(3 * x[0]) > 0.6 else shape(x - centre)

    sides = [(-4, 3), (-1, 2), (0, 5), (0.5, 0.5)]
    if not needs_box:
        sides += [(None, None), (None, 1), (-1, None)]
    boxed = needs_box or draw(st.booleans())
    names = draw(st.lists(st.sampled_from(sorted(CONSTRAINTS)), max_size=2, unique=True))
    return {
        "fun": remembered(objective),
        "x0": random.uniform(-3, 3, n).round(draw(st.sampled_from([0, 9]))),
        "bounds": draw(st.lists(st.sampled_from(sides), min_size=n, max_size=n)) if boxed else None,
        "constraints": [CONSTRAINTS[name] for name in names],
        "seed": draw(st.integers(0, 2**64 - 1)),
        "max_evals": draw(st.sampled_from([500, 900, 40, 3])),
    }


@pytest.mark.parametrize("method", ALL_METHODS)
@settings(max_examples=30)
@given(data=st.data())
def test_back_ends_visit_the_same_points(method, data):
    assert_twins_agree(method=method, **data.draw(problems(read_method(method)._needs_box)))


@pytest.mark.parametrize("method", ["local", "global"])
@settings(max_examples=25)
@given(data=st.data(), batch=st.sampled_from([2, 5, 16, 40]))
def test_back_ends_fill_rounds_alike(method, data, batch):
    assert_twins_agree(method=method, batch=batch, **data.draw(problems(method == "global")))


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize("name", ["ackley", "luus"])
def test_back_ends_agree_on_built_in_problems(method, name):
    result = assert_twins_agree(so.benchmarks.get(name, 3), method=method, seed=5, max_evals=2500)
    assert result.nfev > 20


special = st.sampled_from([0.0, -0.0, 1.0, 2.0, math.inf, math.nan])
ranks = st.tuples(st.sampled_from([0.0, 0.5]), special, special | st.just(-math.inf))


@settings(max_examples=300)
@given(ranks, ranks)
def test_comparators_agree(a, b):
    assert improves(np.array(a), np.array(b)) == better(Rank(*a), Rank(*b))


def test_comparator_order():
    ascending = [
        (0, 0, -math.inf),
        (0, 0, 5),
        (0, 0, math.inf),
        (0, 0, math.nan),
        (0, 1, -9),
        (0, math.inf, 0),
        (0, math.nan, -9),
        (0.5, 0, -99),
    ]
    for i, a in enumerate(ascending):
        for j, b in enumerate(ascending):
            assert improves(np.array(a, float), np.array(b, float)) == (i < j)


def test_portable_path_visits_the_same_points(monkeypatch):
    script = (
        "import simplexopt as so, zlib\n"
        "for n in (3, 10, 21):\n"
        "    p = so.benchmarks.get('ackley', n)\n"
        "    r = so.minimize(p, seed=1, max_evals=4000, history='all')\n"
        "    print(r.nfev, zlib.crc32(r.history.x.tobytes()))"
    )
    outputs = []
    for portable in "01":
        monkeypatch.setenv("SIMPLEXOPT_PORTABLE", portable)
        outputs.append(subprocess.check_output([sys.executable, "-c", script], text=True))
    assert outputs[0] == outputs[1]
    assert len(outputs[0].splitlines()) == 3
