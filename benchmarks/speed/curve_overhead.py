"""What `so.fit` costs besides its solver: the memory, and the time to read and report.

python -m benchmarks.speed.curve_overhead memory layer
"""

from functools import partial
from unittest.mock import patch

import numpy as np

import simplexopt as so
from benchmarks.harness import Command, Options, duration, header, race, row, run_python

MEMORY = """
import re, tempfile, numpy as np, simplexopt as so
def size(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
def decay(t, amplitude, tau, offset):
    return amplitude * np.exp(-t / tau) + offset
t, shape = np.linspace(0, 4, 16), ({count} // 1000, 1000)
curves = np.random.default_rng(1).poisson(decay(t, 900, 1.5, 100), (1000, 16))
if {is_mapped}:
    stack = np.memmap(tempfile.TemporaryFile(), np.uint16, "w+", shape=(16, *shape))
    stack[:], axis = curves.T[:, None], 0
else:
    stack = np.empty((*shape, 16))
    stack[:], axis = curves, -1
so.fit(decay, t, curves[0], [500, 1, 50])
before = size("VmRSS")
fit = so.fit(decay, t, stack, [500, 1, 50], axis=axis)
output = sum(array.nbytes for array in fit._record.estimates)
print(stack.nbytes, output, size("VmHWM") - before - output)
"""


def memory(options: Options) -> None:
    """The memory of `so.fit` for decays of 16 points, on Linux."""
    header("Data", "Curves", "Input", "Output", "Peak beyond those")
    for kind, is_mapped in (("float64", False), ("A mapped file of uint16 frames", True)):
        for count in (10**5, 10**6):
            sizes = run_python(MEMORY.format(count=count, is_mapped=is_mapped)).split()
            row(kind, f"{count:,}", *(f"{int(size) / 2**20:.1f} MiB" for size in sizes))


class IdleSolver:
    """Takes the solver's place, so that the rest of the call is timed alone."""

    compiled = True

    def __init__(self, *arguments):
        pass

    def solve(self, block, estimates):
        pass


def decay(t, amplitude, tau, offset):
    return amplitude * np.exp(-t / tau) + offset


def layer(options: Options) -> None:
    """The time for each curve of 16 points that `so.fit` spends outside its solver."""
    t = np.linspace(0, 4, 16)

    def fit(y):
        repeats = 100 if y.ndim == 1 else 1  # so that one curve too is timed with warm caches
        for _ in range(repeats):
            so.fit(decay, t, y, {"amplitude": 1, "tau": 1, "offset": 0})
        return repeats * y.size // t.size

    shapes = {"1": (16,), "20,000": (20_000, 16), "1,000,000": (10**6, 16)}
    with patch("simplexopt.curves.setup.CurveSolver", IdleSolver):
        times = race({name: partial(fit, np.ones(shape)) for name, shape in shapes.items()})
    header("Curves", "Per curve")
    for name, seconds in times.items():
        row(name, duration(seconds))


if __name__ == "__main__":
    Command(__doc__, memory, layer).run()
