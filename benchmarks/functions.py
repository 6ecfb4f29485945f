"""Time the built-in problems against plain -O2 C loops over libm.

    python benchmarks/functions.py

Needs a C compiler ($CC, or cc). Exits with 1 if the target is missed. Times are per call and
include the timing loop, which like a solver writes x and waits for each value.
"""

import ctypes
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from simplexopt import benchmarks
from simplexopt._core.functions import SIMD
from simplexopt.reference.functions import iceo

SCORED = ("ackley", "griewank", "michalewicz", "langerman", "keane", "shekel")
UNSCORED = ("sphere", "rosenbrock", "polygon_constraints")
TARGET_SPEED_UP = 2.5
POINTS = 1000
LAPS = 5
ROUNDS = 25
# The share of the box that the points cover. Close points, as late in a search, suit libm's
# branches better; scattered ones are like the start of a search.
SPREADS = {"scattered": 1.0, "close": 1e-3}
WELLS = {"shekel": iceo.SHEKEL_C, "langerman": iceo.LANGERMAN_C}


def build_baseline(folder: str) -> ctypes.CDLL:
    source = Path(__file__).with_name("functions_baseline.c")
    path = str(Path(folder, "baseline.so"))
    compiler = shlex.split(os.environ.get("CC", "cc"))
    subprocess.run([*compiler, "-O2", "-shared", "-fPIC", source, "-o", path, "-lm"], check=True)
    library = ctypes.CDLL(path)
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    library.time_calls.argtypes = [pointer] * 3 + [integer, pointer] + [integer] * 2
    library.time_calls.argtypes += [pointer, integer]
    library.time_calls.restype = ctypes.c_double
    return library


def nanoseconds(library: ctypes.CDLL, name: str, spread: float) -> tuple[float, float]:
    """Return the plain loop's best time per call, and ours."""
    problem = benchmarks.get(name.removesuffix("_constraints"))
    low, high = np.array(problem.bounds).T
    rng = np.random.default_rng(0)
    scattered = rng.uniform(low, high, (POINTS, problem.n))
    points = spread * scattered + (1 - spread) * rng.uniform(low, high)

    objective, constraints, data = problem._native
    plain = ctypes.cast(getattr(library, name), ctypes.c_void_p).value
    if name == problem.name:
        wells = np.column_stack([iceo.CENTRES, WELLS.get(name, iceo.SHEKEL_C)])
        width, contenders = 1, [(plain, None, wells.ctypes.data), (objective, None, data)]
    else:
        width, contenders = problem.n_constraints, [(None, plain, None), (None, constraints, data)]

    results = np.empty((2, POINTS, width))
    seconds = [
        [
            library.time_calls(
                *contender, problem.n, points.ctypes.data, POINTS, LAPS, out.ctypes.data, width
            )
            for contender, out in zip(contenders, results, strict=True)
        ]
        for _ in range(ROUNDS)
    ]
    np.testing.assert_allclose(*results, rtol=1e-9, atol=1e-12, err_msg=name)
    plain_time, our_time = np.min(seconds, axis=0) * 1e9 / (POINTS * LAPS)
    return plain_time, our_time


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        library = build_baseline(folder)
        for label, spread in SPREADS.items():
            print(f"{f'{label} points, {SIMD}':28}{'plain ns':>10}{'ours ns':>10}{'ratio':>8}")
            ratios = {}
            for name in SCORED + UNSCORED:
                plain, ours = nanoseconds(library, name, spread)
                ratios[name] = plain / ours
                print(f"{name:28}{plain:10.1f}{ours:10.1f}{ratios[name]:8.2f}")
            mean = statistics.geometric_mean(ratios[name] for name in SCORED)
            print(f"geometric mean of the first six: {mean:.2f} (target {TARGET_SPEED_UP})\n")
            met &= mean >= TARGET_SPEED_UP
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
