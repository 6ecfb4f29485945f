"""A setting that has no effect warns at the user's line, and changes nothing."""

import copy
import pickle
from dataclasses import replace

import pytest
from support import ALL_METHODS, fingerprint, rosenbrock

import simplexopt as so
from simplexopt.scipy import local, method, nelder_mead

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-2, 2)] * 2
INNER = [so.NelderMead, so.NonStagnated, so.AugmentedSimplex, so.AdaptiveSimplex]
RESTARTING = [so.Iterated, so.Escape, so.Tabu, so.NonTabu]


def warned(name, call, *args, **options):
    with pytest.warns(UserWarning, match=f"^{name} ha(s|ve) no effect") as caught:
        made = call(*args, **options)
    assert [warning.filename for warning in caught] == [__file__]
    return made


def assert_same_run(*methods):
    runs = (so.minimize(rosenbrock, bounds=BOX, method=m, seed=1, max_evals=600) for m in methods)
    assert fingerprint(next(runs)) == fingerprint(next(runs))


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("setting", ["xtol", "ftol"])
def test_settings_of_an_inner_simplex_search(inner, setting):
    made = warned(f"{setting} of local", so.Iterated, local=inner(**{setting: 0.1}))
    assert_same_run(made, so.Iterated(local=inner()))


@pytest.mark.parametrize("wrapper", RESTARTING)
@pytest.mark.parametrize("setting", ["ftol", "refine_ftol"])
def test_tolerances_of_a_wrapper_around_local(wrapper, setting):
    made = warned(setting, wrapper, local="local", **{setting: 0.1})
    assert_same_run(made, wrapper(local="local"))


def test_other_forms():
    warned("ftol", so.RandomStart, local=so.Local(), ftol=1e-4)
    warned("ftol and refine_ftol", replace, so.Tabu(ftol=1, refine_ftol=1), local="local")
    assert_same_run(warned("xtol above 0.001", so.Local, xtol=0.1), so.Local(xtol=1e-3))


def test_defaults_effective_settings_and_copies_are_quiet():
    for wrapper in [so.RandomStart, *RESTARTING]:
        for name in "local", "nelder-mead":
            wrapper(local=name, step=0.5)
        wrapper(local=so.Local(xtol=1e-5, ftol=1e-5))
        wrapper(local=so.NelderMead(shrinkage=0.6), ftol=0.1)
    for name in ALL_METHODS:
        method(name)
    made = warned("ftol", so.Iterated, local="local", ftol=0.1)
    assert pickle.loads(pickle.dumps(made)) == copy.deepcopy(made) == made
    pickle.loads(pickle.dumps(so.Optimizer(bounds=BOX, method=made))).ask()


@pytest.mark.parametrize(
    ("name", "solver", "options"),
    [
        ("tol", method("global"), {}),
        ("tol", method(so.Iterated(local="local")), {}),
        ("tol", nelder_mead, {"xatol": 1, "fatol": 1}),
        ("tol above 0.001", local, {}),
        ("xtol", method(so.NelderMead(xtol=1e-3)), {}),
        (None, method("iterated"), {}),
        (None, nelder_mead, {"xatol": 1}),
    ],
)
def test_tol_from_scipy(name, solver, options):
    minimize = pytest.importorskip("scipy.optimize").minimize
    arguments = {"method": solver, "bounds": BOX, "tol": 0.1, "options": options | {"maxfev": 9}}
    if name is None:
        assert minimize(rosenbrock, [0, 0], **arguments).nfev <= 9
    else:
        warned(name, minimize, rosenbrock, [0, 0], **arguments)
