"""What a `Fit` shows, and how it is indexed, exported, pickled and drawn."""

import copy
import json
import pickle
import pickletools
import threading

import numpy as np
import pytest
from curve_cases import NOISE, START, T, assert_same, decay, decays, opaque_decay

import simplexopt as so
from simplexopt.curves import record

Y = decays((3, 4))
ONE = Y[0, 0]


@pytest.fixture(scope="module")
def many():
    y = Y.copy()
    y[0, 1] = np.nan
    return so.fit(decay, T, y, START, bounds={"tau": (0, [9, 9, 9, 1])})


def test_one_curve_has_plain_numbers():
    fit = so.fit(decay, T, ONE, START, fixed={"offset": 0.5})
    floats = [
        *fit.params.values(),
        *fit.stderr.values(),
        fit.chi2,
        fit.reduced_chi2,
        fit.aic,
        fit.bic,
    ]
    assert {type(value) for value in floats} == {float} and type(fit.dof) is type(fit.nfev) is int
    assert fit.success is fit.reliable is bool(fit) is True and fit.status is so.Status.CONVERGED
    assert json.loads(json.dumps(fit.to_dict()))["params"] == fit.params
    assert fit.to_dict()["status"] == "CONVERGED"
    for use, error in ((len, TypeError), (list, TypeError), (lambda fit: fit[0], IndexError)):
        with pytest.raises(error, match="one curve"):
            use(fit)


@pytest.mark.parametrize(
    "index",
    [1, -1, (2, 3), (..., 2), slice(1, None), (None, 1), [2, 0], ([0, 2], [1, 3]), Y[..., 0] > 3.5],
    ids=str,
)
def test_a_fit_takes_numpys_indices(many, index):
    part = many[index]
    np.testing.assert_equal(part.params, {name: v[index] for name, v in many.params.items()})
    np.testing.assert_equal([part.dof, part.aic], [many.dof[index], many.aic[index]])
    whole = (*np.index_exp[index], slice(None))
    np.testing.assert_equal(part.residuals(), many.residuals()[whole])
    np.testing.assert_equal(part.band()[0], many.band()[0][whole])


def test_wrong_uses_of_many_curves_say_what_to_write(many):
    assert [len(row) for row in many] == [4, 4, 4]
    with pytest.raises(TypeError, match=r"fit.params\['tau'\]"):
        many["tau"]
    with pytest.raises(IndexError):
        many[0, 0, 0]
    with pytest.raises(ValueError, match=r"fit\[index\].interval"):
        many.interval("tau")
    with pytest.raises(ValueError, match="did you mean 'tau'"):
        many[0, 0].interval("Tau")
    with pytest.raises(ValueError, match="level must be below 1"):
        many.band(level=95)
    with pytest.warns(UserWarning, match="tau has no interval. The fit did not succeed"):
        assert np.isnan(many[0, 1].interval("tau")).all()


def test_the_report_of_one_curve():
    x = np.arange(10.0, 15.0)
    fit = so.fit(lambda x, a, b, c=2: a + b * x, x, [1.1, 1.9, 3.2, 3.9, 5.0], [0, 0], sigma=0.1)
    assert repr(fit).splitlines()[:7] == [
        "Fit of the model to 5 points",
        "    value  stderr",
        "a  -8.740   0.382",
        "b  0.9800  0.0316",
        "c       2   fixed",
        "chi2 6.4, dof 3, reduced chi2 2.133, aic 5.2, bic 4.5",
        "Strong correlations: a with b (-0.993).",
    ]
    assert "\nReliable: Converged." in repr(fit) and "<td>0.0316</td>" in fit._repr_html_()


def test_the_report_of_many_curves_counts_each_status(many):
    for text in (" ".join(repr(many).split()), many._repr_html_()):
        assert "Fit of decay to 12 curves (3 x 4) of 24 points" in text
        assert "11 CONVERGED, 1 TOO_FEW_POINTS" in text and "Reliable: 8 of 12" in text
        assert "tau is on a bound in 3." in text


@pytest.mark.parametrize(
    ("model", "options", "is_reliable", "text"),
    [
        (decay, {"sigma": NOISE / 3}, True, "scatter is larger than sigma allows"),
        (decay, {"sigma": NOISE * 3}, True, "scatter is smaller than sigma implies"),
        (decay, {"bounds": {"tau": (1.45, None)}}, True, "within two standard errors of tau"),
        (decay, {"max_evals": 2}, False, "Ran out of evaluations"),
        (lambda t, a, b, c: decay(t, a, b, 0.5), {}, False, "do not determine c"),
        (lambda t, a, b, c: decay(t, a + c, b, 0.5), {}, False, "cannot tell a and c apart"),
    ],
)
def test_warnings_name_the_parameters(model, options, is_reliable, text):
    fit = so.fit(model, T, ONE, [1, 1, 0], **options)
    assert fit.reliable is is_reliable and text in fit.message


def test_a_model_that_is_not_compiled_says_why():
    fit = so.fit(opaque_decay, T, ONE, START)
    assert fit.compiled is False and "The model was not compiled: " in fit.message


def test_a_pickle_holds_a_lambda_and_small_data_and_names_only_the_class():
    fit = so.fit(lambda t, a, b: decay(t, a, b, 0.5), T, Y, [1, 1], sigma=NOISE)
    stored = pickle.dumps(fit)
    loaded = pickle.loads(stored)
    assert_same(loaded, fit)
    assert repr(loaded) == repr(fit) and loaded[0, 0].interval("a") == fit[0, 0].interval("a")
    np.testing.assert_equal(loaded.residuals(), fit.residuals())
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert [text for text in texts if "simplexopt" in text] == ["simplexopt.curves.result"]


def test_a_pickle_keeps_the_numbers_of_a_model_that_cannot_be_pickled():
    lock = threading.Lock()
    fit = so.fit(lambda t, a, b: lock and decay(t, a, b, 0.5), T, Y, [1, 1])
    loaded = pickle.loads(pickle.dumps(fit))
    assert_same(loaded[1], fit[1])
    assert repr(loaded) == repr(fit) and loaded.to_dict() == fit.to_dict()
    with pytest.raises(RuntimeError, match="needs the model"):
        loaded.predict()
    for twin in (copy.copy(fit), copy.deepcopy(fit)):
        np.testing.assert_equal(twin.residuals(), fit.residuals())


def test_a_pickle_leaves_out_large_data(many, monkeypatch):
    monkeypatch.setattr(record, "MOST_STORED_BYTES", Y.nbytes - 1)
    loaded = pickle.loads(pickle.dumps(many))
    np.testing.assert_equal(loaded.band(), many.band())
    with pytest.raises(RuntimeError, match="needs the data"):
        loaded[0, 0].residuals()


def test_bytecode_of_another_python_and_a_newer_format_are_not_loaded():
    state, blank = so.fit(lambda t, a: a * t, T, ONE, [1]).__getstate__(), so.Fit.__new__(so.Fit)
    blank.__setstate__(state | {"python": "cpython-27"})
    with pytest.raises(RuntimeError, match="needs the model"):
        blank.predict()
    with pytest.raises(pickle.UnpicklingError, match="newer release"):
        blank.__setstate__(state | {"format": record.FORMAT + 1})


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("Agg")
    import matplotlib.pyplot

    yield matplotlib.pyplot
    matplotlib.pyplot.close("all")


def fitted_line(figure):
    return next(line for line in figure.axes[0].lines if line.get_label() == "fit").get_data()


def test_the_plot_of_one_curve_has_data_fit_band_and_residuals(pyplot):
    fit = so.fit(decay, T[::-1], ONE[::-1], START, sigma=NOISE)
    figure = fit.plot()
    top, bottom = figure.axes
    x, y = fitted_line(figure)
    assert len(x) > 300 and (np.diff(x) > 0).all() and np.allclose(y, fit.predict(x))
    assert np.array_equal(top.lines[0].get_ydata(), ONE[::-1])
    assert np.array_equal(bottom.lines[0].get_ydata(), fit.residuals())
    assert top.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(fit.band(0)[1])


def test_a_model_that_depends_on_its_grid_is_drawn_on_that_grid(pyplot):
    fit = so.fit(lambda t, a, tau: a * np.exp(-t / tau) / np.exp(-t / tau).sum(), T, ONE, [20, 2])
    np.testing.assert_equal(fitted_line(fit.plot()), (T, fit.predict()))


def test_many_curves_are_drawn_as_maps(many, pyplot):
    panels = {ax.get_title(): ax for ax in many.plot().axes}
    for title, values in (("tau", many.params["tau"]), ("stderr of tau", many.stderr["tau"])):
        drawn = panels[title].images[0].get_array().filled(np.nan)
        np.testing.assert_equal(drawn, np.where(many.success, values, np.nan))
    assert panels["status"].images[0].get_array()[0].tolist() == [0, 2, 0, 1]


@pytest.mark.parametrize(
    ("index", "title"), [(0, "4 curves"), (([[[0, 1]] * 2] * 2,) * 2, "8 curves"), ((0, 1), "FEW")]
)
def test_other_shapes_and_failed_fits_are_drawn(many, index, title, pyplot):
    assert title in many[index].plot().get_suptitle()


def test_an_image_is_drawn_beside_its_fit_and_residuals(pyplot):
    grid = tuple(np.mgrid[:3, :4])
    fit = so.fit(lambda xy, a, b: a + b * xy[0], grid, Y[..., 0], [0, 0])
    panels = {ax.get_title(): ax for ax in fit.plot().axes}
    np.testing.assert_equal(panels["residual"].images[0].get_array().data, fit.residuals())


def test_names_stay_text(pyplot):
    name = "<b>$\\frac{$\x1b[2J\n"

    def model(t, **named):
        return named[name] * t

    model.__name__ = name
    for y in (ONE, Y[0]):
        fit = so.fit(model, T, y, {name: 1}, bounds={name: (None, 0)})
        assert "\x1b" not in repr(fit) + fit.message and "\\x1b[2J\\n" in repr(fit)
        assert "<b>" not in fit._repr_html_() and "mathjax_ignore" in fit._repr_html_()
        fit.plot().canvas.draw()  # a formula with an open brace would raise an error
