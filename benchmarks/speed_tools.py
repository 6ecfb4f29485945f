"""Timing, tables and the C peers, for the speed benchmarks."""

import ctypes
import functools
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SECONDS_PER_RACE = 3.0
FEWEST_ROUNDS = 3


def race(fewest_rounds=FEWEST_ROUNDS, /, **entrants):
    """Each entrant's best seconds per unit of work. An entrant returns how many units it did.

    They take turns, so that a change in the machine's pace meets them all. The clock is the
    process's CPU time. The first round warms up, and is counted only if it is the best.
    """
    best = dict.fromkeys(entrants, math.inf)
    end, rounds = time.process_time() + SECONDS_PER_RACE, 0
    while rounds < fewest_rounds or time.process_time() < end:
        rounds += 1
        for name, entrant in entrants.items():
            start = time.process_time()
            units = entrant()
            best[name] = min(best[name], (time.process_time() - start) / units)
    return best


def duration(seconds):
    scale, unit = next(
        pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if seconds >= pair[0]
    )
    return f"{figure(seconds / scale)} {unit}"


def figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}"


def print_table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run_python(code, **variables):
    """The output of `code` in a new interpreter."""
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env={**os.environ, **variables})


@functools.cache
def peers():
    """speed_peers.c, compiled and loaded."""
    source = Path(__file__).with_name("speed_peers.c")
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/peers.so"
        flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
        libraries = ["-lgsl", "-lgslcblas", "-lnlopt", "-lm"]
        if subprocess.run(["cc", *flags, "-o", built, source, *libraries]).returncode:
            sys.exit("The C peers need GSL and NLopt: apt-get install libgsl-dev libnlopt-dev")
        library = ctypes.CDLL(built)
    library.rosenbrock.restype = ctypes.c_double
    library.rosenbrock.argtypes = ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
    vector = np.ctypeslib.ndpointer(float, flags="C")
    for driver in (library.run_gsl, library.run_nlopt):
        driver.restype = ctypes.c_long
        driver.argtypes = ctypes.c_void_p, ctypes.c_int, vector, vector, ctypes.c_long
    return library


def far_start(n):
    """Rosenbrock's usual start, so far out that no solver converges within a budget."""
    return (1e9 if n == 2 else 1e3) * np.resize([-1.2, 1.0], n) * np.linspace(1, 2, n)
