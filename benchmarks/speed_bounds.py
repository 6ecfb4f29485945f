"""How the time that `local` spends between calls grows with n, when many bounds are active."""

import math
import time

import numpy as np
from speed_tools import duration, figure, print_table

import simplexopt as so

SIZES = (500, 1000, 2000)
RANK = 20  # of the coupling: a full matrix would make each gradient cost O(n^3)
SWEEPS = 40  # evaluations per variable


class BoundedFit:
    """Linear least squares whose free minimum has two thirds of its variables outside [0, 1]."""

    def __init__(self, n):
        random = np.random.default_rng(n)
        self.diagonal, self.centre = random.uniform(1, 3, n), random.uniform(-1, 2, n)
        self.left, self.right = random.normal(size=(2, RANK, n)) * (2 / n) ** 0.5
        self.own = self.longest = 0.0
        self.returned_at = time.process_time()

    def __call__(self, x):
        pause = time.process_time() - self.returned_at
        self.own, self.longest = self.own + pause, max(self.longest, pause)
        offset = x - self.centre
        residuals = self.diagonal * offset + self.right @ offset @ self.left
        value = residuals @ residuals
        self.returned_at = time.process_time()
        return value


def many_bounds():
    rows, before = [], None
    for n in SIZES:
        fit = BoundedFit(n)
        result = so.minimize(fit, np.full(n, 0.5), bounds=[(0, 1)] * n, max_evals=SWEEPS * n)
        active, step = np.isin(result.x, (0, 1)).sum(), fit.own / result.nit
        growth = f"n^{figure(math.log(step / before[1], n / before[0]))}" if before else ""
        rows.append(
            [f"{n:,}", f"{active:,}", result.nit, duration(step), growth, duration(fit.longest)]
        )
        before = n, step
    header = ["n", "Active bounds", "Steps", "Own time per step", "Growth", "Longest step"]
    print_table("`local` with many active bounds", header, rows)
