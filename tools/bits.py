"""Print checksums of the built-in problems' values and of every method's path through them.

Two machines that print the same lines computed the same bits.
"""

import random
import zlib

import numpy as np

import simplexopt as so
from simplexopt.methods.registry import METHODS


def checksum(*arrays) -> str:
    """NaNs count as equal: their sign bit differs between processors, and nothing reads it."""
    numbers = np.concatenate([np.ravel(array) for array in arrays])
    return f"{zlib.crc32(np.where(np.isnan(numbers), np.nan, numbers).tobytes()):08x}"


draws = random.Random(1)
for name in so.benchmarks.names():
    problem = so.benchmarks.get(name)
    box = problem.bounds or [(-5, 5)] * problem.n
    points = np.array([[draws.uniform(low, high) for low, high in box] for _ in range(500)])
    print(name, checksum(problem(points), problem.constraint_values(points)))

for name in ("ackley", "langerman", "keane", "polygon"):
    for method in sorted(METHODS):
        result = so.minimize(
            so.benchmarks.get(name), method=method, seed=1, max_evals=5000, history="all"
        )
        print(name, method, result.nfev, checksum(result.history.x, result.history.fun))
