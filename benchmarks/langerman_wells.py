"""Pedroso's Langerman rows, rerun with the contest's first 5 wells instead of all 30.

    python benchmarks/langerman_wells.py

The report says 30, but its numbers fit 5 better. Needs numba.
"""

import math

import numba
import numpy as np

from simplexopt.experiments import repeat
from simplexopt.experiments.papers.pedroso import published
from simplexopt.reference.functions import iceo

WELLS = 5
CENTRES = np.array(iceo.CENTRES[:WELLS])
DEPTHS = np.array(iceo.LANGERMAN_C[:WELLS])


@numba.cfunc("float64(intc, CPointer(float64), voidptr)")
def langerman(n, x, _data):
    total = 0.0
    for well in range(WELLS):
        squared = 0.0
        for i in range(n):
            squared += (x[i] - CENTRES[well, i]) ** 2
        total -= DEPTHS[well] * math.exp(-squared / math.pi) * math.cos(math.pi * squared)
    return total


def main():
    print(f"{'method':14}{'best':>12}{'report':>12}{'mean':>14}{'report':>14}")
    for (problem, method), report in published(2).items():
        if problem == "langerman":
            runs = repeat(langerman, bounds=[(0, 10)] * 10, method=method)
            print(
                f"{method:14}{runs.best.fun:12.6g}{report['best']:12.6g}"
                f"{runs.mean:14.6g}{report['mean']:14.6g}"
            )


if __name__ == "__main__":
    main()
