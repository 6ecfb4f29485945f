"""How much sooner a batch gives the answer. Needs the `bench` extra.

    python benchmarks/rounds.py local global budget [--batches 4 16 64] [--runs 5]
    python benchmarks/rounds.py clock vectorized checkpoint

A speed-up is the serial evaluations to a target, divided by the rounds to the same target.
"""

import argparse
import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from markdown_tables import header, row

import simplexopt as so

BBOB_TARGETS = np.logspace(2, -8, 51)


def geometric_mean(values) -> float:
    return math.exp(np.mean(np.log(values)))


def count_rounds(fun, batch: int, **options) -> tuple[so.Result, int]:
    """The result, and the rounds that it took. `fun` takes one point."""
    if batch == 1:
        result = so.minimize(fun, **options)
        return result, result.nfev
    calls = []

    def many(points):
        calls.append(len(points))
        return np.array([fun(x) for x in points])

    if isinstance(fun, so.benchmarks.Benchmark):
        options = {"bounds": fun.bounds} | options
        if fun.n_constraints:
            options["constraints"] = so.Constraint(fun.constraint_values, upper=0)
    return so.minimize(many, batch=batch, vectorized=True, **options), len(calls)


def local_cases(n: int, seed: int):
    """Those of More, Garbow and Hillstrom that have this size, and rotated bowls."""
    random = np.random.default_rng(seed)
    for name in so.benchmarks.names("mgh"):
        try:
            p = so.benchmarks.get(name, n)
        except ValueError:
            continue
        yield p, p.x0 * random.uniform(0.8, 1.25, n)
    rotation = np.linalg.qr(random.normal(size=(n, n)))[0]
    for decades in (1, 2):
        matrix = np.logspace(0, decades, n)[:, None] * rotation
        yield lambda x, m=matrix: np.square(m @ (x - 1)).sum(), random.normal(size=n)
        yield lambda x, m=matrix: np.logaddexp(m @ x, -2 * m @ x).sum(), random.normal(size=n)


def local(options) -> None:
    """To 1e-6 of the first gap (and for the whole run), where both reach one minimum."""
    header("n", "Runs", *(f"k = {k}" for k in options.batches))
    for n in (4, 16):
        gains, whole = ({k: [] for k in options.batches} for _ in range(2))
        cases = [case for seed in range(options.runs) for case in local_cases(n, seed)]
        for fun, x0 in cases:
            serial = so.minimize(fun, x0)
            target = serial.fun + 1e-6 * (fun(x0) - serial.fun)
            evaluations = so.minimize(fun, x0, target=target).nfev
            for k in options.batches:
                result, rounds = count_rounds(fun, k, x0=x0, target=target, max_evals=10**6)
                if result.status == so.Status.TARGET_REACHED:
                    gains[k].append(evaluations / rounds)
                    whole[k].append(serial.nfev / count_rounds(fun, k, x0=x0, max_evals=10**6)[1])
        cells = (
            f"{geometric_mean(gains[k]):.1f} ({geometric_mean(whole[k]):.1f}), {len(gains[k])} runs"
            for k in options.batches
        )
        row(n, len(cases), *cells)


def bbob_problem(function: int, n: int, instance: int):
    import cocoex

    f = cocoex.BareProblem("bbob", function, n, instance)
    return lambda x: f(x), f.best_value()


def expected_rounds(problems, batch: int, budget: int) -> float:
    """All the rounds spent, over the runs that met the target."""
    spent = solved = 0
    for seed, (fun, optimum, bounds) in enumerate(problems):
        given = {"bounds": bounds} if bounds else {}
        result, rounds = count_rounds(
            fun, batch, method="global", target=optimum + 1e-4, max_evals=budget, seed=seed, **given
        )
        spent, solved = spent + rounds, solved + (result.status == so.Status.TARGET_REACHED)
    return spent / solved if solved else math.inf


def global_(options) -> None:
    """Expected rounds to 1e-4, within 10,000n evaluations, on problems that both solve."""
    header("Suite", "Problems", *(f"k = {k}" for k in options.batches))
    pedroso = [so.benchmarks.get(name) for name in so.benchmarks.names("pedroso")]
    suites = {"Pedroso": [([(p, p.optimum, None)] * 2 * options.runs, p.n) for p in pedroso]}
    for n in options.sizes:
        suites[f"bbob, n = {n}"] = [
            ([(*bbob_problem(f, n, 6 + i), [(-5, 5)] * n) for i in range(options.runs)], n)
            for f in range(1, 25)
        ]
    for name, suite in suites.items():
        table = np.array(
            [
                [expected_rounds(runs, k, 10_000 * n) for k in (1, *options.batches)]
                for runs, n in suite
            ]
        )
        with np.errstate(invalid="ignore"):
            gains = table[:, :1] / table[:, 1:]
        solved = [column[np.isfinite(column) & (column > 0)] for column in gains.T]
        row(name, len(suite), *(f"{geometric_mean(g):.1f}, {len(g)} problems" for g in solved))


def budget(options) -> None:
    """% of bbob's 51 targets from 1e2 to 1e-8, at the same number of evaluations."""
    header("n", "Budget", *(f"k = {k}" for k in (1, *options.batches)))
    for n in options.sizes:
        for per_variable in (100, 1000, 5000):
            shares = {k: [] for k in (1, *options.batches)}
            for function in range(1, 25):
                for instance in range(6, 6 + options.runs):
                    fun, optimum = bbob_problem(function, n, instance)
                    for k, found in shares.items():
                        result = so.minimize(
                            fun, bounds=[(-5, 5)] * n, max_evals=per_variable * n, batch=k,
                            target=optimum + 1e-8, seed=100 * function + instance,
                        )  # fmt: skip
                        found.append(np.mean(result.fun - optimum <= BBOB_TARGETS))
            row(n, f"{per_variable}n", *(f"{100 * np.mean(s):.1f}" for s in shares.values()))


def seconds(function, *args, repeats: int = 1, **options) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function(*args, **options)
        times.append(time.perf_counter() - began)
    return min(times)


def rosenbrock(x):
    return np.sum(100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2, axis=-1)


def rastrigin(x):
    return np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x), axis=-1)


def sleeping(x, pause):
    time.sleep(pause)
    return rosenbrock(x)


def clock(options) -> None:
    """The serial run's sleep over the time with 16 workers, to 1e-4 on Rosenbrock."""
    from distributed import Client, LocalCluster

    runs = {
        "local, n = 4": {"x0": [-1.2, 1] * 2, "batch": 16},
        "local, n = 16": {"x0": [-1.2, 1] * 8, "batch": 16},
        "global, n = 10": {"bounds": [(-5, 5)] * 10, "max_evals": 20_000, "seed": 1},
    }
    header("Workers", *runs)
    cluster = LocalCluster(n_workers=2, threads_per_worker=8, dashboard_address=None)
    with cluster, Client(cluster) as client, ThreadPoolExecutor(16) as threads:
        for name, workers, pause in (("Threads", threads, 0.05), ("Dask", client, 0.25)):
            cells = []
            for run in runs.values():
                serial = so.minimize(rosenbrock, target=1e-4, **(run | {"batch": None})).nfev
                taken = seconds(
                    so.minimize, sleeping, args=(pause,), target=1e-4, workers=workers, **run
                )
                cells.append(f"{serial * pause / taken:.1f}")
            row(f"{name}, {pause} s a point", *cells)


def vectorized(options) -> None:
    """The time of 100,000 evaluations at n = 10, as a share of the others'."""
    from scipy.optimize import differential_evolution

    header("Objective", "Seconds", "Of point by point", "Of SciPy's, vectorized")
    box, evaluations = [(-5, 5)] * 10, 100_000
    for fun in (rosenbrock, rastrigin):
        run = {"bounds": box, "max_evals": evaluations, "seed": 1, "repeats": 5}
        ours, plain = (seconds(so.minimize, fun, vectorized=v, **run) for v in (True, False))
        peer = seconds(
            differential_evolution, lambda x, fun=fun: fun(x.T), box, vectorized=True, rng=1,
            updating="deferred", maxiter=evaluations // 150 - 1, tol=0, atol=-1, polish=False,
            repeats=3,
        )  # fmt: skip
        row(fun.__name__, f"{ours:.3f}", f"{ours / plain:.2f}", f"{ours / peer:.2f}")


def busy(x):
    end = time.perf_counter() + 1e-3
    while time.perf_counter() < end:
        pass
    return rastrigin(x)


def checkpoint(options) -> None:
    """Two workers' speed over one's, on an objective that computes for 1 ms."""
    runs = {
        "global": {"bounds": [(-5, 5)] * 10, "max_evals": 4000, "seed": 1},
        "local": {"x0": np.linspace(1, 2, 20), "max_evals": 4000},
        "iterated": {"bounds": [(-5, 5)] * 10, "max_evals": 4000, "seed": 1, "method": "iterated"},
    }
    header("Checkpoint", *runs)
    so.minimize(busy, workers=2, **(runs["iterated"] | {"max_evals": 100}))  # starts the processes
    with tempfile.TemporaryDirectory() as folder:
        for keeps in (False, True):
            cells = []
            for name, run in runs.items():
                one, two = (
                    seconds(
                        so.minimize, busy, workers=workers, **run,
                        checkpoint=Path(folder, f"{name}{workers}") if keeps else None,
                    )
                    for workers in (1, 2)
                )  # fmt: skip
                cells.append(f"{one / two:.2f}")
            row("yes" if keeps else "no", *cells)


MEASURES = {
    measure.__name__.rstrip("_"): measure
    for measure in (local, global_, budget, clock, vectorized, checkpoint)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measures", nargs="+", choices=MEASURES)
    parser.add_argument("--batches", type=int, nargs="+", default=[4, 16, 64])
    parser.add_argument("--sizes", type=int, nargs="+", default=[5, 10], help="of bbob")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    for chosen in arguments.measures:
        print(f"\n{MEASURES[chosen].__doc__}")
        with np.errstate(all="ignore"):
            MEASURES[chosen](arguments)
