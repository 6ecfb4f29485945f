"""Measure what workers gain, what progress costs, and whether memory stays flat.

    python benchmarks/long_runs.py [speed-up] [progress] [memory] [bookkeeping]

Needs two idle cores, and Linux or macOS. Exits with 1 if a target is missed.
"""

import argparse
import os
import pickle
import pty
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import redirect_stderr, suppress
from functools import partial
from pathlib import Path
from time import perf_counter

import simplexopt as so

TARGET_SPEED_UP = 1.8
TARGET_PROGRESS_COST = 0.02
FLAT_WITHIN_MIB = 2.0
ROUNDS = 5
METHODS = ("iterated", "global")
SPHERE_BOX = [(-5, 5)] * 10


def sphere(x) -> float:
    return x @ x


def seconds_per_call(run: Callable[[], so.Result]) -> float:
    """Islands visit other points than one search does, so runs are compared per call."""
    start = perf_counter()
    calls = run().nfev
    return (perf_counter() - start) / calls


def best_times(*runs: Callable[[], so.Result]) -> list[float]:
    """The runs take turns, so that drift in the machine touches all alike."""
    rounds = [[seconds_per_call(run) for run in runs] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def report(name: str, figure: str, met: bool | None = None) -> bool:
    print(
        f"{name:<64}{figure:>12}  {'' if met is None else 'met' if met else 'MISSED'}", flush=True
    )
    return met is not False


def speed_up() -> bool:
    met = True
    for method in METHODS:
        run = partial(so.minimize, so.benchmarks.get("ackley"), method=method, max_evals=10**7)
        one, two = best_times(partial(run, seed=1), partial(run, seed=1, workers=2))
        ratio = one / two
        met &= report(f"2 workers, {method}, built-in", f"{ratio:.2f}x", ratio >= TARGET_SPEED_UP)
    return met


def progress() -> bool:
    """On a pseudo-terminal, where the display works hardest."""
    screen, keyboard = pty.openpty()

    def drain() -> None:
        with suppress(OSError):
            while os.read(screen, 4096):
                pass

    threading.Thread(target=drain, daemon=True).start()
    os.environ["TERM"] = "xterm"
    met = True
    with open(keyboard, "w") as terminal, redirect_stderr(terminal):
        for name, fun, options in (
            ("built-in Ackley", so.benchmarks.get("ackley"), {"max_evals": 2 * 10**7}),
            ("cheap Python objective", sphere, {"bounds": SPHERE_BOX, "max_evals": 3 * 10**6}),
        ):
            run = partial(so.minimize, fun, method="iterated", seed=1, **options)
            plain, watched = best_times(run, partial(run, progress=True))
            cost = watched / plain - 1
            met &= report(f"progress, {name}", f"{cost:+.2%}", cost < TARGET_PROGRESS_COST)
    return met


PEAK_SCRIPT = """
import pathlib, re, resource, sys
import simplexopt as so

so.minimize(so.benchmarks.get("ackley"), seed=1, **{options})
if sys.platform == "linux":  # there ru_maxrss starts at the parent's, which would hide growth
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def growth_mib(few: int, many: int, **options: object) -> float:
    """Each budget has a fresh process, since a peak never falls."""
    scripts = [PEAK_SCRIPT.format(options=options | {"max_evals": n}) for n in (few, many)]
    low, high = (int(subprocess.check_output([sys.executable, "-c", code])) for code in scripts)
    return (high - low) / 1024


def memory() -> bool:
    control = growth_mib(10**4, 10**5, method="iterated", history="all")
    met = report(
        "control: a history of 1e5 points", f"{control:+.2f} MiB", control > FLAT_WITHIN_MIB
    )
    for method in METHODS:
        for workers in (1, 2):
            growth = growth_mib(10**6, 10**8, method=method, workers=workers)
            name = f"peak memory from 1e6 to 1e8 evaluations, {method}, workers={workers}"
            met &= report(name, f"{growth:+.2f} MiB", growth < FLAT_WITHIN_MIB)
    return met


def bookkeeping() -> bool:
    """Time per evaluation, on top of a plain run of the same cheap objective."""
    options = {"bounds": SPHERE_BOX, "method": "iterated", "max_evals": 10**5, "seed": 1}
    run = partial(so.minimize, sphere, **options)
    (plain,) = best_times(run)
    optimizer = so.Optimizer(**options)

    def ask_and_tell() -> so.Result:
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, sphere(x))
        return optimizer.result

    with tempfile.TemporaryDirectory() as folder:
        kept = partial(run, checkpoint=Path(folder, "run"))
        for name, seconds in {
            "ask and tell": seconds_per_call(ask_and_tell) - plain,
            "unpickling": seconds_per_call(lambda: pickle.loads(pickle.dumps(optimizer)).result),
            "writing a checkpoint": seconds_per_call(kept) - plain,
            "resuming from it": seconds_per_call(kept),
        }.items():
            report(f"{name}, per evaluation", f"{1e6 * seconds:.1f} us")
    return True


def main() -> int:
    parts = {
        "speed-up": speed_up,
        "progress": progress,
        "memory": memory,
        "bookkeeping": bookkeeping,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}")
    outcomes = [parts[name]() for name in chosen]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
