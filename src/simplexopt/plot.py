"""Pictures of a run that was made with `history=True`. Needs the extra `plot`."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ._text import printable
from ._types import Array
from .problem import Problem
from .problem.bounds import read_bounds
from .problem.checks import brief, flag, number
from .result import History, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "path"]

_GRID = 100  # points along each side of the contour plot
_LEVELS = 20
_MOST_SIMPLICES = 2_000  # more would be a blot, and slow to draw
_LOG_RANGE = 100  # positive values that span this ratio get a logarithmic axis


def path(
    result: Result,
    fun: Any = None,
    *,
    args: Any = (),
    bounds: Any = None,
    simplices: bool = True,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the path of the best point and the simplices of a run in two variables.

    With `fun`, they lie over its contours, which cost 10,000 calls of `fun(x, *args)`. These cover
    `bounds`; a side that is open or not given ends at the furthest point of the history, so `fun`
    is never called outside the run's bounds. To add a second run, pass the same `ax` and no `fun`.
    """
    history = _history(result)
    if history.x.shape[1] != 2:
        raise ValueError(
            f"path needs a problem of 2 variables, got {history.x.shape[1]}; use convergence"
        )
    draws_simplices = flag("simplices", simplices) and history.simplices is not None
    box = _box(history, getattr(fun, "bounds", None) if bounds is None else bounds)
    objective = None if fun is None else Problem(fun, result.x, args, None, ()).objective
    ax = _axes(ax)
    if objective is not None:
        _draw_contours(ax, objective, box)
    points = history.x[_improvements(history)]
    (line,) = ax.plot(*points.T, marker=".", linewidth=1.2, zorder=3)
    colour = line.get_color()
    if draws_simplices and history.simplices is not None:
        stride = len(history.simplices) // _MOST_SIMPLICES + 1
        triangles = _matplotlib("collections").PolyCollection(
            history.simplices[::stride], facecolors="none", edgecolors=colour, linewidths=0.7
        )
        triangles.set_alpha(0.5)
        ax.add_collection(triangles, autolim=False)
    ax.plot(*points[0], "o", color=colour, markerfacecolor="white", zorder=4)
    ax.plot(*result.x, "*", color=colour, markeredgecolor="black", markersize=13, zorder=5)
    ax.set(xlabel="x[0]", ylabel="x[1]")
    _name(ax, line, label)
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
    # Every curve on the axes has a say, or a later one could be cut off by an earlier one's scale.
    drawn = np.concatenate([np.asarray(curve.get_ydata(), dtype=float) for curve in ax.lines])
    positive = drawn[(drawn > 0) & np.isfinite(drawn)]
    spread = positive.size and positive.max() / _LOG_RANGE > positive.min()
    ax.set_yscale("log" if spread and (optimum is not None or not (drawn < 0).any()) else "linear")
    ax.set(xlabel="evaluations", ylabel=meaning)
    _name(ax, line, label)
    return ax


def _matplotlib(module: str) -> ModuleType:
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError as error:
        message = "plots need matplotlib, which the extra 'plot' brings: pip install matplotlib"
        raise ImportError(message, name="matplotlib") from error


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = _matplotlib("pyplot").subplots(layout="constrained")[1]
    if not isinstance(ax, _matplotlib("axes").Axes):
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
    """The rows that beat all rows before them."""
    order = np.lexsort((history.fun, history.violation))  # stable, and NaN comes last
    return np.unique(np.minimum.accumulate(order))


def _box(history: History, bounds: Any) -> Array:
    """The lower corner, and the upper."""
    seen = np.array([history.x.min(axis=0), history.x.max(axis=0)])
    if bounds is None:
        return seen
    given = np.array(read_bounds(bounds, 2))
    return np.where(np.isfinite(given), given, np.clip(seen, *given))


def _draw_contours(ax: "Axes", objective: Callable[[Array], float], box: Array) -> None:
    if (box[0] == box[1]).any():
        return
    across, up = np.linspace(box[0], box[1], _GRID).T
    heights = np.ma.masked_invalid([[objective(np.array([a, b])) for a in across] for b in up])
    if heights.count():
        # Levels of equal area show a narrow valley as well as a gentle bowl.
        shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
        levels = np.unique(np.quantile(heights.compressed(), shares**2))
        ax.contour(across, up, heights, levels, colors="0.75", linewidths=0.6, linestyles="solid")


def _name(ax: "Axes", line: Any, label: str | None) -> None:
    if label is not None:
        text = printable(str(label)).replace("$", r"\$")
        line.set_label(f" {text}" if text.startswith("_") else text)  # legends skip "_name"
        ax.legend()
