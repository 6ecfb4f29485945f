"""How time and memory grow with the number of variables, and how work spreads over cores."""

import time

from speed_tools import duration, far_start, figure, peers, print_table, run_python

import simplexopt as so

SIZES = (10, 100, 1000, 3000, 10_000)
SWEEPS = 5  # iterations per vertex: enough to include a fresh sum of the centroid
ROUNDS = 3
MEGABYTE = 2**20

# The peak is read in a new process, after a small run has loaded every module.
MEMORY = """
import re, numpy, simplexopt as so
def peak(n):
    sphere = so.benchmarks.get("sphere", n)
    so.minimize(sphere, numpy.ones(n), method="nelder-mead", max_evals=3 * n)
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(-peak(2) + peak({n}))
"""


def scaling():
    rows = []
    for n in SIZES:
        seconds = seconds_per_iteration(n)
        simplex, grown = 8 * n * (n + 1), int(run_python(MEMORY.format(n=n)))
        memory = [f"{size / MEGABYTE:,.2f} MiB" for size in (simplex, grown)]
        rows.append([f"{n:,}", duration(seconds), f"{figure(1e9 * seconds / n)} ns", *memory])
    header = ["n", "Time per iteration", "Divided by n", "The simplex", "Growth of peak memory"]
    print_table("Growth with n", header, rows)


def seconds_per_iteration(n):
    """With the C Rosenbrock, and without the first simplex: a run less a run that ends there."""

    def timed(budget):
        start = time.process_time()
        method = so.NelderMead(xtol=0, ftol=0)
        result = so.minimize(peers().rosenbrock, far_start(n), method=method, max_evals=budget)
        return time.process_time() - start, result.nit

    set_up, _ = min(timed(n + 1) for _ in range(ROUNDS))
    seconds, iterations = min(timed(max(10_000, (1 + SWEEPS) * (n + 1))) for _ in range(ROUNDS))
    return (seconds - set_up) / iterations


def table_2():
    """Wall-clock time, with the workers' start. Table 1 is a thousandth of the work."""
    rows = []
    for workers in (1, 2):
        start = time.perf_counter()
        so.experiments.reproduce("pedroso", workers=workers)
        rows.append([workers, duration(time.perf_counter() - start)])
    print_table("Pedroso's Tables 1 and 2, in full", ["Cores", "Time"], rows)
