"""Time simplexopt beside SciPy, NLopt and GSL, and print Markdown tables.

    python benchmarks/speed.py [PART ...]

Needs the `bench` extra, a C compiler, and GSL's and NLopt's C libraries. If a target is missed, it
says so after the tables and exits with 1. Every ratio is of whole calls, set-up included.
"""

import argparse
import ctypes
import platform
import statistics
import sys
import tempfile
from functools import partial
from importlib.metadata import version

import functions
import nlopt
import numpy as np
import scipy.optimize
from speed_bounds import many_bounds
from speed_scaling import scaling, table_2
from speed_tools import duration, far_start, figure, peers, print_table, race, run_python

import simplexopt as so

BUDGET = 10_000
TO_THE_BUDGET = so.NelderMead(xtol=0, ftol=0)
FIRST_STEP = 0.05  # of x0: SciPy's first simplex and ours, which GSL and NLopt are given too
C_RACES = {2: (50_000, 4), 10: (20_000, 5), 100: (20_000, 7), 1000: (20_000, 4)}  # budget, target
# NLopt's iterations cost O(n^2). Fewer of them only raise the share of its cheap first simplex.
NLOPT_BUDGETS = {100: 5_000, 1000: 1_500}
CALLS_PER_TIMING = 20
IMPORT_ROUNDS = 30


def sphere(x):
    return x.dot(x)


def rosenbrock_2d(x):
    """On plain floats, which is several times faster than scipy.optimize.rosen."""
    a, b = x.tolist()
    return 100 * (b - a * a) ** 2 + (1 - a) ** 2


def ours(fun, x0, method=TO_THE_BUDGET, budget=BUDGET, **options):
    return so.minimize(fun, x0, method=method, max_evals=budget, **options).nfev


def with_scipy(fun, x0, **options):
    return scipy.optimize.minimize(fun, x0, method="Nelder-Mead", options=options).nfev


def with_nlopt(x0):
    solver = nlopt.opt(nlopt.LN_NELDERMEAD, x0.size)
    solver.set_min_objective(lambda x, _gradient: x.dot(x))
    solver.set_initial_step(FIRST_STEP * x0)
    solver.set_maxeval(BUDGET)
    solver.optimize(x0)
    return solver.get_numevals()


def bare_loop(fun, x):
    for _ in range(BUDGET):
        fun(x)
    return BUDGET


def faster(work, peer, our_time, peer_time, target):
    """A row of the table, and the target if it is missed."""
    ratio = peer_time / our_time
    row = [work, peer, duration(our_time), duration(peer_time), f"{figure(ratio)}x faster"]
    return row, None if ratio >= target else f"{target}x"


def within(work, peer, our_time, peer_time, target):
    ratio = our_time / peer_time
    row = [work, peer, duration(our_time), duration(peer_time), f"{figure(ratio)}x its time"]
    return row, None if ratio <= target else f"at most {target}x"


def python_objective():
    x0 = np.linspace(1, 2, 10)
    times = race(
        ours=partial(ours, sphere, x0),
        local=partial(ours, sphere, x0, "local"),
        scipy=partial(with_scipy, sphere, x0, xatol=0, fatol=0, maxfev=BUDGET),
        nlopt=partial(with_nlopt, x0),
        loop=partial(bare_loop, sphere, x0),
    )
    work = "`nelder-mead`, Python `x.dot(x)`, n = 10"
    yield faster(work, "SciPy", times["ours"], times["scipy"], 25)
    yield faster(work, "NLopt", times["ours"], times["nlopt"], 2)
    yield within(work, "a bare loop over the objective", times["ours"], times["loop"], 1.1)
    work = "`local`, Python `x.dot(x)`, n = 10"
    yield faster(work, "SciPy", times["local"], times["scipy"], 10)


def from_c(driver, address, x0, budget):
    return driver(address, x0.size, x0.copy(), FIRST_STEP * x0, budget)


def c_objective():
    """All three solvers call the same machine code: our built-in, and then a user's plain loop."""
    library = peers()
    for kind in ("built-in", "plain `-O2`"):
        for n, (budget, target) in C_RACES.items():
            x0, fun = far_start(n), library.rosenbrock
            address = ctypes.cast(fun, ctypes.c_void_p).value
            if kind == "built-in":
                fun = so.benchmarks.get("rosenbrock", n)
                address = fun._native[0]
            times = race(
                ours=partial(ours, fun, x0, budget=budget, bounds=[(None, None)] * n),
                GSL=partial(from_c, library.run_gsl, address, x0, budget),
                NLopt=partial(from_c, library.run_nlopt, address, x0, NLOPT_BUDGETS.get(n, budget)),
            )
            quicker, slower = sorted(("GSL", "NLopt"), key=times.get)
            work = f"`nelder-mead`, {kind} C Rosenbrock, n = {n:,}"
            peer = f"{quicker} from C ({slower}: {duration(times[slower])})"
            yield faster(work, peer, times["ours"], times[quicker], target)


def reference():
    run = partial(ours, peers().rosenbrock, far_start(10))
    times = race(ours=run, reference=partial(run, backend="reference"))
    work = "`nelder-mead`, C Rosenbrock, n = 10"
    yield faster(work, 'our `backend="reference"`', times["ours"], times["reference"], 100)


def whole_call():
    def repeated(solve, *arguments, **options):
        for _ in range(CALLS_PER_TIMING):
            solve(*arguments, [-1.2, 1.0], **options)
        return CALLS_PER_TIMING

    # Each has its default tolerances: ours are 1e-8 and SciPy's 1e-4.
    ours = partial(repeated, so.minimize, peers().rosenbrock)
    times = race(
        textbook=partial(ours, method="nelder-mead"),
        default=ours,
        scipy=partial(repeated, with_scipy, rosenbrock_2d),
    )
    for name, method, target in (
        ("textbook", "`nelder-mead`", 50),
        ("default", "the default method", 100),
    ):
        work = f"One whole call of {method}, C Rosenbrock, n = 2"
        yield faster(work, "SciPy, Python objective", times[name], times["scipy"], target)


def built_in():
    with tempfile.TemporaryDirectory() as folder:
        library = functions.build_baseline(folder)
        for label, spread in functions.SPREADS.items():
            times = [functions.nanoseconds(library, name, spread) for name in functions.SCORED]
            plain, built = (1e-9 * statistics.geometric_mean(t) for t in zip(*times, strict=True))
            work = f"Six built-in problems, n = 10, {label} points (geometric mean)"
            yield faster(work, "`-O2` C over libm", built, plain, functions.TARGET_SPEED_UP)


def import_time():
    """Both in one process, NumPy first, so that the machine's pace meets them alike."""
    code = (
        "from time import perf_counter as now; start = now(); import numpy; middle = now(); "
        "import simplexopt; print(now() - start, middle - start)"
    )
    # Installed packages have their bytecode, so the first round is allowed to write ours.
    rounds = [run_python(code, PYTHONDONTWRITEBYTECODE="").split() for _ in range(IMPORT_ROUNDS)]
    times = np.median(np.array(rounds, dtype=float), axis=0)
    yield within("`import simplexopt`", "`import numpy`", *times, 1.3)


RATIOS = {
    "python": python_objective,
    "c": c_objective,
    "reference": reference,
    "call": whole_call,
    "built-in": built_in,
    "import": import_time,
}
OTHERS = {"scaling": scaling, "bounds": many_bounds, "table-2": table_2}


def describe_machine():
    with open("/proc/cpuinfo") as lines:
        names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        cpu = next(names, platform.machine())
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "nlopt"))
    return f"{cpu}, {functions.SIMD} path; Python {platform.python_version()}, {libraries}."


def main():
    known = [*RATIOS, *OTHERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(known)}; default: all")
    parts = parser.parse_args().parts or known
    if unknown := set(parts) - set(known):
        parser.error(f"no such part: {', '.join(unknown)}")

    print(describe_machine())
    rows = [row for part in parts if part in RATIOS for row in RATIOS[part]()]
    if rows:
        header = ["Work", "Against", "Ours", "Theirs", "Ratio"]
        print_table("Against other solvers", header, [cells for cells, _ in rows])
    for part in parts:
        if part in OTHERS:
            OTHERS[part]()
    misses = [
        f"- {work}, against {peer}: {ratio}; the target is {missed}"
        for (work, peer, *_, ratio), missed in rows
        if missed
    ]
    if misses:
        print("\nMissed:\n", *misses, sep="\n")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
