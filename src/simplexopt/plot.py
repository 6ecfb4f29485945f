"""Plots of a run that was made with `history=True`. They need matplotlib (the extra `plot`)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._plotting import literal, matplotlib
from ._types import Array
from .problem import Problem
from .problem.bounds import read_bounds
from .problem.checks import brief, flag, number
from .problem.constraints import ConstraintSet
from .problem.sides import assess
from .result import History, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "path"]

_GRID = 100  # points along each side of the contour plot
_LEVELS = 20  # the number of contour lines
_LIMIT_COLOUR, _INFEASIBLE_COLOUR = "#a5544b", "#f9e9e7"
_MOST_SIMPLICES = 2_000  # more simplices would hide each other, and be slow to draw
_LOG_RANGE = 100  # positive values that span this ratio get a logarithmic axis


def path(
    result: Result,
    fun: Any = None,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    simplices: bool = True,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the path of the best point and the simplices of a run in two variables.

    A circle marks the start, a star the result, and diamonds the other `optima` of a global run.
    They lie over the contours of `fun(x, *args)` and the limits of `constraints`, whose infeasible
    side is shaded. Each function is called 10,000 times, within `bounds`. A side that is open or
    not given ends at the furthest point drawn, so no call is outside the run's bounds. To add a
    second run, pass the same `ax` and neither `fun` nor `constraints`.
    """
    history = _history(result)
    if history.x.shape[1] != 2:
        raise ValueError(
            f"path needs a problem of 2 variables, got {history.x.shape[1]}; use convergence"
        )
    draws_simplices = flag("simplices", simplices) and history.simplices is not None
    others = [one.x for one in result.optima if not np.array_equal(one.x, result.x)]
    bounds = getattr(fun, "bounds", None) if bounds is None else bounds
    box = _box(np.vstack([history.x, *others]), bounds)
    problem = Problem(fun, result.x, args, None, constraints)
    for member in problem.constraints.members if problem.constraints else ():
        if member.given is None:
            raise TypeError(f"{member.name} needs a function to be drawn")
    ax = _axes(ax)
    ax.use_sticky_edges = False  # contours would leave no margin for a marker on the box's edge
    if (box[0] < box[1]).all():
        _draw_problem(ax, problem, box)
    points = history.x[_improvements(history)]
    (line,) = ax.plot(*points.T, marker=".", linewidth=1.2, zorder=3)
    colour = line.get_color()
    if draws_simplices and history.simplices is not None:
        stride = len(history.simplices) // _MOST_SIMPLICES + 1
        triangles = matplotlib("collections").PolyCollection(
            history.simplices[::stride], facecolors="none", edgecolors=colour, linewidths=0.7
        )
        triangles.set_alpha(0.5)
        ax.add_collection(triangles, autolim=False)
    if others:
        ax.plot(*np.transpose(others), "D", color=colour, markeredgecolor="black", markersize=4)
    ax.plot(*points[0], "o", color=colour, markerfacecolor="white", zorder=4)
    ax.plot(*result.x, "*", color=colour, markeredgecolor="black", markersize=13, zorder=5)
    ax.set(xlabel="x[0]", ylabel="x[1]")
    _add_to_legend(ax, line, label)
    return ax


def convergence(
    result: Result,
    *,
    optimum: float | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the best feasible value, less `optimum` if given, against the evaluations.

    A run that found no feasible point shows its violation instead. The axis is logarithmic if the
    values are positive and far apart; those that then reach zero leave through the bottom.
    """
    history = _history(result)
    floor = 0.0 if optimum is None else number("optimum", optimum)
    steps = _improvements(history)
    feasible = steps[history.violation[steps] == 0]
    if feasible.size:
        steps, values = feasible, history.fun[feasible] - floor
        meaning = "best value" if optimum is None else "best value - optimum"
    else:
        values, meaning = history.violation[steps], "least violation (no feasible point)"
    last = max(history.evaluation[-1], result.nfev)
    ax = _axes(ax)
    (line,) = ax.step(
        np.append(history.evaluation[steps], last), np.append(values, values[-1]), where="post"
    )
    # Choose the scale from all curves on the axes, so that it cuts none of them off.
    drawn = np.concatenate([np.asarray(curve.get_ydata(), dtype=float) for curve in ax.lines])
    positive = drawn[(drawn > 0) & np.isfinite(drawn)]
    spread = positive.size and positive.max() / _LOG_RANGE > positive.min()
    ax.set_yscale("log" if spread and (optimum is not None or not (drawn < 0).any()) else "linear")
    ax.set(xlabel="evaluations", ylabel=meaning)
    _add_to_legend(ax, line, label)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = matplotlib("pyplot").subplots(layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(f"ax must be matplotlib axes, got {brief(ax)}")
    return ax  # type: ignore[no-any-return]


def _history(result: Result) -> History:
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, got {brief(result)}")
    if result.history is None:
        raise ValueError("result has no history; run minimize with history=True")
    if not len(result.history.fun):
        raise ValueError("result has an empty history: the objective was never called")
    return result.history


def _improvements(history: History) -> Any:
    """Return the indices of the rows that are better than all rows before them."""
    order = np.lexsort((history.fun, history.violation))  # stable, and NaN comes last
    return np.unique(np.minimum.accumulate(order))


def _box(points: Array, bounds: Any) -> Array:
    """Return the lower and the upper corner of the plot: the bounds, or else the points' range."""
    seen = np.array([points.min(axis=0), points.max(axis=0)])
    if bounds is None:
        return seen
    given = np.array(read_bounds(bounds, 2))
    return np.where(np.isfinite(given), given, np.clip(seen, *given))


def _draw_problem(ax: "Axes", problem: Problem, box: Array) -> None:
    grid = np.stack(np.meshgrid(*np.linspace(box[0], box[1], _GRID).T), axis=-1)
    is_allowed = np.ones((_GRID, _GRID), bool)
    if problem.constraints is not None:
        is_allowed = _draw_constraints(ax, problem.constraints, grid)
    if problem.objective.given is not None:
        heights = np.full((_GRID, _GRID), np.nan)
        heights[is_allowed] = [problem.objective(x) for x in grid[is_allowed]]
        _draw_contours(ax, np.ma.masked_invalid(heights), grid)


def _draw_constraints(ax: "Axes", constraints: ConstraintSet, grid: Array) -> Any:
    """Draw each constraint's limit, and shade its infeasible side.

    Return a mask of the grid points at which `keep_feasible` allows the objective to be called.
    """
    values = [constraints.values(x).tolist() for x in grid.reshape(-1, 2)]
    sides = constraints.sides()  # the sides are known only after a call
    found = [assess(sides, row) for row in values]
    excesses = np.array([one.excess for one in found]).T.reshape(len(sides), _GRID, _GRID)
    limits = [(side.index, side.bound) for side in sides]
    across, up = grid[..., 0], grid[..., 1]
    for limit, excess in zip(limits, excesses, strict=True):
        # Contours need finite numbers, so scale the excess to [-1, 1]. NaN counts as infeasible.
        top = np.abs(excess[np.isfinite(excess)]).max(initial=0) or 1.0
        heights = np.nan_to_num(excess / top, nan=1, posinf=1, neginf=-1)
        if heights.max() <= 0:
            continue
        if limits.count(limit) == 1:  # the two sides of an equality would shade everything
            ax.contourf(across, up, heights, [0, 2], colors=_INFEASIBLE_COLOUR, zorder=0)
        if heights.min() <= 0:
            ax.contour(across, up, heights, [0], colors=_LIMIT_COLOUR, linewidths=1, zorder=2.5)
    return ~np.reshape([one.blocked for one in found], (_GRID, _GRID))


def _draw_contours(ax: "Axes", heights: Any, grid: Array) -> None:
    if heights.count():
        # The levels are quantiles of the heights, closer together near the lowest. So they show a
        # narrow valley as well as a wide bowl.
        shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
        levels = np.unique(np.quantile(heights.compressed(), shares**2))
        across, up = grid[..., 0], grid[..., 1]
        ax.contour(across, up, heights, levels, colors="0.75", linewidths=0.6, linestyles="solid")


def _add_to_legend(ax: "Axes", line: Any, label: str | None) -> None:
    """Label the line with this text as it is, without reading dollar signs as a formula."""
    if label is not None:
        text = literal(label)
        line.set_label(f" {text}" if text.startswith("_") else text)  # a legend skips "_name"
        ax.legend()
