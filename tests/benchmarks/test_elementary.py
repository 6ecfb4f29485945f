"""Our sin, cos, exp, log and atan against mpmath, at the bounds in docs/problems.md."""

import math
import random

import pytest

from simplexopt._core.functions import elementary

mpmath = pytest.importorskip("mpmath")

TRIG_ERROR = 1e-15  # absolute
SAMPLES = 400
LARGEST = 1.7976931348623157e308


def uniform(low, high):
    rng = random.Random(0)
    return [low, high, *(rng.uniform(low, high) for _ in range(SAMPLES))]


def every_exponent(low, high):
    rng = random.Random(0)
    return [rng.choice((-1, 1)) * math.ldexp(1 + rng.random(), e) for e in range(low, high)]


def worst_error(name, arguments, unit):
    with mpmath.workprec(100):
        exact = [(x, getattr(mpmath, name)(x)) for x in arguments]
        errors = [abs(elementary(name, x) - value) / unit(float(value)) for x, value in exact]
    assert all(map(mpmath.isfinite, errors))
    return max(errors)


ANGLES = {
    "small": uniform(-10, 10),
    "multiples of pi/2": [k * math.pi / 2 for k in (*range(-100, 100), *range(636_500, 636_700))],
    "either side of the slow path": uniform(0.9e6, 1.1e6),
    # The last is the double that lies closest to a multiple of pi/2.
    "huge": [*every_exponent(-60, 1024), LARGEST, -LARGEST, math.ldexp(6381956970095103, 797)],
}


@pytest.mark.parametrize("name", ["sin", "cos", "cospi"])
@pytest.mark.parametrize("angles", ANGLES)
def test_absolute_error_of_sin_and_cos(name, angles):
    arguments = ANGLES[angles]
    if name == "cospi":  # takes every number from 2^52 on for an even one
        arguments = [x for x in arguments if not 2**52 <= abs(x) < 2**53]
    assert worst_error(name, arguments, lambda value: 1) <= TRIG_ERROR


@pytest.mark.parametrize(
    ("name", "arguments", "ulps"),
    [
        ("sin", uniform(-1.57, 1.57) + every_exponent(-1074, 0)[::5], 3),
        ("exp", uniform(-1, 1) + uniform(-708, 708) + every_exponent(-80, 9), 1.5),
        ("exp", uniform(-750, -700) + uniform(700, 709.78), 1.5),
        ("log", uniform(0.5, 2) + [abs(x) for x in every_exponent(-1022, 1024)[::3]], 2.5),
        ("atan", uniform(-3, 3) + every_exponent(-1074, 1024)[::5], 2.5),
    ],
    ids=["sin", "exp", "exp at the ends", "log", "atan"],
)
def test_relative_error(name, arguments, ulps):
    assert worst_error(name, arguments, math.ulp) <= ulps


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("sin", 0.0, 0),
        ("cos", 0.0, 1),
        ("cospi", 3.0, -1),
        ("exp", 0.0, 1),
        ("exp", -745.1, 5e-324),
        ("exp", -745.2, 0),
        ("exp", -LARGEST, 0),
        ("exp", -math.inf, 0),
        ("exp", 709.79, math.inf),
        ("exp", math.inf, math.inf),
        ("log", 1.0, 0),
        ("log", 0.0, -math.inf),
        ("log", math.inf, math.inf),
        ("atan", -math.inf, -math.pi / 2),
    ],
)
def test_exact_values(name, x, expected):
    assert elementary(name, x) == expected


def test_nan_where_there_is_no_value():
    cases = [(name, math.nan) for name in ("sin", "cos", "cospi", "exp", "log", "atan")]
    cases += [(name, x) for name in ("sin", "cos") for x in (math.inf, -math.inf)]
    assert all(math.isnan(elementary(*case)) for case in cases)
