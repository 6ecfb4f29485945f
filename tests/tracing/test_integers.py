"""Integers on a tape are exact, or the function is refused."""

import numpy as np
import pytest

import simplexopt as so

NANOSECONDS = 1_700_000_000_000_000_000
SMALL = np.array([[1, 2], [5, 9], [3, 3], [7, 2], [2, 6]])
LARGE = np.array([NANOSECONDS, NANOSECONDS + 3])


def answers(target, rows, wrap=so.compile):
    return so.minimize_many(wrap(lambda x, r: abs(x[0] - target(r))), [1.0], rows, max_evals=9).fun


def with_second_row(row, dtype=np.int64):
    """The second of five rows is none of those that are compared with the function."""
    rows = SMALL.astype(dtype)
    rows[1] = row
    return rows


@pytest.mark.parametrize(
    ("target", "row"),
    [
        (lambda r: r[1] - r[0], LARGE),
        (lambda r: np.diff(r)[0], -LARGE),
        (lambda r: r[1] > r[0], LARGE),
        (lambda r: r[0] == 2**53, [2**53 + 1, 0]),
        (lambda r: r.max() - r.min(), LARGE),
        (lambda r: r[0] * r[1], [2**32, 2**32]),
        (lambda r: r[0] ** 12, [100, 0]),
        (lambda r: r @ r, [2**32, 0]),
        (lambda r: r.prod(), [2**32, 2**32]),
        (lambda r: np.tile(r, 4096).sum(), [2**52, 0]),
        (lambda r: (r[0] + NANOSECONDS) - NANOSECONDS, [1, 2]),
        (lambda r: np.where(r[0] > 2, LARGE[1], LARGE[0]) - LARGE[0], [1, 2]),
        (lambda r: np.sort(np.broadcast_arrays(r, LARGE)[1])[1] - LARGE[0], [1, 2]),
    ],
)
def test_integers_that_a_double_would_round_are_refused(target, row):
    with pytest.raises(TypeError, match=r"integers that may reach 2\*\*53"):
        answers(target, with_second_row(row))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint64, np.int32, np.longdouble])
def test_other_dtypes_are_refused_where_they_would_wrap_or_round(dtype):
    if np.dtype(dtype).itemsize == 8 and dtype is np.longdouble:
        pytest.skip("long double is double here")
    with pytest.raises(TypeError, match="dtype"):
        answers(lambda r: r[0] - r[1], SMALL.astype(dtype))


@pytest.mark.parametrize(
    ("target", "row"),
    [
        (lambda r: r[1] * 1e-9 + r.astype(float)[0], LARGE),
        (lambda r: r[1] - r[0], LARGE // 1000),
        (lambda r: r[0] * 1e-18 + r[1] ** 2, [NANOSECONDS, 4]),
        (lambda r: (r**2).sum() - r.prod() + abs(-r).max() + np.sign(r[0]), [10**6, -(10**7)]),
    ],
)
def test_exact_integers_give_the_plain_answers(target, row):
    rows = with_second_row(row)
    assert (answers(target, rows) == answers(target, rows, lambda f: f)).all()
