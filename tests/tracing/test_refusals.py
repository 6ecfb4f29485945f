"""A function that a tape cannot repeat is refused with its line, and is left as it was."""

import collections
import contextlib
import cProfile
import ctypes
import dataclasses
import datetime
import functools
import itertools
import logging
import math
import os
import queue
import random
import sys
import time
import types
import warnings

import numpy as np
import pandas as pd
import pytest
from graph_values import evaluate
from scipy import integrate, interpolate, stats

from simplexopt.tracing.record import Input, Untraceable, record

T = np.linspace(0.0, 1.0, 3)
RNG, LEGACY, OWN_RANDOM = np.random.default_rng(0), np.random.RandomState(0), random.Random(0)
DRAW, COUNTER, LOGGER = RNG.normal, itertools.count(), logging.Logger("test")
IN_C = ctypes.CFUNCTYPE(ctypes.c_double)(lambda: 1.0)
SERIES, MASKED = pd.Series(T), np.ma.masked_less(T, 0.2)
FROM_PYTHON = np.frompyfunc(math.exp, 1, 1)
calls = 0


def trace(function, *args):
    return record(function, [Input((3,)), *args])


REFUSED = [
    ("branches", lambda x: x if x[0] > 0 else -x),
    ("branches", lambda x: max(x[0], 0.0)),
    ("branches", lambda x: x[0] > 0 and x[1]),
    ("write np.exp", lambda x: math.exp(x[0])),
    ("plain number", lambda x: float(x[0])),
    ("into an int", lambda x: T[int(x[0])]),
    ("selects entries", lambda x: len(x[x > 0])),
    ("selects entries", lambda x: x[x > 0] + x[x > 1]),
    ("selects entries", lambda x: np.sum(x[x > 0] * T)),
    ("selects entries", lambda x: np.piecewise(x, [x > 0], [np.cumsum])),
    ("indexes a plain array", lambda x: np.arange(3)[x > 0]),
    ("floating-point errors", lambda x: np.errstate(all="raise")(np.log)(x)),
    ("SciPy's logpdf", lambda x: stats.t.logpdf(x, 3)),
    ("as an index", lambda x: x[(x > 0).sum()]),
    ("converts a variable to float32", lambda x: x.astype(np.float32)),
    ("converts a variable to int64", lambda x: x.astype(np.int64)),
    ("add .* float32", lambda x: (x > 0) + T.astype(np.float32)),
    ("add .* uint8", lambda x: (x > 0) + np.uint8(255)),
    ("numpy.sort", lambda x: np.sort(x)),
    ("numpy.linalg.solve", lambda x: np.linalg.solve(np.diag(x), T)),
    ("attribute argmax", lambda x: x.argmax()),
    ("numpy.sum with arguments that cannot be traced: 'initial'", lambda x: np.sum(x, initial=1)),
    (r"interp with arguments that cannot be traced \(", lambda x: np.interp(x, T, T, 0, 0, 1)),
    ("stores a variable in a DataFrame", lambda x: pd.DataFrame({"t": T}).insert(0, "x", x)),
    ("random numbers", lambda x: x + np.random.RandomState().rand()),
    ("SciPy's quad", lambda x: integrate.quad(lambda t: t * x[0], 0, 1)[0]),
    ("a Series", lambda x: SERIES - x),
    ("a MaskedArray", lambda x: x - MASKED),
    ("returns None", lambda x: None),
    ("raises KeyError", lambda x: {}["a"]),
    ("unhashable", lambda x: functools.cache(abs)(x[0])),
    ("random numbers from RNG", lambda x: x + RNG.normal()),
    ("random numbers from RNG", lambda x: x + (RNG.random() < 1e-9)),
    ("random numbers", lambda x: x + 0 * DRAW()),
    ("random numbers", lambda x: x + LEGACY.rand()),
    ("random numbers", lambda x: x + (np.random.rand() < 1e-9)),
    ("random numbers", lambda x: x + np.random.default_rng().normal()),
    ("random numbers", lambda x: x + stats.norm.rvs()),
    ("random numbers", lambda x: x + (random.random() < 1e-9)),
    ("random numbers", lambda x: x + OWN_RANDOM.uniform(0, 1)),
    ("clock", lambda x: x + 0 * time.time()),
    ("clock", lambda x: x + datetime.datetime.now().year),
    ("iterator COUNTER", lambda x: x + next(COUNTER)),
    ("prints", lambda x: print("called") or x),
    ("prints", lambda x: sys.stdout.write("called") * x),
    ("prints", lambda x: len(f"{x[0]:.2f}")),
    ("logs", lambda x: LOGGER.warning("called") or x),
    ("uses a file", lambda x: open(os.devnull).close() or x),
    ("outside code: warnings.warn", lambda x: warnings.warn("called", stacklevel=1) or x),
    ("outside code", lambda x: x + os.getpid()),
    ("outside code: IN_C", lambda x: x + IN_C()),
    ("to object", lambda x: FROM_PYTHON(x)),
    ("more than 50,000 operations", lambda x: sum(x[0] * k for k in range(10**9))),
    ("hold more than", lambda x: np.broadcast_to(x, (10**9, 3)).sum()),
    ("hold more than", lambda x: (x[0] * np.ones(10**5))[:, None] + np.arange(10**5)),
]


@pytest.mark.parametrize(("reason", "function"), REFUSED)
def test_the_refusal_names_the_operation_and_the_line(reason, function, capsys):
    with pytest.raises(Untraceable, match=reason) as refusal:
        trace(function)
    assert str(refusal.value).endswith(f"({__file__}, line {function.__code__.co_firstlineno})")
    assert capsys.readouterr() == ("", "")
    assert sys.getprofile() is None


def test_catching_the_refusal_does_not_hide_it():
    def careful(x):
        try:
            return math.log(x[0])
        except Exception:
            return 1e10

    with pytest.raises(Untraceable, match=f"line {careful.__code__.co_firstlineno + 2}"):
        trace(careful)


def test_ctrl_c_passes():
    log = []

    def interrupted(x):
        log.append(x)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trace(interrupted)
    assert log == []


def test_counters_are_refused_and_put_back():
    own = 0

    def counts_in_a_global(x):
        global calls
        calls += 1
        return np.asarray(x)

    def counts_in_a_closure(x):
        nonlocal own
        own += 1
        return np.asarray(x)

    def counts_in_an_attribute(x):
        counts_in_an_attribute.calls += 1
        return np.asarray(x)

    counts_in_an_attribute.calls = 0
    for function in (counts_in_a_global, counts_in_a_closure, counts_in_an_attribute):
        with pytest.raises(Untraceable, match="keeps state"):
            trace(lambda x: function(x))  # noqa: B023
    assert calls == own == counts_in_an_attribute.calls == 0


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (list, lambda log, x: log.append(x)),
        (collections.deque, lambda log, x: log.append(x)),
        (set, lambda log, x: log.add(1)),
        (bytearray(1).copy, lambda log, x: log.reverse() or log.__setitem__(0, 1)),
        (collections.Counter, lambda log, x: log.update("a")),
        (lambda: {"inner": [[]]}, lambda log, x: log["inner"][0].append(x)),
        (lambda: np.zeros(1), lambda log, x: np.add(log, 1, out=log)),
        (lambda: np.zeros(1, object), lambda log, x: log.fill(x[0])),
        (types.SimpleNamespace, lambda log, x: setattr(log, "last", x)),
        (lambda: types.SimpleNamespace(seen=[]), lambda log, x: log.seen.append(x)),
    ],
)
@pytest.mark.parametrize("is_argument", [False, True])
def test_changed_objects_are_refused_and_put_back(make, change, is_argument):
    log = make()
    with pytest.raises(Untraceable, match="keeps state"):
        if is_argument:
            trace(lambda x, given: (change(given, x), x)[1], log)
        else:
            trace(lambda x: (change(log, x), x)[1])
    assert log == make()


def test_state_in_methods_and_properties_is_refused():
    @dataclasses.dataclass(slots=True)
    class Slotted:
        last: object = None

        def __call__(self, x):
            self.last = x
            return x

    class Shared:
        seen = []  # noqa: RUF012
        count = 0

        def __getitem__(self, x):
            self.seen.append(x)
            return x

        @property
        def one(self):
            Shared.count += 1
            return 1

    slotted, shared = Slotted(), Shared()
    for function in (slotted, lambda x: shared[x], lambda x: x * shared.one):
        with pytest.raises(Untraceable, match="keeps state"):
            trace(function)
    assert (slotted.last, Shared.seen, Shared.count) == (None, [], 0)


def test_the_refusal_names_the_attribute():
    class Fitter:
        def __init__(self):
            self.a, self.log = 0, []

        def assigns(self, x):
            self.a = x[0]
            return x

        def __call__(self, x):
            return self.log.append(1) or x

    for function, name in (Fitter().assigns, "self.a"), (Fitter(), "self.log"):
        with pytest.raises(Untraceable, match=f"it changes {name} "):
            trace(function)


def test_the_refusal_cites_no_installed_package():
    package = {"__name__": "metrics"}
    exec(compile("def score(x): return float(x[0])", "site-packages/metrics.py", "exec"), package)
    score = package["score"]
    with pytest.raises(Untraceable, match=r"test_refusals\.py, line"):
        trace(lambda x: score(x))
    with pytest.raises(Untraceable, match=r"metrics\.py, line"):
        trace(score)


@pytest.mark.parametrize(
    "statement",
    [
        "table['pred'] = x[0] * T",
        "table['new'] = 1.0",
        "table.pred = x",
        "table.loc[len(table)] = [x[0], x[1]]",
        "table.iloc[0, 0] = x[0]",
        "table.at[0, 't'] = 5.0",
        "del table['t']",
        "with contextlib.suppress(Exception): table['a'] = x\n    table['b'] = x",
        "table *= 2",
        "table.drop(columns='t', inplace=True)",
    ],
)
def test_a_table_is_refused_before_it_is_changed(statement):
    table = pd.DataFrame({"t": T, "pred": 3 * T})
    before, names = table.copy(), {"T": T, "contextlib": contextlib}
    exec(f"def function(x, table):\n    {statement}\n    return x", names)
    with pytest.raises(Untraceable, match="keeps state: it changes an argument"):
        trace(names["function"], table)
    pd.testing.assert_frame_equal(table, before)


def test_a_table_of_the_function_itself_may_be_changed():
    def function(x):
        table = pd.DataFrame({"t": T}).assign(u=SERIES).query("t >= 0")
        table["v"] = table.t + table.u
        table.loc[0, "v"] = 7.0
        return x * table.v.to_numpy()

    assert (evaluate(trace(function), T + 1) == function(T + 1)).all()


def test_an_installed_package_may_trap_errors_of_constants():
    package = {"__name__": "checks", "np": np}
    source = "def log(a):\n    with np.errstate(all='raise'): return np.log(a)"
    exec(compile(source, "site-packages/checks.py", "exec"), package)
    log = package["log"]
    assert (evaluate(trace(lambda x: x * log(2.0)), T) == T * np.log(2.0)).all()
    with pytest.raises(Untraceable, match="floating-point errors"):
        trace(lambda x: log(2.0) + np.log(x) + log(x))


def test_a_queue_gets_no_symbol():
    waiting = queue.Queue()
    with pytest.raises(Untraceable, match="changes waiting"):
        trace(lambda x: waiting.put(x[0]) or x)
    assert waiting.empty()


def test_a_symbol_that_outlives_its_trace_can_be_printed():
    with pytest.raises(Untraceable) as refusal:
        trace(lambda x: {}[Holder(x[0])])
    symbol = refusal.value.__cause__.args[0].item
    table = pd.DataFrame({"a": [symbol, 1.0]})
    for text in str(symbol), f"{symbol:.3f}", str(table), table.to_csv():
        assert "<traced float64" in text


class Holder:
    def __init__(self, item):
        self.item = item


def test_numba_may_compute_constants_but_do_nothing_else():
    numba = pytest.importorskip("numba")
    doubled = numba.njit(lambda t: 2 * t)
    noisy = numba.njit(lambda t: t + np.random.rand())
    calls_noisy = numba.njit(lambda t: noisy(t))
    assert (evaluate(trace(lambda x: x * doubled(1.5) * SERIES.size), T) == 9 * T).all()
    with pytest.raises(Untraceable, match="outside code: noisy"):
        trace(lambda x: x * calls_noisy(1.5))
    with pytest.raises(Untraceable, match="calls <lambda> on a variable"):
        trace(lambda x: doubled(x[0]))


def test_an_array_with_two_names_cannot_take_a_variable():
    def aliased(x):
        y = np.sin([0.0, 1.0, 2.0])
        other = y
        y += x
        return other

    def viewed(x):
        y = np.sin([0.0, 1.0, 2.0])
        head = y[:1]
        y += x
        return head

    def shared(x, y):
        y += x
        return y

    for function, args in [(aliased, ()), (viewed, ()), (shared, (T,))]:
        with pytest.raises(Untraceable, match=r"also used elsewhere|changes an array"):
            trace(function, *args)


class Model:
    def __init__(self):
        self.rng, self.table = np.random.default_rng(0), pd.DataFrame({"t": T})
        self.spline, self.is_noisy = interpolate.CubicSpline(T, T**2), False

    def helper(self, terms, x):
        terms.append(np.asarray(x)[::-1])

    def __call__(self, x):
        import scipy.special

        terms = [self.table["t"].to_numpy() * x, self.spline(T) * stats.norm.pdf(T)]
        self.helper(terms, x)
        if self.is_noisy:
            print(self.rng.normal())
        return sum(terms) + scipy.special.erf(x) * math.sqrt(2)


def test_pure_code_around_the_formula_is_traced():
    x = np.array([0.3, -2.0, 5.0])
    np.testing.assert_allclose(evaluate(trace(Model()), x), Model()(x))


def test_a_profiler_goes_on_after_a_trace():
    def afterwards():
        pass

    with cProfile.Profile() as profile:
        trace(Model())
        afterwards()
    assert afterwards.__code__ in [entry.code for entry in profile.getstats()]
