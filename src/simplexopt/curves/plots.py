"""The figures of `Fit.plot`: one curve with its band and residuals, or maps of many."""

import inspect
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._plotting import literal, matplotlib
from .._types import Array
from ..fitting.table import rounded
from ..status import BY_NUMBER, SUCCESSES, Status
from .arrays import Shape, filled
from .block import Defect
from .exports import curve_labels
from .labels import Labels
from .model import separate
from .predictions import Curves, observed
from .record import Record

GRID = 400  # the points that make a curve look smooth
MOST_ERROR_BARS = 300  # more would hide the data
MOST_MARKERS = 5000  # more are drawn as pixels, which keeps vector files small
MOST_LISTED = 8  # the parameters whose values fit in a legend
MOST_MAPPED = 12  # the parameters whose maps fit in a figure
MOST_TICKS = 20  # the labels of curves that fit along an axis
COLOUR_RANGE = 0.01, 0.99  # quantiles, so that a few wild fits do not wash out a map
MOST_COLUMNS = 5
MISSING_COLOUR = "0.85"
RELIABLE, NOT_RELIABLE = -2, -1  # in a map of statuses, these stand for the successful ones


def curve(record: Record) -> Any:
    """The figure for one curve. Points on a plane are drawn as images."""
    y, curves = observed(record), Curves(record)
    if _long_axes(y.shape) == 2:
        figure = _images(record, y, curves.values())
    else:
        figure = _lines(record, y, curves)
    status, defects = BY_NUMBER[record.estimates.status[0]], record.estimates.defects
    verdict = f" ({status})" if status not in SUCCESSES else " (not reliable)" * bool(defects.any())
    figure.suptitle(literal(f"Fit of {record.title}{verdict}"))
    return figure


def _subplots(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
    pyplot = matplotlib("pyplot")
    return pyplot.subplots(rows, columns, figsize=size, layout="constrained", **options)


def _marker_style(count: int) -> dict[str, Any]:
    size, is_raster = 6 if count <= MOST_ERROR_BARS else 2, count > MOST_MARKERS
    return {"fmt": ".", "markersize": size, "elinewidth": 0.7, "rasterized": is_raster}


def _parts(is_complex: bool) -> list[tuple[str, Any]]:
    return [("real ", np.real), ("imaginary ", np.imag)] if is_complex else [("", np.real)]


def _lines(record: Record, y: Any, curves: Curves) -> Any:
    figure, (top, bottom) = _subplots(2, 1, (8.6, 4.8), sharex=True, height_ratios=[3, 1])
    x, values, sigma = _abscissa(record), curves.values().ravel(), _sigma(record)
    labels = record.labels if y.ndim == 1 else None
    name = "point" if x is None else _name_of_x(record)
    if x is not None and labels is not None and np.array_equal(labels.index_of(labels.dims[0]), x):
        name = _axis_name(labels, labels.dims[0])
    finer = None if x is None else _on_finer_grid(record, x, values)
    x, y = np.arange(y.size) if x is None else x, y.ravel()
    grid, smooth = (x, curves) if finer is None else finer
    order = np.argsort(grid)
    line, width = smooth.values().ravel()[order], smooth.half_widths(0.95).ravel()[order]
    style = _marker_style(y.size)
    for k, (word, part) in enumerate(_parts(record.data.is_complex)):
        colour = f"C{k}"
        dots = colour if word else "0.25"
        bars = None if sigma is None or y.size > MOST_ERROR_BARS else sigma[k]
        top.errorbar(x, part(y), bars, color=dots, label=f"{word}data", **style)
        bottom.errorbar(x, part(y - values), bars, color=dots, **style)
        top.plot(grid[order], part(line), color=colour, label=f"{word}fit", zorder=3)
        if np.isfinite(width).any():
            edges, label = (part(line - width), part(line + width)), f"{word}95% band"
            top.fill_between(grid[order], *edges, color=colour, alpha=0.3, linewidth=0, label=label)
    if _is_logarithmic(x):
        bottom.set_xscale("log")
    elif x.dtype.kind != "M":
        bottom.locator_params("x", nbins=6)  # so that long numbers do not touch
    bottom.axhline(0, color="C0", linewidth=1)
    bottom.set(xlabel=name, ylabel="residual")
    top.set_ylabel(_quantity(record.labels))
    figure.legend(loc="outside right center", title=_values_text(record), alignment="left")
    figure.align_ylabels()
    return figure


def _is_logarithmic(x: Any) -> bool:
    """Whether a linear axis would press half of the points into its first twentieth."""
    known = x[x == x] if x.dtype.kind == "f" else x[:0]
    return bool(known.size and known.min() > 0 and np.median(known) < known.max() / 20)


def _name_of_x(record: Record) -> str:
    """What the model calls its first argument."""
    with suppress(TypeError, ValueError):  # some built-in functions have no signature
        first = next(iter(inspect.signature(record.function).parameters.values()))  # type: ignore[arg-type]
        if first.kind is not first.VAR_POSITIONAL and not record.data.variables.is_tuple:
            return literal(first.name)
    return "x"


def _abscissa(record: Record) -> Any:
    """The only independent variable as a vector, or None if there is no such one."""
    data = record.data.in_memory()
    arrays = [item for item in data.variables.items if np.ndim(item)] + list(map(filled, data.x))
    if len(arrays) != 1 or type(arrays[0]) is not np.ndarray or arrays[0].dtype.kind not in "fM":
        return None
    found = separate(arrays[0], data.points)
    return found[0].ravel() if len(found) == 1 else None


def _sigma(record: Record) -> Array | None:
    """The error bars, with a row for the real parts and one for any imaginary parts."""
    weights = record.data.in_memory().read(slice(0, 1))[1]
    if weights is None or not record.settings.has_known_errors:
        return None
    return 1 / weights.reshape(1 + record.data.is_complex, -1)


def _on_finer_grid(record: Record, x: Any, values: Any) -> tuple[Array, Curves] | None:
    """The data's x with more points between them, and the fit there.

    It is None if the model's values depend on the grid, as those of a convolution do.
    """
    data, known = record.data, np.unique(x[~np.isnan(x)])
    if x.dtype != float or len(data.points) > 1 or not 1 < known.size < GRID:
        return None
    between = np.interp(np.linspace(0, 1, GRID), np.linspace(0, 1, known.size), known)
    grid = np.union1d(known, between)
    items = tuple(grid if item is ... or np.ndim(item) else item for item in data.variables.items)
    try:
        curves = Curves(record, items if data.variables.is_tuple else grid)
        found = curves.values()
    except Exception:  # the model works only for its own x
        return None
    is_known = ~np.isnan(x)
    if found.shape != grid.shape or not np.isfinite(values[is_known]).all():
        return None
    change = found[np.searchsorted(grid, x[is_known])] - values[is_known]
    return (grid, curves) if np.abs(change).max() <= 1e-9 * np.abs(found).max() else None


def _values_text(record: Record) -> str | None:
    names, params, stderr = record.parameters.free, *record.estimates[:2]
    if len(names) > MOST_LISTED:
        return None
    lines = []
    for name, value, error in zip(names, params[0].tolist(), stderr[0].tolist(), strict=True):
        text = " ± ".join(rounded(value, error)) if error > 0 else f"{value:.6g}"
        lines.append(f"{literal(name)} = {text}")
    return "\n".join(lines) + "\n"


def _quantity(labels: Labels | None) -> str:
    if labels is None:
        return "y"
    return _with_units("y" if labels.name is None else labels.name, labels.units)


def _axis_name(labels: Labels, dim: Any) -> str:
    return _with_units(dim, labels.coords[dim][2].get("units") if dim in labels.coords else None)


def _with_units(name: object, units: object) -> str:
    return literal(f"{name} ({units})" if units else name)


def _images(record: Record, y: Any, values: Any) -> Any:
    parts = _parts(record.data.is_complex)
    figure, axes = _subplots(len(parts), 3, (10.5, 0.4 + 2.8 * len(parts)), squeeze=False)
    for row, (word, part) in zip(axes, parts, strict=True):
        images = part(y), part(values), part(y - values)
        both = _limits(np.stack(images[:2]), (0, 1))
        reach = max(map(abs, _limits(images[2], (0, 1))))
        styles = ("viridis", both), ("viridis", both), ("RdBu_r", (-reach, reach))
        for ax, name, image, style in zip(
            row, ("data", "fit", "residual"), images, styles, strict=True
        ):
            figure.colorbar(_draw_image(ax, image, record.labels, *style), ax=ax)
            ax.set_title(word + name)
    return figure


def _limits(values: Any, shares: tuple[float, float] = COLOUR_RANGE) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, shares) if finite.size else (0, 1)
    return low, high


def _coordinates(labels: Labels | None, axis: int) -> Array | None:
    """The labels along an axis, if they are numbers that rise or fall throughout."""
    index = None if labels is None else labels.index_of(labels.dims[axis])
    if index is None or (values := np.asarray(index)).dtype.kind not in "fiu":
        return None
    steps = np.diff(values.astype(float))
    return values.astype(float) if (steps > 0).all() or (steps < 0).all() else None


def _draw_image(ax: Any, image: Any, labels: Labels | None, colours: Any, limits: Any) -> Any:
    """Draw an array with two long axes: on its coordinates if it has them, or as `imshow` does."""
    down, across = (k for k, length in enumerate(image.shape) if length > 1)
    if isinstance(colours, str):
        colours = matplotlib("pyplot").get_cmap(colours).with_extremes(bad=MISSING_COLOUR)
    style = {"cmap": colours, "vmin": limits[0], "vmax": limits[1]}
    image, x, y = image.squeeze(), _coordinates(labels, across), _coordinates(labels, down)
    if labels is not None and labels.package:
        names = [_axis_name(labels, labels.dims[k]) for k in (across, down)]
        ax.set(xlabel=names[0], ylabel=names[1])
    if x is not None and y is not None:
        return ax.pcolormesh(x, y, image, rasterized=True, **style)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(matplotlib("ticker").MaxNLocator(5, integer=True))
    aspect = "equal" if max(image.shape) <= 3 * min(image.shape) else "auto"
    return ax.imshow(image, aspect=aspect, interpolation="nearest", **style)


class _Panel(NamedTuple):
    title: str
    values: Array  # for each curve, and NaN where there is nothing to show
    errors: Array | None = None


def maps(record: Record, reduced_chi2: Array) -> Any:
    """The figure for many curves: each free parameter and its error, and the quality of the fits.

    Curves along one axis give points, curves on a plane give maps, and any more give histograms.
    A failed fit, and a value that the data do not determine, are left out.
    """
    shape, estimates, labels = record.data.shape, record.estimates, curve_labels(record)
    is_success, is_reliable = record.are_successes(), record.are_reliable()
    columns = []  # each has one panel above another
    for j, name in enumerate(map(literal, record.parameters.free[:MOST_MAPPED])):
        is_shown = is_success & (estimates.defects[:, j] != Defect.UNDETERMINED)
        values, stderr = (
            np.where(is_shown, estimates.params[:, j], math.nan),
            estimates.stderr[:, j],
        )
        columns.append([_Panel(name, values, stderr), _Panel(f"stderr of {name}", stderr)])
    columns.append([_Panel("reduced chi2", np.where(is_success, reduced_chi2.ravel(), math.nan))])
    bands = math.ceil(len(columns) / MOST_COLUMNS)
    across = math.ceil(len(columns) / bands)
    figure, grid = _subplots(2 * bands, across, (3.3 * across + 0.6, 5.4 * bands), squeeze=False)
    pairs = [grid[2 * band : 2 * band + 2, k] for band in range(bands) for k in range(across)]
    for pair, panels in zip(pairs, columns, strict=False):
        for ax, panel in zip(pair, panels, strict=False):
            limits = _limits(panel.values[is_reliable] if is_reliable.any() else panel.values)
            _draw_panel(ax, panel, shape, labels, limits)
    codes = np.where(is_success, np.where(is_reliable, RELIABLE, NOT_RELIABLE), estimates.status)
    _draw_statuses(pairs[len(columns) - 1][1], codes.reshape(shape), labels)
    for pair in pairs[len(columns) :]:
        for ax in pair:
            ax.remove()
    hidden = len(record.parameters.free) - MOST_MAPPED
    more = f" ({hidden} more parameters are not shown)" if hidden > 0 else ""
    figure.suptitle(literal(f"Fit of {record.title} to {codes.size:,} curves{more}"))
    return figure


def _long_axes(shape: Shape) -> int:
    return sum(length > 1 for length in shape) if all(shape) else 0


def _draw_panel(ax: Any, panel: _Panel, shape: Shape, labels: Labels, limits: Any) -> None:
    if _long_axes(shape) == 2:
        image = _draw_image(ax, panel.values.reshape(shape), labels, "viridis", limits)
        ax.figure.colorbar(image, ax=ax, extend="both")
    elif _long_axes(shape) > 2:
        ax.hist(panel.values[np.isfinite(panel.values)], 50, range=limits)
    elif panel.values.size:
        _draw_series(ax, panel, labels, labels.dims[int(np.argmax(shape))])
    ax.set_title(panel.title)


def _draw_series(ax: Any, panel: _Panel, labels: Labels, dim: Any) -> None:
    x, index = _coordinates(labels, labels.dims.index(dim)), labels.index_of(dim)
    count = panel.values.size
    if x is None and index is not None and np.asarray(index).dtype.kind == "M":
        x = np.asarray(index)
        ax.tick_params(axis="x", labelrotation=45)
    elif x is None:
        x = np.arange(count, dtype=float)
        ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(5, integer=True))
        if index is not None and count <= MOST_TICKS:
            ax.set_xticks(x, list(map(literal, index)), rotation=45, horizontalalignment="right")
    errors = panel.errors if count <= MOST_ERROR_BARS else None
    ax.errorbar(x, panel.values, errors, **_marker_style(count))
    ax.update_datalim([(ax.convert_xunits(end), 0) for end in (x.min(), x.max())], updatey=False)
    ax.set_xlabel(_axis_name(labels, dim))


def _draw_statuses(ax: Any, codes: Any, labels: Labels) -> None:
    """Show which curves are reliable, which lack an error, and why the others failed."""
    present, ranks, counts = np.unique(codes, return_inverse=True, return_counts=True)
    usual = {
        RELIABLE: ("reliable", "#9ecae9"),
        NOT_RELIABLE: ("not reliable", "#e69f00"),
        Status.TOO_FEW_POINTS: ("TOO_FEW_POINTS", MISSING_COLOUR),  # most are masked on purpose
    }
    failures = iter(["#b2182b", "black", "#762a83", "#1b7837", "#8c510a", "0.5"] * 3)
    kinds = [usual.get(c) or (BY_NUMBER[c].name, next(failures)) for c in present.tolist()]
    names, colours = [kind[0] for kind in kinds], [kind[1] for kind in kinds]
    if _long_axes(codes.shape) == 2:
        palette, limits = matplotlib("colors").ListedColormap(colours), (-0.5, len(kinds) - 0.5)
        image = _draw_image(ax, ranks.reshape(codes.shape), labels, palette, limits)
        ax.figure.colorbar(image, ax=ax).set_ticks(range(len(kinds)), labels=names)
    else:
        ax.bar_label(ax.barh(names, counts, color=colours), padding=2)
        ax.margins(x=0.2)
        ax.set_xlabel("curves")
    ax.set_title("status")
