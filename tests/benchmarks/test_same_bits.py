"""Every instruction set, compiler and platform gives the same values, bit for bit."""

import ctypes
import hashlib
import math
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simplexopt import benchmarks
from simplexopt._core import functions

# Taken on x86-64. After a deliberate change to a kernel, run this file to print the new one.
DIGEST = "a8a31e0815687125e534d583a52d3b24"
CSRC = Path(__file__).parents[2] / "csrc"
SHIM = """
#include "kernels_portable.c"
const sxo_problem *find(const char *name)
{
    const sxo_problem *problem = PROBLEMS;
    while (strcmp(problem->name, name))
        problem++;
    return problem;
}
double evaluate(const char *name, int n, double *x, double *out)
{
    if (find(name)->constraints)
        find(name)->constraints(n, x, out, NULL);
    return find(name)->objective(n, x, NULL);
}
"""


def cases():
    """Yield each problem at several sizes, with points that are the same on every platform."""
    draw = random.Random(0).random
    kinds = (
        lambda: 4 * draw() - 1,
        lambda: 10 * draw(),
        lambda: 2000 * draw() - 1000,
        lambda: 1e-160 * draw(),
        lambda: math.ldexp(draw() - 0.5, int(200 * draw()) - 50),
        lambda: draw() if draw() < 0.8 else (0.0, math.inf, -1e308, math.nan)[int(4 * draw())],
    )
    for name in benchmarks.names():
        for n in (n for n in (*range(1, 13), 20, 38) if n in functions.sizes(name)):
            points = [[kind() for _ in range(n)] for kind in kinds * 4]
            yield benchmarks.get(name, n), np.array(points)


def built_in(problem, points):
    return np.column_stack([problem(points), problem.constraint_values(points)])


def digest(evaluate=built_in):
    values = np.concatenate([evaluate(problem, points).ravel() for problem, points in cases()])
    values[np.isnan(values)] = 0.123  # a NaN's sign and payload are the CPU's choice
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()[:32]


def test_this_platform_gives_the_recorded_bits():
    assert digest() == DIGEST


def test_the_portable_path_gives_the_same_bits():
    environment = {**os.environ, "SIMPLEXOPT_PORTABLE": "1"}
    output = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    assert output.split() == ["portable", digest()]


def test_lanes_without_vector_extensions_give_the_same_bits(tmp_path):
    """This is the form of the kernels that MSVC compiles."""
    if not (CSRC.is_dir() and shutil.which("cc")):
        pytest.skip("needs the C sources and a compiler")
    (tmp_path / "shim.c").write_text(SHIM)
    # Without forced inlining this compiles in a moment.
    flags = ["-std=c99", "-ffp-contract=off", "-DSXO_LANES_PLAIN", "-Dalways_inline="]
    command = ["cc", *flags, "-shared", "-fPIC", f"-I{CSRC}", "shim.c", "-o", "plain.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    try:
        library = ctypes.CDLL(str(tmp_path / "plain.so"))
    except OSError:
        pytest.skip("the compiler builds for another CPU than this Python")
    library.evaluate.restype = ctypes.c_double

    def plain(problem, points):
        rows = np.empty((len(points), 1 + problem.n_constraints))
        for x, row in zip(points, rows, strict=True):
            row[0] = library.evaluate(problem.name.encode(), problem.n, x.ctypes, row[1:].ctypes)
        return rows

    assert digest(plain) == digest()


if __name__ == "__main__":
    print(functions.SIMD, digest())
