"""pandas and xarray go into `so.fit`, and come out with their labels."""

import json
import pickle
import sys

import numpy as np
import pytest
from curve_cases import START, T, assert_same, decay, decays

import simplexopt as so

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")

Y = decays((2, 3))
WELLS = pd.Index(["A1", "A2", "B1"], name="well")
PLATE = pd.DataFrame(Y[0].T, pd.Index(T, name="time"), WELLS)
STACK = xr.DataArray(
    np.moveaxis(Y, -1, 1),
    dims=("row", "time", "column"),
    coords={
        "time": ("time", T, {"units": "ns"}),
        "row": ["top", "bottom"],
        "column": [10, 20, 30],
        "depth": (("row", "column"), np.arange(6.0).reshape(2, 3)),
    },
    name="counts",
)


def test_a_series_is_one_curve():
    series = PLATE["A2"].astype("Float64")
    series.iloc[3] = pd.NA
    fit = so.fit(decay, series.index, series, pd.Series(START))
    assert_same(fit, so.fit(decay, T, series.to_numpy(float, na_value=np.nan), START))
    assert fit.residuals().index.equals(series.index) and fit.predict().name == "A2"
    assert fit.to_frame().loc["A2", "tau_stderr"] == fit.stderr["tau"]
    assert type(fit.predict(T[:3])) is np.ndarray


@pytest.mark.parametrize(
    ("x", "y", "axis"),
    [
        (PLATE.index, PLATE, None),
        (T, PLATE, "time"),
        (T, PLATE, "index"),
        (T, PLATE, 0),
        (T, PLATE.T, None),
        (PLATE.index.to_series()[::-1], PLATE.iloc[:, :3], 0),
    ],
)
def test_a_frame_has_a_curve_in_each_column_or_row(x, y, axis):
    fit = so.fit(decay, x, y, START, axis=axis)
    assert_same(fit, so.fit(decay, T, Y[0], START))
    pd.testing.assert_frame_equal(fit.residuals(), y - fit.predict())
    frame = fit.to_frame()
    pd.testing.assert_index_equal(frame.index, WELLS)
    assert frame["tau"].tolist() == fit.params["tau"].tolist()
    assert (frame["status"] == "CONVERGED").all()
    assert fit[[2, 0]].to_frame().index.tolist() == ["B1", "A1"]
    assert fit[1].to_frame()["well"].item() == "A2" and fit[1].residuals().index.name == "time"
    assert fit.to_xarray()["tau"].sel(well="B1") == fit.params["tau"][2]


def test_a_series_of_values_for_each_curve_is_matched_by_its_labels():
    offsets = pd.Series({"B1": 0.6, "A1": 0.4, "A2": 0.5})
    fit = so.fit(decay, PLATE.index, PLATE, START, fixed={"offset": offsets})
    assert fit.params["offset"].tolist() == [0.4, 0.5, 0.6]
    fit = so.fit(decay, PLATE.index, PLATE, START, sigma=offsets)
    assert_same(fit, so.fit(decay, T, Y[0], START, sigma=[[0.4], [0.5], [0.6]]))
    with pytest.raises(ValueError, match="different labels along 'well'"):
        so.fit(decay, PLATE.index, PLATE, START, fixed={"offset": offsets.rename(str.lower)})


def test_a_table_of_variables_reaches_the_model_as_it_is():
    table = pd.DataFrame({"t": T, "gain": 1 + T % 1})
    fit = so.fit(lambda x, a, b, c: x.gain * decay(x.t, a, b, c), table, Y * (1 + T % 1), [1, 1, 0])
    np.testing.assert_allclose(fit.params["b"], 1.5, atol=0.15)


@pytest.mark.parametrize(("x", "axis"), [(STACK.time, None), (T, "time"), (STACK.time, 1)])
def test_a_data_array_is_matched_by_the_names_of_its_axes(x, axis):
    sigma = xr.DataArray([0.04, 0.05, 0.06], dims="column")
    start = START | {"amplitude": STACK.max("time").T}
    offsets = xr.DataArray([0.6, 0.4], {"row": ["bottom", "top"]})
    fit = so.fit(decay, x, STACK, start, sigma=sigma, fixed={"offset": offsets}, axis=axis)
    options = {"sigma": sigma.values[:, None], "fixed": {"offset": [[0.4], [0.6]]}}
    assert_same(fit, so.fit(decay, T, Y, START | {"amplitude": Y.max(-1)}, **options))
    xr.testing.assert_equal(fit.residuals(), STACK - fit.predict())
    later = fit.predict(xr.DataArray([7.0, 8.0], dims="later"))
    assert later.dims == ("row", "later", "column") and "depth" in later.coords


def test_exports_keep_the_coordinates():
    fit = so.fit(decay, STACK.time, STACK, START)
    tau = fit.params["tau"][1, 2]
    dataset = fit.to_xarray()
    pixel = dataset.sel(row="bottom", column=30)
    assert (pixel["tau"], pixel["depth"]) == (tau, 5) and "time" not in dataset.coords
    assert (
        pixel["covariance"].sel(parameter_i="tau", parameter_j="offset")
        == fit.covariance[1, 2, 1, 2]
    )
    assert fit.to_frame().loc[("bottom", 30), ["tau", "depth"]].tolist() == [tau, 5]
    plain = json.loads(json.dumps(fit.to_dict()))
    assert plain["dims"] == ["row", "column"] and plain["coords"]["row"] == ["top", "bottom"]
    xr.testing.assert_identical(pickle.loads(pickle.dumps(fit)).to_xarray(), dataset)


@pytest.mark.parametrize("index", [1, (1, 2), (..., 0), (slice(None), slice(1, None))])
def test_indexing_keeps_the_coordinates(index):
    fit = so.fit(decay, STACK.time, STACK, START)
    xr.testing.assert_identical(fit[index].to_xarray()["tau"], fit.to_xarray()["tau"][index])
    expected = fit.residuals().transpose("row", "column", "time")[
        (*np.index_exp[index], slice(None))
    ]
    xr.testing.assert_identical(fit[index].residuals().transpose(*expected.dims), expected)


def test_the_curves_that_a_mask_chooses_keep_their_coordinates():
    chosen = so.fit(decay, STACK.time, STACK, START)[STACK.depth % 4 == 1]
    assert chosen.to_frame()[["row", "column"]].values.tolist() == [["top", 20], ["bottom", 30]]
    assert chosen.residuals().dims == ("curve", "time")


def test_stacked_axes_keep_their_levels():
    stacked = STACK.stack(pixel=("row", "column"))
    fit = so.fit(decay, stacked.time, stacked, START)
    expected = so.fit(decay, STACK.time, STACK, START)
    pd.testing.assert_frame_equal(fit.to_frame(), expected.to_frame())
    assert fit.to_xarray()["tau"].sel(row="top", column=20) == fit[1].to_xarray()["tau"]


def test_coordinates_give_several_variables_and_x_for_each_curve():
    image = xr.DataArray(
        np.zeros((3, 4, 5)), {"v": np.arange(4), "u": np.arange(5)}, ("f", "v", "u")
    )
    image = image + 2 * image.u - 3 * image.v
    plane = so.fit(lambda uv, a, b: a * uv[0] + b * uv[1], (image.u, image.v), image, [1, 1])
    np.testing.assert_allclose([plane.params["a"], plane.params["b"]], [[2] * 3, [-3] * 3])
    slow = so.fit(decay, STACK.column * STACK.time, STACK, START | {"tau": 20}, axis="time")
    usual = so.fit(decay, T, Y, START)
    np.testing.assert_allclose(slow.params["tau"], usual.params["tau"] * [10, 20, 30], rtol=1e-5)


def test_names_that_clash_get_a_suffix():
    fit = so.fit(lambda t, row, chi2: decay(t, row, chi2, 0.5), STACK.time, STACK, [1, 1])
    dataset = fit.to_xarray()
    assert list(dataset)[:5] == ["row_fit", "row_fit_stderr", "chi2", "chi2_stderr", "chi2_fit"]
    np.testing.assert_equal([dataset.chi2, dataset.chi2_fit], [fit.params["chi2"], fit.chi2])


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"axis": "tim"}, "did you mean 'time'"),
        ({"fixed": {"offset": STACK.time}}, "has the axis 'time'"),
        ({"sigma": xr.DataArray([1, 1], dims="rows")}, "has the axis 'rows'"),
        ({"sigma": xr.DataArray([1, 1], {"row": ["a", "b"]})}, "different labels along 'row'"),
    ],
)
def test_labels_that_do_not_match_are_refused(options, text):
    with pytest.raises(ValueError, match=text):
        so.fit(decay, STACK.time, STACK, START, **options)


def test_plain_arrays_export_with_positions():
    fit = so.fit(decay, T, Y, START)
    assert fit.to_frame().loc[(1, 2), "tau"] == fit.params["tau"][1, 2]
    assert fit.to_xarray()["tau"].dims == ("curve_0", "curve_1")
    assert len(fit[0, 0].to_frame()) == 1 and fit[0, 0].to_xarray()["tau"].dims == ()


def test_the_numbers_load_without_pandas_or_xarray(monkeypatch):
    fit = so.fit(decay, STACK.time, STACK, START)
    stored = pickle.dumps(fit)
    for name in [name for name in sys.modules if name.partition(".")[0] in ("pandas", "xarray")]:
        monkeypatch.setitem(sys.modules, name, None)
    assert_same(pickle.loads(stored), fit)
    with pytest.raises(ImportError, match="pip install xarray"):
        fit.to_xarray()
