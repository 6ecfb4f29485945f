"""The time that is spent in Python around the compiled searches.

    python -m benchmarks.speed.overhead global surrogate drop-in

Needs SciPy.
"""

import time
from functools import partial

import numpy as np
from scipy.optimize import minimize

import simplexopt as so
from benchmarks.harness import Command, Options, duration, header, row, seconds
from simplexopt._core.evaluation.driver import Driver
from simplexopt.engine.run import Run
from simplexopt.engine.task import Task
from simplexopt.scipy import nelder_mead

PROBLEMS = (
    "sphere", "rosenbrock", "ackley", "griewank", "shekel", "michalewicz", "langerman", "keane",
)  # fmt: skip
SURROGATE_SECONDS = 0.005  # the target for each evaluation


class TimedDriver:
    """Wraps the compiled driver, and adds up the time that is spent inside it."""

    def __init__(self, driver: Driver) -> None:
        self.driver, self.seconds = driver, 0.0

    def __getattr__(self, name: str):
        return getattr(self.driver, name)

    def run(self, *arguments) -> None:
        start = time.perf_counter()
        self.driver.run(*arguments)
        self.seconds += time.perf_counter() - start


def global_(options: Options) -> None:
    """The share of a run of 100,000 evaluations at n = 10 that is spent outside the core."""
    header("Problem", "Python's share")
    for name in PROBLEMS:
        p, total, native = so.benchmarks.get(name, 10), 0.0, 0.0
        for seed in range(options.runs):
            start = time.perf_counter()
            run = Run(Task(p, max_evals=100_000, seed=seed))
            run.driver = driver = TimedDriver(run.driver)
            run.advance()
            run.result()
            total += time.perf_counter() - start
            native += driver.seconds
        row(name, f"{1 - native / total:.0%}")


def surrogate(options: Options) -> list[str]:
    """The time that `global` takes to choose a point, with a budget of 30n."""
    header("n", "Time for each evaluation")
    missed = []
    for n in (2, 5, 10, 20, 30):
        run = partial(so.minimize, so.benchmarks.get("griewank", n), max_evals=30 * n, seed=0)
        each = seconds(run, 3) / (30 * n)
        row(n, duration(each))
        if each > SURROGATE_SECONDS:
            missed.append(f"the surrogate takes {duration(each)} at n = {n}")
    return missed


def drop_in(options: Options) -> None:
    """How much faster SciPy's `minimize` runs on `x.dot(x)` with our `nelder_mead`."""
    header("n", "Speed-up")
    for n in 2, 10, 50:
        run = partial(minimize, lambda x: x.dot(x), np.arange(1.0, n + 1))
        theirs, ours = (seconds(partial(run, method=m), 15) for m in ("Nelder-Mead", nelder_mead))
        row(n, f"{theirs / ours:.1f}x")


if __name__ == "__main__":
    command = Command(__doc__, global_, surrogate, drop_in)
    command.add_argument("--runs", type=int, default=20, help="of `global` on each problem")
    command.run()
