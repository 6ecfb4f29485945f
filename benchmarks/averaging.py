"""`noisy=True` against Py-BOBYQA and pycma. Needs the `bench` extra and `bench-rough`.

python benchmarks/averaging.py tuning more-wild --cache peers.json
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from local_search import table
from rough_objectives import more_wild

import simplexopt as so

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from families import Case, noise

BUDGETS = (25, 100, 400, 4000)  # times n
SLOW_BUDGETS = BUDGETS[:3]  # Py-BOBYQA takes milliseconds an evaluation


def tuning() -> list[Case]:
    random = np.random.default_rng(0)
    turn = np.linalg.qr(random.normal(size=(5, 5)))[0] * np.logspace(0, 1.5, 5)[:, None]

    def rosenbrock(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    def circuit(x):
        return 2 - np.prod(np.cos(x[:2] - 1)) - np.cos(x[2] + 0.5) * np.cos(x[3] - x[0])

    return [
        Case("sphere", lambda x: np.sum((x - 3) ** 2), np.ones(8), 0),
        Case("ellipsoid", lambda x: np.sum((turn @ (x - 1)) ** 2), np.zeros(5), 0),
        Case("rosenbrock 2", rosenbrock, np.array([-1.2, 1]), 0),
        Case("rosenbrock 4", rosenbrock, np.zeros(4), 0),
        Case("skewed", lambda x: np.sum(np.exp(x - 2) - x + 1), np.array([4.0, -1, 0.5]), 0),
        Case("kinks", lambda x: np.sum(np.maximum(x - 1, 3 - 3 * x)), np.array([3.0, -1, 2]), 0),
        Case("circuit", circuit, np.array([0.2, 0.3, 0.4, 0.1]), 0),
    ]


def held_out() -> list[Case]:
    """One start of each small function."""
    return [case for case in more_wild() if len(case.x0) <= 4 and "bad" not in case.name]


def shots(count, gap):
    """The value is counted, so its variance goes with its size."""

    def spoil(fun, seed):
        random, unit = np.random.default_rng(seed), gap / count

        def counted(x):
            mean = fun(x) / unit + 1
            return unit * (random.poisson(mean) if 0 <= mean < 1e15 else mean)

        return counted

    return spoil


KINDS = {
    "Absolute, 1e-4 of the gap": lambda gap: noise.absolute(1e-4 * gap),
    "Absolute, 1e-2 of the gap": lambda gap: noise.absolute(1e-2 * gap),
    "Absolute, 0.3 of the gap": lambda gap: noise.absolute(0.3 * gap),
    "Relative, 10%": lambda gap: noise.relative(0.1),
    "Shots, 100 to the gap": lambda gap: shots(100, gap),
}


def ours(fun, x0, seed):
    return [so.minimize(fun, x0, noisy=True, max_evals=b * len(x0), seed=seed).x for b in BUDGETS]


def py_bobyqa(fun, x0, seed):
    """Its points do not depend on its budget, and its answer is the lowest value seen."""
    import pybobyqa

    seen = []

    def recorded(x):
        seen.append((min(1e100, fun(x)), x.copy()))
        return seen[-1][0]

    np.random.seed(seed)  # it draws from NumPy's global stream
    pybobyqa.solve(recorded, x0, maxfun=SLOW_BUDGETS[-1] * len(x0), objfun_has_noise=True)
    return [min(seen[: b * len(x0)], key=lambda pair: pair[0])[1] for b in SLOW_BUDGETS]


def pycma(fun, x0, seed):
    """Its answer in noise is the mean of its distribution."""
    import cma

    means, calls = [(0, x0)], 0

    def counted(x):
        nonlocal calls
        calls += 1
        return min(1e100, fun(x))

    options = {"seed": seed + 1, "verbose": -9, "maxfevals": BUDGETS[-1] * len(x0)}
    options |= {"tolfun": 0, "tolfunhist": 0, "tolstagnation": 10**9, "maxiter": 10**9}
    cma.fmin2(
        counted,
        x0,
        0.3 * max(1.0, np.abs(x0).max()),
        options,
        noise_handler=cma.NoiseHandler(len(x0), maxevals=[1, 1, 30]),
        callback=lambda strategy: means.append((calls, strategy.mean.copy())),
    )
    return [[x for spent, x in means if spent <= b * len(x0)][-1] for b in BUDGETS]


SOLVERS = {"`noisy=True`": ours, "Py-BOBYQA": py_bobyqa, "pycma": pycma}


def errors(name: str, case: Case, kind: str, cache: Path | None, seed: int = 100) -> list[float]:
    """At each budget, as shares of the first gap."""
    key = f"{name}/{case.name}/{kind}/{seed}"
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    if key not in known:
        gap = case.fun(case.x0) - case.optimum
        ends = SOLVERS[name](KINDS[kind](gap)(case.fun, seed), case.x0, seed)
        known[key] = [float(np.clip((case.fun(x) - case.optimum) / gap, 1e-10, 1)) for x in ends]
        if cache and SOLVERS[name] is not ours:
            cache.write_text(json.dumps(known))
    return known[key]


def compare(cases: list[Case], cache: Path | None) -> None:
    """Geometric means of the errors, and how often ours is lower than each peer's."""
    rows, wins = [], {name: [] for name in list(SOLVERS)[1:]}
    for kind in KINDS:
        found = {name: np.array([errors(name, c, kind, cache) for c in cases]) for name in SOLVERS}
        means = [np.log10(rows_of).mean(axis=0) for rows_of in found.values()]
        rows.append([kind, *(", ".join(f"{v:.1f}" for v in mean) for mean in means)])
        for name, won in wins.items():
            ratios = found[name] / found["`noisy=True`"][:, : found[name].shape[1]]
            won.extend((1 + np.sign(ratios - 1)) / 2)
    shares = [", ".join(f"{100 * v:.0f}%" for v in np.mean(won, axis=0)) for won in wins.values()]
    table([f"Noise, on {len(cases)} problems", *SOLVERS], *rows, ["Ours is lower in", "", *shares])


if __name__ == "__main__":
    parts = {"tuning": tuning, "more-wild": held_out}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--cache", type=Path, help="a file that keeps the peers' errors")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        compare(parts[part](), arguments.cache)
