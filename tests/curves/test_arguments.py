"""How `so.fit` reads its arguments, and the errors for bad ones."""

import functools

import numpy as np
import pytest
from curve_cases import START, TRUTH, T, decay, decays

import simplexopt as so

Y = decays(())


def test_parameters_have_the_signatures_names_and_order():
    fit = so.fit(decay, T, Y, {"offset": 0, "tau": 1, "amplitude": 1})
    assert list(fit.params) == list(fit.stderr) == ["amplitude", "tau", "offset"]
    assert all(abs(fit.params[name] - TRUTH[name]) < 3 * fit.stderr[name] for name in TRUTH)
    assert fit.params == so.fit(decay, list(T), list(Y), [1, 1, 0]).params
    assert fit.params == so.fit(decay, tuple(T), Y, np.array([1, 1, 0])).params


@pytest.mark.parametrize("start", [[1, 0], [1, 9, 0], {"amplitude": 1, "offset": 0}, START])
def test_a_fixed_parameter_needs_no_start_and_ignores_one(start):
    fit = so.fit(decay, T, Y, start, fixed={"tau": 1.5})
    columns = np.column_stack([np.exp(-T / 1.5), np.ones_like(T)])
    amplitude, offset = np.linalg.lstsq(columns, Y, rcond=None)[0]
    assert fit.params == pytest.approx({"amplitude": amplitude, "tau": 1.5, "offset": offset})
    assert (fit.stderr["tau"], fit.dof) == (0, T.size - 2)
    assert not fit.covariance[1].any() and fit.correlation[1].tolist() == [0, 1, 0]
    assert fit.interval("tau") == (1.5, 1.5)


def with_defaults(t, amplitude, tau=1.5, *, offset=0.5, form="plain", terms=1):
    assert form == "plain"
    return sum(amplitude * np.exp(-t / tau) for _ in range(terms)) + offset


def test_a_default_is_kept_unless_start_or_bounds_names_it():
    kept = so.fit(with_defaults, T, Y, [1])
    assert list(kept.params) == ["amplitude", "tau", "offset", "terms"]
    assert (kept.params["tau"], kept.stderr["tau"], kept.dof) == (1.5, 0, T.size - 1)
    freed = so.fit(with_defaults, T, Y, {"amplitude": 1, "offset": 0}, bounds={"tau": (0, None)})
    assert freed.chi2 == pytest.approx(so.fit(decay, T, Y, START).chi2)
    halved = so.fit(with_defaults, T, Y, [1], fixed={"terms": 2, "form": "plain"})
    assert halved.params["amplitude"] == pytest.approx(kept.params["amplitude"] / 2)


class Decay:
    def __call__(self, t, amplitude, tau, offset):
        return decay(t, amplitude, tau, offset)


@pytest.mark.parametrize(
    ("model", "start", "names"),
    [
        (Decay(), START, list(START)),
        (functools.partial(lambda k, t, a, b, c: k * decay(t, a, b, c), 1), [1, 1, 0], list("abc")),
        (lambda t, *c: decay(t, *c), [1, 1, 0], ["c0", "c1", "c2"]),
        (lambda t, a, *p: decay(t, a, *p), {"p1": 0, "a": 1, "p0": 1}, ["a", "p0", "p1"]),
        (lambda *args: decay(*args), [1, 1, 0], ["p0", "p1", "p2"]),
        (lambda t, **named: decay(t, **named), START, list(START)),
    ],
)
def test_kinds_of_signature(model, start, names):
    fit = so.fit(model, T, Y, start)
    assert list(fit.params) == names
    assert list(fit.params.values()) == pytest.approx([*so.fit(decay, T, Y, START).params.values()])


def test_the_model_stays_within_the_bounds_even_from_a_start_outside():
    def watched(t, amplitude, tau, offset):
        assert np.all(np.asarray(tau, float) >= 2)
        return decay(t, amplitude, tau, offset)

    fit = so.fit(watched, T, Y, START, bounds={"tau": (2, None)})
    assert fit.success and not fit.reliable and fit.params["tau"] == 2
    assert np.isnan(fit.stderr["tau"]) and "A bound is at tau" in fit.message
    assert np.isnan(fit.band()).all() and fit.interval("tau")[0] == 2


def test_without_a_start_the_search_is_global():
    t = np.linspace(0, 10, 60)
    y = 2 * np.sin(4.3 * t) + np.random.default_rng(1).normal(0, 0.1, t.size)
    fit = so.fit(lambda t, a, w: a * np.sin(w * t), t, y, bounds={"a": (0, 5), "w": (0.1, 8)})
    assert fit.reliable and fit.params["w"] == pytest.approx(4.3, abs=0.01)


def test_starts_bounds_and_fixed_values_for_each_curve():
    y, offsets = decays((2, 3)), np.array([0.4, 0.5, 0.6])
    highs = np.array([[9.0], [1.2]])
    start = {"amplitude": y[..., 0], "tau": 1}
    fit = so.fit(decay, T, y, start, fixed={"offset": offsets}, bounds={"tau": (0, highs)})
    for i, j in np.ndindex(2, 3):
        options = {"fixed": {"offset": offsets[j]}, "bounds": {"tau": (0, highs[i, 0])}}
        one = so.fit(decay, T, y[i, j], [y[i, j, 0], 1], **options)
        assert one.params == fit[i, j].params == {n: v[i, j] for n, v in fit.params.items()}
    assert fit.reliable.tolist() == [[True] * 3, [False] * 3]


def test_equal_bounds_fix_a_parameter_of_one_curve():
    fit = so.fit(decay, T, decays(2), START, bounds={"tau": ([0, 1.5], [9, 1.5])})
    assert fit.dof.tolist() == [T.size - 3, T.size - 2] and fit.reliable.all()
    assert (fit.params["tau"][1], fit.stderr["tau"][1]) == (1.5, 0)


@pytest.mark.parametrize("missing", [[0], [1], [0, 1, 2]])
@pytest.mark.parametrize("argument", ["start", "bounds", "fixed"])
def test_a_curve_is_skipped_if_one_of_its_numbers_is_nan(argument, missing):
    tau = np.ones(3)
    tau[missing] = np.nan
    given = {"start": START | {"tau": tau}, "bounds": {"tau": (tau, 9)}, "fixed": {"tau": tau}}
    fit = so.fit(decay, T, decays(3), **{"start": START, argument: given[argument]})
    assert np.flatnonzero(fit.status == so.Status.NOT_FINITE).tolist() == missing
    assert np.flatnonzero(~fit.success).tolist() == missing
    assert np.isnan(fit.predict()[missing]).all()


MANY = decays((2, 3))
GRID = np.ones((4, 5))


def with_value(array, index, value):
    array = np.array(array, float)
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"start": START | {"tua": 1}}, ValueError, "in start 'tua'; did you mean 'tau'"),
        ({"bounds": {"Tau": (0, 1)}}, ValueError, "in bounds 'Tau'; did you mean 'tau'"),
        ({"fixed": {"ofset": 0}}, ValueError, "in fixed 'ofset'; did you mean 'offset'"),
        ({"start": {"amplitude": 1, "tau": 1}}, ValueError, "no value for 'offset'"),
        ({"start": [1, 1]}, ValueError, "no value for 'offset'"),
        ({"start": [1, 1, 1, 1]}, ValueError, "start has 4 values"),
        ({"start": [1, 1], "fixed": {"tau": 1, "offset": 0}}, ValueError, "start has 2 values"),
        ({"start": np.ones((3, 3))}, TypeError, "start must be a dict"),
        ({"start": "abc"}, TypeError, "start must be a dict"),
        ({"start": [1, np.nan, 0]}, ValueError, r"start\['tau'\] must be finite"),
        ({"start": [1, "1", 0]}, TypeError, r"start\['tau'\] must be real"),
        ({"start": [1, 1j, 0]}, TypeError, r"start\['tau'\] must be real"),
        ({"start": [1, None, 0]}, TypeError, r"start\['tau'\] must be real"),
        ({"y": MANY, "start": [1, [1, 1], 0]}, ValueError, r"shape \(2,\).*\(2, 3\)"),
        ({"start": None}, ValueError, "'amplitude' needs finite bounds"),
        ({"start": None, "bounds": dict.fromkeys(START, (0, None))}, ValueError, "finite bounds"),
        ({"bounds": [(0, 1)] * 3}, TypeError, "bounds must be a dict"),
        ({"bounds": {"tau": 1}}, ValueError, r"bounds\['tau'\] must be a pair"),
        ({"bounds": {"tau": (2, 1)}}, ValueError, r"bounds\['tau'\] allows no value"),
        ({"bounds": {"tau": (np.nan, 1)}}, ValueError, r"bounds\['tau'\] must be a number"),
        ({"y": MANY, "bounds": {"tau": ([0, 2, 0], 1)}}, ValueError, r"no value: \(2.0, 1.0\)"),
        ({"fixed": ["tau"]}, TypeError, "fixed must be a dict"),
        ({"fixed": {"tau": np.nan}}, ValueError, r"fixed\['tau'\] must be a number"),
        ({"fixed": {"tau": T}}, ValueError, "y is one curve"),
        ({"fixed": START}, ValueError, "no parameter to fit"),
        ({"y": Y[1:]}, ValueError, r"x has shape \(24,\).*\(23,\).*axis"),
        ({"y": np.moveaxis(MANY, -1, 0)}, ValueError, "Did you mean axis=0"),
        ({"x": (GRID, GRID), "y": np.ones((4, 5, 9))}, ValueError, r"mean axis=\(0, 1\)"),
        ({"x": (T, T[1:])}, ValueError, "do not broadcast"),
        ({"x": "time"}, TypeError, "x must be an array"),
        ({"y": MANY, "axis": 0}, ValueError, r"x has shape \(24,\), but y has shape \(2, 3, 24\)"),
        ({"axis": 1}, ValueError, "axis must be at most 0"),
        ({"y": MANY, "axis": (2, -1)}, ValueError, "different axes"),
        ({"axis": "time"}, TypeError, "have no names"),
        ({"y": 1.0}, ValueError, "y must be an array"),
        ({"y": [[1, 2], [1]]}, ValueError, "y must be a regular array"),
        ({"y": ["1"] * T.size}, TypeError, "y must be numbers"),
        ({"x": [], "y": []}, ValueError, "y has no points"),
        ({"sigma": 0}, ValueError, r"sigma must be positive, but that of y\[0\] is 0"),
        ({"y": MANY, "sigma": with_value(MANY**2, (1, 2, 5), -1)}, ValueError, r"y\[1, 2, 5\]"),
        ({"y": MANY.T, "axis": 0, "sigma": with_value(T + 1, 5, 0)}, ValueError, r"y\[5, 0, 0\]"),
        ({"y": MANY, "sigma": np.ones((2, 3))}, ValueError, r"sigma has shape \(2, 3\)"),
        ({"sigma": 1j}, TypeError, "sigma must be real"),
        ({"y": with_value(Y, 7, -2), "loss": "poisson"}, ValueError, r"negative.*y\[7\] is -2"),
        ({"sigma": 1, "loss": "poisson"}, ValueError, "takes no sigma"),
        ({"y": Y + 0j, "loss": "poisson"}, TypeError, "y is complex"),
        ({"loss": "soft-l1"}, ValueError, "did you mean 'soft_l1'"),
        ({"absolute_sigma": 1}, TypeError, "absolute_sigma must be True or False"),
        ({"max_evals": 0}, ValueError, "max_evals must be at least 1"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"progress": "yes"}, TypeError, "progress must be True or False"),
    ],
)
def test_bad_input_is_refused_before_any_call(changes, error, text):
    def never(t, amplitude, tau, offset):
        calls.append(t)

    calls = []
    with pytest.raises(error, match=text):
        so.fit(never, **{"x": T, "y": Y, "start": START} | changes)
    assert not calls


@pytest.mark.parametrize(
    ("model", "error", "text"),
    [
        (None, TypeError, "model must be callable"),
        (lambda: 1, TypeError, "must take x"),
        (lambda t, a: a * t[1:], ValueError, r"returned shape \(23,\), but .* \(24,\)"),
        (lambda t, a: (a * t)[:, None], ValueError, r"returned shape \(24, 1\)"),
        (lambda t, a: np.sum(a * t), ValueError, "returned one number, which depends on x"),
        (lambda t, a: a * t[:1], ValueError, "returned one number, which depends on x"),
        (lambda t, a: a * t * 1j, TypeError, "complex numbers, but y is real"),
        (lambda t, a: None, TypeError, "must return numbers, got None"),
    ],
)
@pytest.mark.parametrize("y", [Y, MANY], ids=["one", "many"])
def test_a_bad_model_is_refused(model, error, text, y):
    with pytest.raises(error, match=text):
        so.fit(model, T, y, [1])
