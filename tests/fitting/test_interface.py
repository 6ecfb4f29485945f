"""Bad input, the table, and pickles."""

import copy
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest

import simplexopt as so


def chi2(p):
    return (p[0] - 1234.5) ** 2 * 4 + (p[1] - 2e-6) ** 2 * 1e14


def never(p):
    raise AssertionError("fun was called")


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"kind": "loglike"}, ValueError, "kind must be 'nll', 'chi2' or 'residuals'"),
        ({"kind": None}, TypeError, "kind must be"),
        ({"fun": None}, TypeError, "fun must be callable"),
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"x": [0, np.nan]}, ValueError, "x must be finite"),
        ({"x": []}, ValueError, "x must be one-dimensional"),
        ({"bounds": [(0, 1)]}, ValueError, "bounds has 1 pairs"),
        ({"bounds": [(0, 1), (1, 2)]}, ValueError, r"x\[1\] is 0.0, outside bounds\[1\]"),
        ({"fun": so.benchmarks.get("rosenbrock", 2), "kind": "residuals"}, ValueError, "kind"),
        ({"fun": lambda p: p}, ValueError, "one number.*kind='residuals'"),
        ({"fun": lambda p: 1.0, "kind": "residuals"}, ValueError, "a vector.*so.minimize"),
        ({"fun": lambda p: [], "kind": "residuals"}, ValueError, "no residuals"),
        ({"fun": lambda p: np.ones(4 + p.any()), "kind": "residuals"}, ValueError, "4 .* then 5"),
        ({"fun": lambda p: None}, TypeError, "return value of fun"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        so.uncertainty(**{"fun": never, "x": [0, 0], "kind": "nll", **change})


@pytest.fixture(scope="module")
def found():
    return so.uncertainty(chi2, [1234.5, 2e-6, 7], kind="chi2", bounds=[(0, None)] * 2 + [(7, 7)])


@pytest.mark.parametrize(
    ("i", "level", "name"), [(3, 0.9, "i"), (-4, 0.9, "i"), (0.5, 0.9, "i"), (0, 95, "level")]
)
def test_bad_arguments_of_interval(found, i, level, name):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        found.interval(i, level)


def test_the_table(found):
    assert str(found).splitlines() == [
        "          value    stderr  corr x[0]   x[1]  x[2]",
        "x[0]   1234.500     0.500      1.000  0.000     -",
        "x[1]  2.000e-06  1.00e-07      0.000  1.000     -",
        "x[2]          7     fixed          -      -     -",
        "Reliable: x is a smooth minimum, and the data determine every free parameter.",
    ]
    page = ElementTree.fromstring(found._repr_html_())
    assert [cell.text for cell in page.findall(".//tbody/tr")[0]][:3] == [
        "x[0]",
        "1234.500",
        "0.500",
    ]
    assert page.find("p").text == f"Reliable: {found.message}"


def test_the_table_warns_in_ascii():
    found = so.uncertainty(lambda p: abs(p[0]), [0], kind="nll")
    assert repr(found).isascii() and "nan" not in repr(found)
    assert "NOT RELIABLE: fun has a kink in x[0]" in repr(found)
    assert "NOT RELIABLE" in found._repr_html_()


def test_a_pickle_keeps_the_function_if_it_can(found):
    loaded = pickle.loads(pickle.dumps(found))
    assert repr(loaded) == repr(found) and loaded.interval(0) == found.interval(0)

    local = so.uncertainty(lambda p: p[0] ** 2, [0], kind="chi2")
    loaded = pickle.loads(pickle.dumps(local))
    assert loaded.stderr == local.stderr and loaded.reliable
    with pytest.raises(RuntimeError, match="could not be pickled"):
        loaded.interval(0)
    assert copy.deepcopy(local).interval(0) == local.interval(0)
