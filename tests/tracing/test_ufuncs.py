"""The functions of `csrc/lanes/ufuncs.h`: their accuracy, their special values and their bits."""

import ctypes
import functools
import hashlib
import math
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest

from simplexopt._core.tape import machine
from simplexopt.tracing.assembly import assemble
from simplexopt.tracing.graph import Graph

special = pytest.importorskip("scipy.special")

# Taken on x86-64. After a deliberate change to a function, run this file to print the new one.
DIGEST = "5bbb965207be3203be3250da361c62ee"
CSRC = Path(__file__).parents[2] / "csrc"
SAMPLES = 200
LARGEST = sys.float_info.max
# The double that lies closest to a multiple of pi / 2.
HARDEST_ANGLE = math.ldexp(6381956970095103, 797)
SIGNALLING_NAN = np.array([0x7FF0_0000_0000_07A2]).view(float)  # R's missing value
EDGES = [
    *(0, 5e-324, 1e-323, 1e-310, sys.float_info.min, 1e-200, 1e-17, 0.5, 1 - 2**-53, 1, 1 + 2**-52),
    *(1.5, 2, 2.5, 3, 709.78, 709.79, 710.4, 710.5, 745.13, 745.14, 1023, 1024, 1074, 1075),
    *(2**52 - 0.5, 2**52, 2**52 + 1, 2**53 - 1, 2**53, 1e19, 1e200, LARGEST, math.inf, math.nan),
]
SPECIAL_VALUES = np.concatenate([EDGES, np.negative(EDGES), SIGNALLING_NAN])


# The arguments come from exact operations alone, so that they are the same on every platform.
draw = random.Random(0).random


def uniform(low, high):
    return low + (high - low) * np.array([draw() for _ in range(SAMPLES)])


def sizes(low=-1074, high=1024):
    """Positive numbers whose binary exponents are spread evenly from `low` to `high`."""
    return np.ldexp(uniform(1, 2), np.floor(uniform(low, high)).astype(np.intc))


def signed(values):
    return np.copysign(values, uniform(-1, 1))


def powers_of_every_size(bases):
    """Bases near 1, with exponents that take the result almost to underflow and to overflow."""
    return bases, uniform(-700, 700) * (bases + 1) / (2 * (bases - 1))


def joined(*pieces):
    """One row for each argument, from pieces that are arrays or pairs of arrays."""
    return np.hstack([np.atleast_2d(piece) for piece in pieces])


TINY, NEAR_ONE = signed(sizes(high=0)), 1 + signed(sizes(-52, -1))
RIGHT_ANGLES = np.r_[np.arange(100), np.floor(uniform(0, 7e5))] * (math.pi / 2)
ANGLES = joined(
    uniform(-7, 7),
    uniform(-2e6, 2e6),
    signed(sizes()),
    RIGHT_ANGLES,
    RIGHT_ANGLES[-SAMPLES:] + signed(sizes(-35, -5)),
)
EXPONENTS = joined(TINY, uniform(-2, 2), uniform(-40, 40), uniform(-709, 709))
POSITIVE = joined(sizes(), NEAR_ONE, uniform(0.5, 2))
SINES = joined(TINY, uniform(-1, 1), signed(1 - sizes(-53, -1)))
ERF_ARGUMENTS = joined(TINY, uniform(-1.5, 1.5), uniform(-7, 7), uniform(0, 28))
FRACTIONS = joined(TINY, np.arange(-20, 20) / 4, signed(sizes(0, 60)))
POINTS = joined(
    (uniform(-1, 1), uniform(-1, 1)),
    (signed(sizes()), signed(sizes(high=1022))),
    (signed(sizes(high=-1060)), signed(sizes(high=-1060))),
    (uniform(-1, 1) * 1.2e308, uniform(-1, 1) * 1.2e308),
)
POWERS = joined(
    (uniform(0, 10), uniform(-5, 5)),
    (uniform(-10, 10), np.floor(uniform(-50, 50))),
    (sizes(), uniform(-0.9, 0.9)),
    (uniform(0.49, 0.51), uniform(1000, 1100)),
    powers_of_every_size(NEAR_ONE),
    powers_of_every_size(uniform(0.68, 0.74)),
    powers_of_every_size(uniform(1.35, 1.45)),
)

# For each ufunc: the exact function, the most error in units in the last place, and the arguments.
CASES = {
    "exp": (mpmath.exp, 1.5, joined(EXPONENTS, uniform(-760, -700), uniform(700, 709.78))),
    "exp2": (lambda x: 2**x, 1.5, joined(EXPONENTS, uniform(-1100, 1024))),
    "expm1": (mpmath.expm1, 1.5, EXPONENTS),
    "log": (mpmath.log, 1, POSITIVE),
    "log2": (lambda x: mpmath.log(x, 2), 2, POSITIVE),
    "log10": (mpmath.log10, 2, POSITIVE),
    "log1p": (mpmath.log1p, 1, joined(TINY, POSITIVE, uniform(-1, 1), sizes(-53, -1) - 1)),
    "sin": (mpmath.sin, 2, ANGLES),
    "cos": (mpmath.cos, 2, ANGLES),
    "tan": (mpmath.tan, 3, ANGLES),
    "arcsin": (mpmath.asin, 2.5, SINES),
    "arccos": (mpmath.acos, 2.5, SINES),
    "arctan": (mpmath.atan, 2, joined(uniform(-3, 3), signed(sizes()))),
    "sinh": (mpmath.sinh, 2.5, joined(EXPONENTS, uniform(709, 710.47))),
    "cosh": (mpmath.cosh, 2, joined(EXPONENTS, uniform(709, 710.47))),
    "tanh": (mpmath.tanh, 2.5, EXPONENTS),
    "erf": (mpmath.erf, 1.5, ERF_ARGUMENTS),
    "erfc": (mpmath.erfc, 3, ERF_ARGUMENTS),
    "floor": (mpmath.floor, 0, FRACTIONS),
    "ceil": (mpmath.ceil, 0, FRACTIONS),
    "rint": (mpmath.nint, 0, FRACTIONS),
    "trunc": (int, 0, FRACTIONS),
    "power": (mpmath.power, 2, POWERS),
    "arctan2": (mpmath.atan2, 2, POINTS),
    "hypot": (mpmath.hypot, 1.5, POINTS),
}


def ufunc_of(name):
    return getattr(special if name.startswith("erf") else np, name)


def on_tape(name, *arguments):
    graph = Graph()
    node = graph.apply(ufunc_of(name), *[graph.input(len(values)) for values in arguments])
    arrays = [np.ascontiguousarray(values, float) for values in arguments]
    return machine.Machine(assemble(graph, [node]))(*arrays)[0]


@functools.cache
def with_special_values(name):
    """The arguments of a case, followed by every combination of special values."""
    ordinary = CASES[name][2]
    combinations = [axis.ravel() for axis in np.meshgrid(*[SPECIAL_VALUES] * len(ordinary))]
    return joined(ordinary, combinations)


def bits(values):
    """The bytes of an array, with one form for every NaN."""
    return np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()


def digest(evaluate=on_tape):
    results = [evaluate(name, *with_special_values(name)) for name in CASES]
    return hashlib.sha256(bits(np.concatenate(results))).hexdigest()[:32]


def worst_error(name, exact, arguments):
    """The largest error of our function, in units in the last place."""
    results = on_tape(name, *arguments)
    assert np.isfinite(results).all()
    with mpmath.workprec(100):
        values = [exact(*map(mpmath.mpf, row)) for row in np.transpose(arguments).tolist()]
        pairs = zip(results.tolist(), values, strict=True)
        return max(abs(result - value) / math.ulp(value) for result, value in pairs)


def test_every_case_runs_our_own_function():
    assert set(CASES) <= set(machine.OPERATIONS)


@pytest.mark.skipif(not CSRC.is_dir(), reason="needs the C sources")
def test_every_function_has_a_case():
    lists = (CSRC / "lanes" / "ufuncs.h").read_text().partition("#define SXO_UNARY_UFUNCS")[2]
    assert set(re.findall(r"X\((\w+)\)", lists)) == set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_error_against_mpmath(name):
    exact, most, arguments = CASES[name]
    assert worst_error(name, exact, arguments) <= most


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_the_hardest_angle(name):
    """This angle is not compared with NumPy, because some C libraries lose digits there."""
    exact, most, _ = CASES[name]
    assert worst_error(name, exact, [[HARDEST_ANGLE, -HARDEST_ANGLE, LARGEST]]) <= most


@pytest.mark.parametrize("name", CASES)
def test_agreement_with_the_ufunc(name):
    arguments = with_special_values(name)
    if name == "erfc":  # in this range, SciPy's own error grows to 500 units
        arguments = arguments[:, ~((arguments[0] > 0.5) & (arguments[0] < 28))]
    ours = on_tape(name, *arguments)
    with np.errstate(all="ignore"):
        # The product makes each NaN quiet. C libraries differ on pow(1, x) for a signalling NaN.
        theirs = ufunc_of(name)(*(arguments * 1.0))
    finite = np.isfinite(theirs)
    np.testing.assert_array_equal(ours[~finite], theirs[~finite])
    ours, theirs = ours[finite], theirs[finite]
    np.testing.assert_array_equal(np.signbit(ours), np.signbit(theirs))
    assert not np.isnan(ours).any()
    np.testing.assert_array_max_ulp(ours, theirs, 4 if CASES[name][1] else 0)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("exp", [[0, -745.13, -745.14, -1e300]], [1, 5e-324, 0, 0]),
        ("exp2", [np.arange(-1075, 1024)], [0, *np.ldexp(1.0, range(-1074, 1024))]),
        ("expm1", [[0, 5e-324, -40]], [0, 5e-324, -1]),
        ("log2", [np.ldexp(1.0, range(-1074, 1024))], range(-1074, 1024)),
        ("log10", [[float(f"1e{k}") for k in range(-300, 300)]], range(-300, 300)),
        ("sin", [[0, math.pi / 2, -math.pi / 2]], [0, 1, -1]),
        ("cos", [[0, math.pi, 2 * math.pi]], [1, -1, 1]),
        ("arccos", [[1, 0, -1]], [0, math.pi / 2, math.pi]),
        ("arctan2", [[0, 0, 1, 1], [0, -0.0, 1, 0]], [0, math.pi, math.pi / 4, math.pi / 2]),
        ("cosh", [[0]], [1]),
        ("tanh", [[20, -1e300]], [1, -1]),
        ("erf", [[0, 6, -1e300]], [0, 1, -1]),
        ("erfc", [[0, -6, 28]], [1, 2, 0]),
        ("power", [[2, -3, 10, 0, 7, -1], [-1074, 3, 5, 2, 0, 1e300]], [5e-324, -27, 1e5, 0, 1, 1]),
        ("hypot", [[3, 0], [4, 0]], [5, 0]),
    ],
)
def test_exact_values(name, arguments, expected):
    assert on_tape(name, *arguments).tolist() == list(expected)


@pytest.mark.parametrize("name", CASES)
def test_a_lane_does_not_depend_on_its_neighbours(name):
    """One rare argument sends its whole register down another path, which must give equal bits."""
    arguments = with_special_values(name)
    order = np.random.default_rng(0).permutation(arguments.shape[1])
    alone = on_tape(name, *np.repeat(arguments, machine.WIDEST, axis=1))[:: machine.WIDEST]
    assert bits(on_tape(name, *arguments[:, order])) == bits(alone[order])


def test_this_platform_gives_the_recorded_bits():
    assert digest() == DIGEST


@pytest.mark.parametrize(
    ("variable", "widest"), [("SIMPLEXOPT_NO_AVX512", 4), ("SIMPLEXOPT_PORTABLE", 2)]
)
def test_narrower_registers_give_the_same_bits(variable, widest):
    environment = {**os.environ, variable: "1"}
    output = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    width, result = output.split()
    assert int(width) <= widest
    assert result == DIGEST


SHIM = """
#include "lanes/ufuncs.h"
#define UNARY(name) double plain_##name(double x) { return part_##name(x); }
#define BINARY(name) double plain_##name(double x, double y) { return part_##name(x, y); }
SXO_UNARY_UFUNCS(UNARY)
SXO_BINARY_UFUNCS(BINARY)
"""


@pytest.mark.skipif(not (CSRC.is_dir() and shutil.which("cc")), reason="needs to compile C")
def test_plain_doubles_give_the_same_bits(tmp_path):
    """This is the form of the functions that MSVC compiles."""
    (tmp_path / "shim.c").write_text(SHIM)
    # Without forced inlining this compiles in a moment.
    flags = ["-std=c99", "-ffp-contract=off", "-DSXO_LANES_PLAIN", "-Dalways_inline="]
    command = ["cc", *flags, "-shared", "-fPIC", f"-I{CSRC}", "shim.c", "-o", "plain.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    try:
        library = ctypes.CDLL(str(tmp_path / "plain.so"))
    except OSError:
        pytest.skip("the compiler builds for another platform")

    def evaluate(name, *arguments):
        function = library[f"plain_{name}"]
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * len(arguments)
        return [function(*row) for row in np.transpose(arguments).tolist()]

    assert digest(evaluate) == DIGEST


if __name__ == "__main__":
    print(machine.WIDTH, digest())
