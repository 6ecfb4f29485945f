"""An edited objective never gets the old one's answer, and an unedited one repeats no call."""

import sys
import threading
import warnings
from collections import deque, namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, lru_cache
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from engine_support import BOX, START, Counted, bumpy
from support import sphere

import simplexopt as so
from simplexopt.checkpoint import CheckpointError, _signature

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def run(tmp_path):
    def run(fun, max_evals=20, **options):
        options = {"x0": START, "method": "nelder-mead", "checkpoint": tmp_path / "run"} | options
        return so.minimize(fun, max_evals=max_evals, **options)

    return run


@dataclass
class Data:
    centre: int
    notes: list = field(default_factory=list)

    @cached_property
    def shift(self):
        return float(self.centre)


@dataclass(slots=True)
class Slotted:
    centre: int


class Forgetful(Data):
    def __getstate__(self):
        return {}


def module(centre):
    own = ModuleType("settings")
    own.centre = centre
    return own


def nested(centre):
    for _ in range(30):
        centre = [centre]
    return centre


def sparse(centre):
    return pytest.importorskip("scipy.sparse").identity(3, format="csr") * centre


def table(centre):
    return pytest.importorskip("pandas").DataFrame({"name": ["a"], "centre": [centre]})


def long_array(centre):
    array = np.zeros(2**22 + 2, np.int8)
    array[-1] = centre
    return array


# How the global `held` is made from a centre, and how the objective finds the centre in it.
HOLDERS = {
    "integer": (int, "held"),
    "text": (str, "float(held)"),
    "set": (lambda c: {c}, "max(held)"),
    "pairs": (lambda c: [(0, 0.5)] * 299 + [(0, c)], "held[-1][1]"),
    "records": (lambda c: [Data(k) for k in (*range(600), c)], "held[-1].centre"),
    "wide dict": (lambda c: {(k, k): c * (k == 999) for k in range(1000)}, "held[999, 999]"),
    "nested": (nested, "np.ravel(held)[0]"),
    "deque": (lambda c: deque([c]), "held[0]"),
    "array": (long_array, "held[-1]"),
    "mask": (lambda c: np.ma.array([3, 7], mask=[c != 3, c != 7]), "held.sum()"),
    "sparse": (sparse, "(held @ np.ones(3))"),
    "table": (table, "held['centre'].sum()"),
    "class": (lambda c: type("Model", (), {"centre": c}), "held.centre"),
    "base class": (lambda c: type("B", (type("A", (), {"centre": c}),), {})(), "held.centre"),
    "cached": (Data, "held.shift"),
    "slots": (Slotted, "held.centre"),
    "getstate": (Forgetful, "held.centre"),
    "named tuple": (lambda c: namedtuple("Row", "centre")(c), "held.centre"),
    "enum": (lambda c: Enum("Kind", {"A": c}).A, "held.value"),
    "lru_cache": (lambda c: lru_cache(lambda: c), "held()"),
    "module": (module, "held.centre"),
    "passed module": (module, "getattr(held, 'centre')"),
    "beside a counter": (lambda c: [0, c], "held.__setitem__(0, held[0] + 1) or held[1]"),
    "in a workspace": (lambda c: np.full(4, 1.0 * c), "np.copyto(held[:3], x) or held[3]"),
}


def objective(held, centre):
    names = {"np": np, "held": held, "calls": []}
    return eval(f"lambda x: calls.append(x) or np.sum((x - ({centre})) ** 2)", names), names[
        "calls"
    ]


@pytest.mark.parametrize("holder", HOLDERS)
def test_data_is_seen_wherever_it_is_held(run, holder):
    make, centre = HOLDERS[holder]
    for budget in (10, 20):  # as in a new process
        fun, calls = objective(make(3), centre)
        assert run(fun, budget).nfev == budget
        assert len(calls) == 10
    assert run(fun, 30).nfev == 30  # and in the same one
    assert len(calls) == 20
    with pytest.raises(CheckpointError, match=r"fun\.held.* changed.*another value"):
        run(objective(make(7), centre)[0])


@pytest.mark.parametrize("limit", ["MOST_COST", "DEEPEST", "lock", "import", "eval"])
def test_what_cannot_be_seen_in_full_costs_one_call(run, monkeypatch, limit):
    held = SimpleNamespace(lock=threading.Lock() if limit == "lock" else None, rows=nested(3))
    centre = {"import": "imported()", "eval": "eval('3')"}.get(limit, "np.ravel(held.rows)[0]")
    if limit.isupper():
        monkeypatch.setattr(_signature, limit, 20)
    monkeypatch.setitem(sys.modules, "settings", module(3))
    fun, calls = objective(held, centre)
    exec("def imported():\n import settings\n return settings.centre", fun.__globals__)
    first = run(fun)
    assert run(fun).fun == first.fun
    assert len(calls) == 21
    assert calls[-1].tolist() == first.x.tolist()


@pytest.mark.parametrize("islands", [1, 2])
def test_each_budget_has_its_own_best_point_checked(run, islands):
    with ThreadPoolExecutor(islands) as threads:
        options = {"bounds": BOX, "method": "iterated", "seed": 1, "workers": threads}
        best = run(bumpy, 200, **options).fun

        def penalised(x):
            return bumpy(x) + (bumpy(x) > best)

        result = run(penalised, 210, **options)
        assert result.fun == penalised(result.x)
        with pytest.raises(CheckpointError, match="another value"):
            run(penalised, 10, **options)


@pytest.mark.parametrize("offset", [1e-300, 1e-12, np.nan])
def test_a_best_value_of_zero_hides_no_edit(run, offset):
    assert run(sphere, x0=[0.0, 0.0]).fun == 0
    with pytest.raises(CheckpointError, match=r"another value|now gives NaN"):
        run(lambda x: sphere(x) + offset, x0=[0.0, 0.0])


def test_rounding_in_an_active_constraint_is_no_edit(run):
    for rounding in (0.0, -1e-17):
        constraint = so.Constraint(lambda x, r=rounding: r - sphere(x), upper=0)
        assert run(sphere, x0=[0.0, 0.0], constraints=constraint).fun == 0


def test_going_back_to_earlier_code_checks_what_the_later_code_found(run):
    worst = run(bumpy, 5).fun
    run(lambda x: bumpy(x) - (bumpy(x) < worst), 50)
    with pytest.raises(CheckpointError, match="another value"):
        run(bumpy, 50)


def test_a_checked_point_is_not_checked_again(run):
    run(sphere, x0=[0.0, 0.0])
    fun = Counted(sphere)
    for budget in (22, 24):
        run(fun, budget, x0=[0.0, 0.0])
    assert len(fun.points) == 1 + 4


def noisy(shots, seed, offset=0.0):
    random = np.random.default_rng(seed)
    if shots is None:
        return lambda x: sphere(x) + offset + 0.01 * random.normal()
    return lambda x: random.binomial(shots, 0.5 + 0.4 * np.cos(x[0] + 1)) / shots + offset


@pytest.mark.parametrize("shots", [None, 10, 100_000])
def test_a_noisy_objective_resumes_unless_it_is_far_off(run, tmp_path, shots):
    warnings.filterwarnings("ignore", ".*too noisy")
    for seed in range(5):
        options = {"x0": [0.1], "checkpoint": tmp_path / str(seed)}
        first = run(noisy(shots, seed), 60, **options)
        assert run(noisy(shots, seed + 100), 70, **options).nfev >= first.nfev
        with pytest.raises(CheckpointError, match="another value"):
            run(noisy(shots, seed + 200, offset=50.0), **options)


def test_noise_gives_a_warning_at_the_users_line(run):
    run(noisy(None, 1))
    with pytest.warns(UserWarning, match=r"fun\.random.*noisy") as caught:
        run(noisy(None, 2))
    assert caught[0].filename == __file__
