"""A `Fit` as a dict, a pandas DataFrame or an xarray Dataset, with the labels of y."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from ..status import BY_NUMBER
from .arrays import is_instance
from .labels import Labels, default_dims, require, with_coords
from .record import Record

STATISTICS = ("chi2", "dof", "reduced_chi2", "aic", "bic", "success", "status", "reliable", "nfev")
STATUS_NAMES = [status.name for status in BY_NUMBER]


def curve_labels(record: Record) -> Labels:
    """The labels of the curves' axes. Those of a plain array are "curve", or "curve_0" and on."""
    ndim, labels = len(record.data.shape), record.labels
    if labels is None:
        return Labels("", default_dims("curve", ndim), {})
    return labels.along(labels.dims[:ndim])


def _unused(name: str, taken: Collection[Hashable]) -> str:
    """The name, with "_fit" added if a coordinate or another column has it already."""
    while name in taken:
        name += "_fit"
    return name


def _columns(fit: Any, labels: Labels) -> tuple[dict[str, Any], str]:
    """Each number by the name of its column, and the name of the column of statuses."""
    taken = {*labels.dims, *labels.coords}
    columns: dict[str, Any] = {}

    def add(name: str, values: Any, reserved: Collection[str] = ()) -> str:
        name = _unused(name, {*taken, *columns, *reserved})
        columns[name] = np.array(values)
        return name

    for name, values in fit.params.items():
        add(f"{add(name, values)}_stderr", fit.stderr[name], fit.params)
    return columns, {name: add(name, getattr(fit, name)) for name in STATISTICS}["status"]


def as_dict(fit: Any, record: Record) -> dict[str, Any]:
    def plain(values: Any) -> Any:
        return np.asarray(values).tolist()

    found = {
        "params": {name: plain(values) for name, values in fit.params.items()},
        "stderr": {name: plain(values) for name, values in fit.stderr.items()},
        **{name: plain(getattr(fit, name)) for name in ("covariance", "correlation", *STATISTICS)},
        "status": plain(np.array(STATUS_NAMES)[np.asarray(fit.status)]),
        "message": fit.message,
        "compiled": fit.compiled,
    }
    if record.labels is not None:
        labels = curve_labels(record)
        found["dims"] = list(labels.dims)
        found["coords"] = {name: _plain_labels(coord[1]) for name, coord in labels.coords.items()}
    return found


def _plain_labels(values: Any) -> Any:
    """Labels as lists of numbers and strings. Any other label, such as a date, becomes text."""
    if isinstance(values, np.ndarray | np.generic) and values.dtype.kind in "mM":
        values = values.astype(str)
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, list | tuple):
        return [_plain_labels(value) for value in values]
    return values if values is None or isinstance(values, str | int | float) else str(values)


def as_frame(fit: Any, record: Record) -> Any:
    pandas, labels, shape = require("pandas"), curve_labels(record), record.data.shape
    columns, status = _columns(fit, labels)
    columns = {name: values.ravel() for name, values in columns.items()}
    columns[status] = pandas.Categorical.from_codes(columns[status], STATUS_NAMES)
    positions = [grid.ravel() for grid in np.indices(shape)]
    levels = []
    for dim, along in zip(labels.dims, positions, strict=True):
        index = labels.index_of(dim)
        if index is None:
            levels.append(pandas.Index(along, name=dim))
        else:
            is_plain = not is_instance(index, "pandas", "MultiIndex")
            chosen = index[along]
            levels += [chosen] if is_plain else map(chosen.get_level_values, range(index.nlevels))
    # Coordinates that are no axis's index, such as those of the pixels that a mask chose.
    others = {}
    for name, (dims, values, _) in labels.coords.items():
        if not dims:
            others[name] = [values[()] if isinstance(values, np.ndarray) else values] * len(
                columns[status]
            )
        elif labels.index_of(name) is None:
            others[name] = np.asarray(values)[tuple(positions[labels.dims.index(d)] for d in dims)]
    if len(levels) > 1:
        index = pandas.MultiIndex.from_arrays(levels)
    else:
        index = levels[0] if levels else [0 if labels.name is None else labels.name]
    return pandas.DataFrame(others | columns, index)


def as_dataset(fit: Any, record: Record) -> Any:
    xarray, labels = require("xarray"), curve_labels(record)
    columns, status = _columns(fit, labels)
    variables: dict[str, Any] = {name: (labels.dims, values) for name, values in columns.items()}
    # These attributes are the CF conventions' way to name the values of a flag.
    flags = {"flag_values": list(range(len(STATUS_NAMES))), "flag_meanings": " ".join(STATUS_NAMES)}
    variables[status] += (flags,)
    taken = {*labels.dims, *labels.coords, *variables}
    pair = _unused("parameter_i", taken), _unused("parameter_j", taken)
    variables[_unused("covariance", taken)] = (*labels.dims, *pair), fit.covariance.copy()
    attrs = {"model": record.title, "loss": record.settings.loss}
    dataset = xarray.Dataset(variables, {dim: list(fit.params) for dim in pair}, attrs)
    return with_coords(dataset, labels)
