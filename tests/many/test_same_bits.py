"""Row i is the single call, whatever problems its search has served before."""

import numpy as np
import pytest

import simplexopt as so

T = np.linspace(0, 4, 12)
KINDS = 10
METHODS = [
    "local",
    "nelder-mead",
    "non-stagnated",
    "augmented-simplex",
    "adaptive-simplex",
    so.AdaptiveSimplex(published=True),
    so.Local(step=0.3, xtol=0),
    so.NelderMead(step=[1e-4, 0.2, -3], xtol=1e-5),
    so.NonStagnated(step=0.2, xtol=0),
    so.AugmentedSimplex(step=0.2),
]
BOX = {"bounds": [(-50, 50)] * 3}  # for a method that needs one
SETTINGS = {
    "free": {},
    "box": {"bounds": [(0, 2.5), (-1, 4), (-2, 0.6)]},
    "fixed": {"bounds": [(0, 2.5), (1, 1), (-2, 3)]},
    "constrained": {
        "bounds": [(-4, 4)] * 3,
        "constraints": [
            so.Constraint(lambda x: x[..., 0] * x[..., 0] + x[..., 1] - 2, 0, 0),
            so.Constraint(lambda x: x[..., 1:] + 3, lower=0, keep_feasible=[True, False]),
        ],
    },
}


def residuals(x, row):
    """Smooth, kinked, noisy, rounded, walled, flat and rankless. It rounds alike for any shape."""
    a, k, c = (x[..., i, None] for i in range(3))
    kind, y = row[..., :1], row[..., 1:]
    with np.errstate(all="ignore"):
        r = np.where(kind == 1, (a + c) * k * T, a / (1 + k * k * T) + c) - y
        r = np.where(kind == 2, np.sqrt(np.abs(r)), r)
        r = np.where(kind == 3, r + 1e-3 * ((1e9 * (a + 2 * k + 3 * c) * (1 + T)) % 1), r)
        r = np.where(kind == 4, r.astype(np.float32), r)
        r = np.where((kind == 5) & (a + c > 1.5), np.nan, r)
        r = np.where(kind == 6, y, r)
        return np.where(kind == 7, 1 / (1 + a * a + k * k) + c * c * T, r)


def objective(x, row):
    with np.errstate(all="ignore"):
        total = np.add.accumulate(residuals(x, row) ** 2, axis=-1)[..., -1]
        return np.where(row[..., 0] == 8, x[..., 0] - x[..., 2], total)


def problems(count, seed):
    random = np.random.default_rng(seed)
    a, k, c = random.uniform(0.3, 2, (3, count, 1))
    y = a / (1 + k * k * T) + c - 1 + random.normal(0, 0.02, (count, len(T)))
    kinds = random.permutation(count) % KINDS
    y[np.flatnonzero(kinds == 9)[:1]] = np.nan
    starts = random.normal(1, 1, (count, 3)) * 10.0 ** random.integers(-2, 2, (count, 1))
    starts[1] = 0.0, -0.0, 1.0
    return starts, np.column_stack([kinds, y])


def bits(result):
    numbers = [*result.x, result.fun, result.violation, result.noise]
    return [*map(float.hex, numbers), result.status, result.success, result.nfev, result.nit]


def compare(many, single, function, count, seed=0, **options):
    starts, data = problems(count, seed)
    options |= {"max_evals": options.get("max_evals", 500), "seed": 7}
    # Each search of a block serves several problems.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simplexopt.many.solver.block_size", lambda *_: 4)
        together = many(function, starts, data, vectorized=True, **options)
    in_turn = many(function, starts, data, **options)
    for i in range(count):
        expected = bits(single(function, starts[i], args=(data[i],), **options))
        assert bits(in_turn[i]) == expected, (i, data[i, 0])
        assert bits(together[i]) == expected, (i, data[i, 0])
    return in_turn


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_default_methods(setting):
    found = compare(so.minimize_many, so.minimize, objective, 10, **SETTINGS[setting])
    fits = compare(so.least_squares_many, so.least_squares, residuals, 10, **SETTINGS[setting])
    assert len(set(found.status)) >= 3 and len(set(fits.status)) >= 2


@pytest.mark.parametrize("k", range(1, len(METHODS)))
def test_every_local_method(k):
    setting = SETTINGS[[*SETTINGS][k % 4]]
    compare(so.minimize_many, so.minimize, objective, 6, k, method=METHODS[k], **setting or BOX)


def test_a_fit_by_a_papers_method():
    compare(so.least_squares_many, so.least_squares, residuals, 6, method="nelder-mead")


@pytest.mark.parametrize("max_evals", [1, 2, 5])
def test_tiny_budgets(max_evals):
    compare(so.minimize_many, so.minimize, objective, 10, max_evals=max_evals)
    compare(so.least_squares_many, so.least_squares, residuals, 10, max_evals=max_evals)


def test_every_variable_fixed():
    found = compare(so.minimize_many, so.minimize, objective, 10, bounds=[(1, 1)] * 3)
    assert (found.nfev == 1).all()
