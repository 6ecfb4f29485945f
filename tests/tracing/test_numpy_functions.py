"""Functions written as scientists write them give NumPy's values, shapes and dtypes when traced."""

import numbers
from collections import abc

import numpy as np
import pytest
from graph_values import evaluate
from scipy import special, stats

from simplexopt.tracing.record import Input, record

T = np.linspace(0.1, 3, 20)
A = np.random.default_rng(0).normal(size=(6, 6))
SINGLE = np.arange(6, dtype=np.float32) / 7
TRAPEZOID = getattr(np, "trapezoid", None) or np.trapz  # its name before NumPy 2
FROZEN = stats.norm(0.5, scale=3)
MASK = np.array([True, False, True, True, False, False])


def assigned_to_new_arrays(x):
    matrix, steps, grid = np.diag([1.0, 2, 3, 4]), np.arange(4.0), np.linspace(0, 1, 4)
    matrix[0, 1], steps[2], grid[:2] = x[0], x[1], x[2:4]
    return matrix @ steps + grid + np.diag(A)[:4]


def is_sequence(item):
    kinds = [abc.Iterable, abc.Sized, abc.Container, abc.Hashable, numbers.Real]
    return [
        *[isinstance(item, kind) for kind in kinds],
        *[hasattr(item, name) for name in ("__len__", "__iter__", "__setitem__", "shape")],
        np.iterable(item),
    ]


def unpacked(x):
    a, b, *rest = x
    return a * b + sum(abs(item) for item in rest) / len(x)


def accumulated(x):
    y = np.zeros_like(T)
    for amplitude, rate in zip(x[::2], x[1::2], strict=True):
        y += amplitude * np.exp(-rate * T)
    return y


def scaled_in_place(x):
    y = np.exp(-T).reshape(4, 5)
    y *= x[0]
    y[1:, 0] += x[1:4]
    return y


def written_through_views(x):
    y = x.copy()
    first, matrix, copied, scalar = y[:3], y.reshape(2, 3), y[[0, 1]], y[0]
    matrix.T[0] = 7, x[5]
    first *= 2
    scalar += 1
    y[-1] = y[0] + scalar
    return np.concatenate([y, first, copied, matrix[1], x])


def assigned(x):
    r = np.empty_like(x)
    r[::2] = 10 * (x[1::2] - x[::2] ** 2)
    r[1::2] = 1 - x[::2]
    r[r < -1] = -1
    r[MASK] -= 1
    return r


def allocated(x):
    x = np.asarray(x, dtype=float)
    r, matrix = np.empty(len(x)), np.eye(6)
    for i in range(len(x)):
        r[i] = x[i] - x[i - 1] ** 2
        matrix[i, 0] += x[i]
    r[:2] += np.full(2, x[0]) + np.exp(np.array([x[1], 1.0]))
    return matrix @ r + np.zeros(6).sum()


def delayed(x):
    y, is_late = np.zeros_like(T), abs(x[0]) < T
    y[is_late] = x[1] * np.log(T[is_late] - abs(x[0]))
    y[y < 0] *= np.clip(x[2], 0, 1)
    y[~is_late] = np.where(T[~is_late] > 0.5, x[3], 1)
    return y + y[y > 0].sum() + np.mean(T[x[0] - 9 < T])


def copied(x):
    y, total = T.copy(), np.asarray(x[0])
    alias, same = total, y.conj()
    total += 1
    same[0] = alias
    return y


def complex_parts(x):
    z = np.zeros_like(x, dtype=complex)
    real = z.real
    z += x * 1j
    z.real[:2] = x[4:]
    return z * real


def typed(x):
    assert isinstance(x, np.ndarray) and isinstance(x[0], float) and np.isscalar(x[0])
    assert (np.shape(x), np.ndim(x[0]), x.size, np.iscomplexobj(x)) == ((6,), 0, 6, False)
    return x


FUNCTIONS = [
    unpacked,
    accumulated,
    scaled_in_place,
    written_through_views,
    assigned,
    delayed,
    copied,
    allocated,
    lambda x: allocated(2 * x),
    complex_parts,
    typed,
    lambda x: x[0] * np.exp(-T / x[1]) + x[2],
    lambda x: 3.0,
    lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    lambda x: [x[0] - 1, 2, x[1] * x[2]],
    lambda x: np.exp(np.array([x[0], x[1]])) @ np.array([[x[2], 1], [0, x[3]]]),
    lambda x: np.sum([x[0] * T, x[1] * T**2], axis=0),
    lambda x: np.asarray(x)[1:] * x[0],
    lambda x: x[MASK] + x[[5, -1, 0]] + x[1:1].sum(),
    lambda x: (x > 0) + (x > 1),
    lambda x: np.sum([x[0] > -9, x[1] > -9]),
    lambda x: np.where(x > 0, np.uint8(200), np.uint8(7)) < 300,
    lambda x: (x > 0) * 2 - (x < 1) * np.arange(6),
    lambda x: 1 / (-1 * (x > 0)),
    lambda x: ((x > 0) & ~(x > 1) | (x == x[0])) ^ MASK,
    lambda x: x * SINGLE + (x > 0) * SINGLE,
    lambda x: np.where(x > 0, SINGLE, 0.1),
    lambda x: np.where(x > 0, 1, 2) ** 2,
    lambda x: np.where(x[0] > T, x[1], T * x[2]),
    lambda x: np.select([x < 0, x < 1], [x**2, 3], -x),
    lambda x: np.piecewise(x, [x < 0, x > 1], [lambda v: -v, 2, np.sin]),
    lambda x: np.clip(x, -0.5, x[0]) + x.clip(min=0) + np.clip(T[:6], None, x),
    lambda x: np.divide(1, x, out=np.zeros_like(x), where=x > 0),
    lambda x: np.sinc(x) + np.heaviside(x, 0.5) + np.sign(x) + np.round(x, 1),
    lambda x: np.nan_to_num(np.log(x), nan=2) + np.nansum(np.sqrt(x)) + np.nanmean(np.log(x)),
    lambda x: x % 0.3 + x // 0.3 + 2**x + abs(x) ** 0.5 + x**-2,
    lambda x: (x[:3, None] * np.exp(-T * x[3:, None])).sum(0),
    lambda x: (x[:3] * np.exp(-T[:, None] * x[3:])).mean(axis=-1, keepdims=True),
    lambda x: np.outer(x, T).max(1) + np.outer(T, x).min(0) + np.prod(x) + np.ptp(x),
    lambda x: np.var(A * x, axis=0, ddof=1) + (A * x).std() + np.average(x, weights=T[:6]),
    lambda x: [np.any(x > 1), np.all(x > -9), np.count_nonzero(x > 0)],
    lambda x: [np.linalg.norm(x, order) for order in (None, 0, 1, 2, 3, np.inf, -np.inf)],
    lambda x: np.linalg.norm(x.reshape(3, 1, 2) - x.reshape(3, 2), axis=-1),
    lambda x: x @ A @ x + np.dot(A, x) + x.dot(x) + np.inner(A, x) + np.vdot(x * 1j, x),
    lambda x: A[:2, :3] @ x.reshape(3, 2) @ x.reshape(2, 3) + np.trace(np.diag(x)),
    lambda x: np.tensordot(x.reshape(2, 3), A.reshape(3, 2, 6), ([0, 1], [1, 0])),
    lambda x: np.einsum("i,ij,j", x, A, x) + np.einsum("ii,j->ji", A * x, x),
    lambda x: np.cross(x[:3], x[3:]) + np.subtract.outer(x[:3], x[3:]),
    lambda x: np.stack([x, T[:6], x[::-1]], axis=1),
    lambda x: np.hstack([0, x, [1, x[0]]]) + np.append(x, [1, 2, 3]) + np.insert(x, 2, x[:3]),
    lambda x: np.roll(x, 2) + np.flip(x) + np.tile(x[:2], 3) + np.repeat(x[:3], 2),
    lambda x: np.triu(np.outer(x, x)).T.ravel("F") + np.pad(x, 15, constant_values=2),
    lambda x: np.subtract(*np.split(x, 2)) + np.multiply(*np.meshgrid(x[:3], T)),
    lambda x: np.diff(x, prepend=0) + np.cumsum(x) + x.cumprod() + np.diff(x, 2).sum(),
    lambda x: np.cumsum(A * x, axis=1) + np.maximum.accumulate(x) + np.add.reduce(A * x),
    lambda x: np.polyval(x, T) + np.polyval([1, 2, 3], x[0] * T),
    lambda x: [TRAPEZOID(x[0] * T**2, T), TRAPEZOID(x, dx=x[1])],
    lambda x: np.hstack([np.convolve(x, T[:k], m) for k in (3, 4, 9) for m in ("full", "same")]),
    lambda x: np.hstack([np.correlate(x * 1j, T[:k] + x[0] * 1j, "same") for k in (3, 4, 8, 9)]),
    lambda x: np.max([x[0], 0]) + np.exp([x[1], 1]) + np.interp(T[:2], [0, 1], [0, x[2]]),
    lambda x: special.logsumexp(A * x, axis=1) + special.logsumexp([x[0], -np.inf, x[0]]),
    lambda x: stats.norm.pdf(T, x[0], x[1]) + stats.norm.logpdf(T, loc=x[2]) + stats.norm.sf(T),
    lambda x: [
        f(x, 1, 2) for f in (stats.norm.cdf, stats.norm.sf, stats.norm.logcdf, stats.norm.logsf)
    ],
    lambda x: np.convolve(x[0] * T, x, "valid"),
    lambda x: np.interp(T, [0.5, 1, 1.5, 2, 2.2, 2.5], x) + np.interp(T * x[0], T, T**2, left=-1),
    lambda x: np.linspace(x[0], x[1], 7),
    lambda x: np.interp(T * x[0], T[:6], x * 1j + 1, right=2j),
    lambda x: (A * 1j + 1) @ x + A @ (x * 1j) + (x + 1j) @ (A - 2j),
    lambda x: np.sum(A * x, axis=1, where=MASK) + np.sum(x, where=x > 0),
    lambda x: special.logsumexp(A * x, 1, MASK) + special.logsumexp(x, b=x**2),
    lambda x: special.logsumexp(T[:6], b=1e-30 * x**2) + special.logsumexp(x, b=x),
    lambda x: stats.norm(x[0], scale=2).logpdf(T) + stats.norm(1, 2).cdf(x[1]) + FROZEN.pdf(x[2]),
    lambda x: stats.norm(1, 2).ppf(0.3) * FROZEN.mean() * FROZEN.sf(x),
    assigned_to_new_arrays,
    lambda x: x * np.random.RandomState(0).rand() + np.random.default_rng(0).normal(size=6),
    lambda x: [is_sequence(item) for item in (x[0], x.sum(), x, x[:1], x[0, ...])] * x[0:5, None],
    lambda x: x[0] + x[1] / (1 + 1j * T * x[2]) + 1 / (x[3] * (1j * T) ** x[4]),
    lambda x: [np.abs(z := np.exp(1j * x) * x), np.angle(z), z.conj().imag, np.real(z**-2)],
    lambda x: np.sqrt(x + 0j) + np.tanh(x * (1 + 1j)) + np.prod(x + 1j) + np.mean(x * 1j) / x,
    lambda x: special.erf(x) + special.j0(x) + special.voigt_profile(x, 1, abs(x[0])),
    lambda x: special.wofz((T - x[0] + 1j * abs(x[1])) / 2).real + special.jv(2, x[2] * T),
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f"line {f.__code__.co_firstlineno}")
def test_the_graph_gives_numpys_values(function):
    recording = record(function, [Input((6,))])
    for x in np.random.default_rng(1).normal(size=(5, 6)):
        with np.errstate(all="ignore"):
            expected = np.asarray(function(x.copy()))
        assert recording.shape == expected.shape
        assert (recording.imaginary is not None) == (expected.dtype.kind == "c")
        np.testing.assert_allclose(evaluate(recording, x), expected, rtol=1e-12, atol=1e-14)


def test_inputs_are_numbered_as_they_appear():
    def model(xy, scale, a, *, b):
        return scale * (xy[0] - a) + xy[1] * b

    args = (Input((3,)), Input((2, 1))), 2.0, Input(())
    recording = record(model, args, {"b": Input(())})
    x, y = np.arange(3.0), np.array([[5.0], [7.0]])
    assert [node.size for node in recording.graph.inputs] == [3, 2, 1, 1]
    assert (evaluate(recording, x, y, 3, 4) == model((x, y), 2.0, 3, b=4)).all()


@pytest.mark.filterwarnings("ignore")
def test_every_ufunc_of_doubles_runs_on_a_tape():
    found = [*vars(np).values(), *vars(special).values()]
    ufuncs = {item for item in found if isinstance(item, np.ufunc) and item.signature is None}
    usable = [item for item in ufuncs if item.nin <= 3 and "d" * item.nin + "->d" in item.types]
    assert len(usable) > 200
    for ufunc in usable:
        inputs = np.array([[2.0, 0.25], [3.0, 0.5], [0.75, 0.625]])[: ufunc.nin]
        recording = record(ufunc, [Input((2,))] * ufunc.nin)
        found, expected = evaluate(recording, *inputs), ufunc(*inputs)
        np.testing.assert_allclose(found, expected, rtol=1e-14, err_msg=ufunc.__name__)
