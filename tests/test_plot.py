import math
import sys

import numpy as np
import pytest
from support import Recorder, rosenbrock, sphere

import simplexopt as so
from simplexopt import plot


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def run(fun=rosenbrock, x0=(-1.2, 1), **options):
    return so.minimize(fun, x0, **{"method": "nelder-mead", "history": True, **options})


def test_the_path_runs_from_the_start_to_the_result_over_contours(ax):
    result = run()
    assert plot.path(result, rosenbrock, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), result.history.x)
    contours, triangles = ax.collections
    assert len(contours.levels) > 5
    drawn = [outline.vertices[:3] for outline in triangles.get_paths()]
    np.testing.assert_array_equal(drawn, result.history.simplices)


@pytest.mark.parametrize("draw", [plot.path, plot.convergence])
def test_a_full_history_gives_the_same_line(ax, draw):
    for history in (True, "all"):
        draw(run(history=history, max_evals=60), ax=ax)
    first, second = ax.lines[0], ax.lines[len(ax.lines) // 2]
    np.testing.assert_array_equal(first.get_xydata(), second.get_xydata())


@pytest.mark.parametrize("bounds", [None, [(0.5, None), (None, 3)]])
def test_contours_keep_inside_the_bounds_of_the_run(ax, bounds):
    fun = Recorder(lambda x, centre: sphere(x - centre))
    result = run(fun, [2, 2], args=(0.0,), bounds=[(0.5, None), (None, 3)])
    fun.points.clear()
    plot.path(result, fun, args=(0.0,), bounds=bounds, ax=ax)
    assert np.min(fun.points, axis=0)[0] >= 0.5 and np.max(fun.points, axis=0)[1] <= 3


def test_a_built_in_problem_brings_its_box(ax):
    problem = so.benchmarks.get("tutorial")
    plot.path(run(problem, None), problem, simplices=False, ax=ax)
    assert ax.dataLim.extents.tolist() == [-1, -1, 1, 1]
    assert len(ax.collections) == 1


def test_a_start_on_the_edge_of_the_contours_is_drawn_whole(ax):
    plot.path(run(), rosenbrock, ax=ax)
    assert ax.dataLim.x0 == -1.2
    ax.figure.draw_without_rendering()
    for marker in ax.lines[1:]:
        assert all(ax.bbox.contains(*corner) for corner in marker.get_window_extent().corners())


def shaded(ax, point):
    areas = [area for area in ax.collections if getattr(area, "filled", False)]
    return any(outline.contains_point(point) for area in areas for outline in area.get_paths())


def test_an_inequality_is_shaded_and_an_equality_is_a_line(ax):
    limits = [so.Constraint(sphere, 1, 1), so.Constraint(lambda x: x[1], lower=-0.6)]
    result = run(sum, [0, 1], constraints=limits, method="local")
    plot.path(result, bounds=[(-2, 2)] * 2, constraints=limits, simplices=False, ax=ax)
    assert shaded(ax, (0, -0.7)) and not shaded(ax, (0, -0.5)) and not shaded(ax, (1.5, 1.5))
    assert np.hypot(*ax.collections[0].get_paths()[0].vertices.T) == pytest.approx(1, abs=1e-3)


def test_a_built_in_problem_brings_its_constraints(ax):
    problem = so.benchmarks.get("keane", 2)
    plot.path(run(problem, [3, 3], max_evals=20), problem, ax=ax)
    assert shaded(ax, (9, 9)) and shaded(ax, (0.5, 0.5)) and not shaded(ax, (3, 3))


def test_contours_respect_keep_feasible_and_nan_is_infeasible(ax):
    limit = so.Constraint(lambda x: math.nan if x[1] > 1 else x[0], lower=0, keep_feasible=True)
    fun = Recorder(sphere)
    plot.path(run(sphere, [1, 1]), fun, bounds=[(-2, 2)] * 2, constraints=limit, ax=ax)
    assert np.min(fun.points, axis=0)[0] >= 0 and np.max(fun.points, axis=0)[1] <= 1
    assert shaded(ax, (1, 1.5)) and not shaded(ax, (1, 0.5))


def test_the_other_optima_are_marked(ax):
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + x[1] ** 2

    plot.path(run(wells, None, bounds=[(-2, 2)] * 2, method="global", seed=1), ax=ax)
    (diamonds,) = (line for line in ax.lines if line.get_marker() == "D")
    np.testing.assert_allclose(diamonds.get_xydata(), [[0.987, 0]], atol=1e-3)


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: math.nan if x[0] < 0 else sphere(x)])
def test_flat_and_failing_functions_are_drawn(ax, fun):
    result = run(fun, [1, 1])
    plot.path(result, fun, bounds=[(-1, 2)] * 2, ax=ax)
    assert ax.lines[-1].get_xydata().tolist() == [result.x.tolist()]


def test_convergence_ends_at_the_result_in_any_dimension(ax):
    result = run(lambda x: sphere(x) - 5, np.ones(6), max_evals=400)
    assert plot.convergence(result, ax=ax) is ax
    assert ax.lines[0].get_xydata()[-1].tolist() == [400, result.fun]
    assert ax.get_yscale() == "linear"
    ax.clear()
    plot.convergence(result, optimum=-5, ax=ax)
    assert (ax.lines[0].get_ydata()[-1], ax.get_yscale()) == (result.fun + 5, "log")


def test_convergence_skips_infeasible_points_unless_there_are_no_others(ax):
    plot.convergence(run(sphere, [0.5, 0.5], constraints=so.Constraint(sum, lower=2)), ax=ax)
    assert ax.lines[0].get_ydata().min() >= 2 - 1e-9
    plot.convergence(run(sphere, constraints=so.Constraint(sphere, upper=-1)), ax=ax)
    assert "violation" in ax.get_ylabel()
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(1)


def test_a_label_stays_text(ax):
    plot.convergence(run(), label=r"_from $\nonsense{ to $5", ax=ax)
    ax.figure.draw_without_rendering()  # mathtext would raise
    assert "nonsense" in ax.get_legend().get_texts()[0].get_text()


def test_new_axes_are_made_on_request():
    pytest.importorskip("matplotlib").use("agg")
    ax = plot.convergence(run())
    sys.modules["matplotlib.pyplot"].close(ax.figure)
    assert ax.get_xlabel() == "evaluations"


def test_bad_input_says_what_to_do(ax):
    with pytest.raises(ValueError, match="history=True"):
        plot.convergence(run(history=False))
    with pytest.raises(ValueError, match="2 variables, got 3"):
        plot.path(run(x0=[0, 0, 0]))
    with pytest.raises(TypeError, match="result must be a Result"):
        plot.path(ax)
    with pytest.raises(TypeError, match=r"constraints\[0\] needs a function"):
        plot.path(run(), constraints=so.Constraint(None, upper=0))
    with pytest.raises(TypeError, match="ax must be"):
        plot.path(run(), ax=ax.figure)


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        plot.convergence(run())
