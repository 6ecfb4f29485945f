"""The lean solver gives its twin's results bit for bit, with every instruction set."""

import hashlib
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from simplexopt._core.tape.machine import Machine
from simplexopt.curves.block import Block, Defect, Outcome, Settings, unsolved
from simplexopt.curves.model import Example, Layout, Model, Variables
from simplexopt.curves.traced import TracedModel
from simplexopt.reference.curves.passes import fit_curve
from simplexopt.reference.curves.sums import Curve
from simplexopt.tracing.assembly import assemble
from simplexopt.tracing.graph import Graph

LOSSES = ["squares", "poisson", "huber", "soft_l1", "cauchy"]
# Each model with its usual parameters. Their numbers cover every compiled form of the loops.
MODELS = [
    (lambda t, k: 30 * np.exp(-k * t), [0.7]),
    (lambda t, a, b: a * b * t + 3, [4, 2]),
    (lambda t, a, k, c: a * np.exp(-k * t) + c, [30, 1, 0.3]),
    (lambda t, a, m, w, c: a * np.exp(-(((t - m) / w) ** 2)) + c, [20, 2, 0.6, 1]),
    (lambda t, a, p, b, q, c: a * np.exp(-t / p) + b * np.exp(-t / q) + c, [30, 0.3, 20, 2, 1]),
    (
        lambda t, a, b, c, d, e, f: a + b * t + c * np.sin(d * t + e) ** 2 * f**t,
        [9, 2, 20, 3, 0, 1],
    ),
    (
        lambda t, a, m, w, b, n, v, c: a / (w + (t - m) ** 2) + b / (v + (t - n) ** 2) + c,
        [3, 1, 0.1, 4, 3, 0.2, 2],
    ),
]


def draw(seed):
    """A model, a block of curves that range from easy to hopeless, and their settings."""
    random = np.random.default_rng(seed)
    function, usual = MODELS[seed % len(MODELS)]
    loss, n = LOSSES[seed % len(LOSSES)], len(usual)
    count, m = (3, 523) if seed % 6 == 5 else (11, int(random.integers(n, 70)))
    t = np.linspace(0, 4, m)
    t = random.permutation(t) if seed % 4 == 3 else t
    truth = usual * random.uniform(0.7, 1.3, (count, n))
    y = function(t, *truth.T[:, :, None]) * random.choice([0, 0.1, 1, 1, 1], (count, 1))
    y = random.poisson(y) / 1 if loss == "poisson" else y + random.normal(size=y.shape)
    y[0] = function(t, *truth[0])
    y[random.random(y.shape) < random.choice([0, 0, 0.2, 0.9], (count, 1))] = np.nan
    y[1, n:] = np.nan
    weights = None if loss == "poisson" or seed % 3 else random.uniform(0.5, 2, y.shape)
    lower = np.where(random.random((count, n)) < 0.4, 0.0, -np.inf)
    upper = np.where(random.random((count, n)) < 0.1, usual, np.inf)
    start = np.clip(usual * random.uniform(0.5, 1.5, (count, n)), lower, upper)
    lower[-1, -1] = upper[-1, -1] = start[-1, -1]

    layout = Layout(tuple("abcdefg"[:n]), tuple(range(n)), {}, ())
    example = Example(start[0], lower[0], upper[0], np.zeros(0), ())
    model = Model(function, layout, Variables((t,), False), (m,), False, example)
    block = Block(y, weights, (), np.zeros((1, 0)), start, lower, upper)
    return model, block, Settings(loss, loss != "squares" or seed % 2 == 0, None, 0)


def run_native(traced, block, settings, is_solved):
    estimates, outcomes = unsolved(*block.start.shape), np.zeros(len(block.y), np.int8)
    estimates.nfev[:] = 0 if is_solved else 25
    traced.fit(block, settings, estimates, outcomes, is_solved, lambda: None)
    return estimates, outcomes


def on_a_tape(ufunc, size):
    graph = Graph()
    machine = Machine(assemble(graph, [graph.apply(ufunc, graph.input(size))]))
    return lambda values: machine(values)[0]


def run_twin(traced, block, settings, is_solved, k):
    n, m = block.start.shape[1], block.y.shape[1]

    def model(x):
        values, *rest = traced.evaluate(block, k, x)
        rows = [row if row.size else np.ones(m) for row in rest[:n]]
        return values, np.array(rows), np.concatenate(rest[n:])

    is_used = ~np.isnan(block.y[k])
    weights = np.where(is_used, 1.0 if block.weights is None else block.weights[k], 0.0)
    curve = Curve(
        model,
        np.where(is_used, block.y[k], 0.0),
        weights,
        block.lower[k],
        block.upper[k],
        settings.loss,
        settings.has_known_errors,
        on_a_tape(np.log, m),
        on_a_tape(np.log1p, m),
        slice(None) if traced.order is None else traced.order,
    )
    return fit_curve(curve, block.start[k], 25, is_solved)


def compare(traced, block, settings, is_solved):
    estimates, outcomes = run_native(traced, block, settings, is_solved)
    for k, outcome in enumerate(outcomes):
        twin = run_twin(traced, block, settings, is_solved, k)
        assert Outcome(outcome).name == twin.outcome
        assert outcome == Outcome.TOO_FEW or estimates.nfev[k] == twin.evaluations
        for name in ("params", "chi2", "variance", "covariance", "defects"):
            if (expected := getattr(twin, name)) is not None:
                np.testing.assert_array_equal(getattr(estimates, name)[k], expected, name)
        if twin.covariance is not None:
            np.testing.assert_array_equal(estimates.stderr[k], np.sqrt(twin.covariance.diagonal()))
    return estimates, outcomes


SEEDS = range(35)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_twins_agree(seed):
    model, block, settings = draw(seed)
    traced = TracedModel(model, block)
    estimates, outcomes = compare(traced, block, settings, False)
    reached = np.where((outcomes == Outcome.TOO_FEW)[:, None], block.start, estimates.params)
    compare(traced, block._replace(start=reached), settings, True)


def native_runs():
    for seed in SEEDS:
        model, block, settings = draw(seed)
        for is_solved in (False, True):
            yield run_native(TracedModel(model, block), block, settings, is_solved)


def test_the_seeds_reach_every_ending():
    outcomes, defects = Counter(), Counter()
    for estimates, own in native_runs():
        outcomes.update(own.tolist())
        defects.update(estimates.defects[own >= Outcome.WEAK].ravel().tolist())
    passing = {Outcome.PENDING, Outcome.STATIONARY, Outcome.SUSPECT}
    assert set(outcomes) == set(Outcome) - passing
    from_python = {Defect.ROUGH, Defect.NO_MINIMUM, Defect.INTERRUPTED, Defect.OUTLIERS}
    assert set(defects) == set(Defect) - from_python


def digest():
    """A checksum of all the results. The signs of zeros and of NaN are left out."""
    arrays = [array for estimates, outcomes in native_runs() for array in (*estimates, outcomes)]
    cleaned = (np.where(array == array, array + 0, 0).tobytes() for array in arrays)
    return hashlib.sha256(b"".join(cleaned)).hexdigest()


@pytest.mark.parametrize("variable", ["SIMPLEXOPT_NO_AVX512", "SIMPLEXOPT_PORTABLE"])
def test_every_instruction_set_gives_the_same_bits(variable):
    output = subprocess.check_output([sys.executable, __file__], env=os.environ | {variable: "1"})
    assert output.decode().strip() == digest()


if __name__ == "__main__":
    print(digest())
