"""`so.Fit`, the result of `so.fit`. It derives most of its numbers when they are first read."""

import math
from collections.abc import Iterator
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._names import unknown_name
from ..fitting import table
from ..problem.checks import number
from ..status import BY_NUMBER
from . import exports, messages, report
from .predictions import Curves, count_free, degrees_of_freedom, observed, profile_interval
from .record import Record, restored, stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALL = slice(None)


class Fit:
    """The parameters and errors that `so.fit` found, for one curve or for many.

    Each number is a scalar for one curve, and an array of the curves' shape for many. `fit[index]`
    takes any NumPy index, and gives the `Fit` of one curve or of some.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    def _shaped(self, values: Any) -> Any:
        """An array with a row for each curve, in the curves' shape."""
        values = values.reshape(self._record.data.shape + values.shape[1:])
        return values if values.ndim else values.item()

    def _by_name(self, free: Any, fixed: dict[str, Any]) -> dict[str, Any]:
        parameters, shape = self._record.parameters, self._record.data.shape
        found = {name: self._shaped(free[:, j]) for j, name in enumerate(parameters.free)}
        found |= {name: np.full(shape, value) if shape else value for name, value in fixed.items()}
        return {name: found[name] for name in parameters.names}

    @cached_property
    def params(self) -> dict[str, Any]:
        """The value of each parameter by name, in the model's order, with the fixed ones."""
        return self._by_name(self._record.estimates.params, self._record.parameters.fixed)

    @cached_property
    def stderr(self) -> dict[str, Any]:
        """The standard errors by name: NaN where none can be trusted, and 0 for a fixed one."""
        zeros = dict.fromkeys(self._record.parameters.fixed, 0.0)
        return self._by_name(self._record.estimates.stderr, zeros)

    @cached_property
    def covariance(self) -> Any:
        """The covariance matrices, on two more axes in the order of `params`."""
        names, free = self._record.parameters[:2]
        found = self._record.estimates.covariance
        if free != names:
            places = np.array([names.index(name) for name in free])
            whole = np.zeros((len(found), len(names), len(names)))
            whole[:, places[:, None], places] = found
            found = whole
        return self._shaped(found)

    @cached_property
    def correlation(self) -> Any:
        """The correlation matrices, likewise. A fixed parameter is correlated with no other."""
        stderr = np.stack(list(self.stderr.values()), axis=-1)
        units = np.where(stderr == 0, 1.0, stderr)
        with np.errstate(all="ignore"):
            found = np.clip(self.covariance / units[..., None] / units[..., None, :], -1.0, 1.0)
        diagonal = np.arange(stderr.shape[-1])
        found[..., diagonal, diagonal] = np.where(np.isnan(stderr), math.nan, 1.0)
        return found

    @property
    def chi2(self) -> Any:
        """The weighted sum of squares, the deviance for "poisson", or the sum of a robust loss."""
        return self._shaped(self._record.estimates.chi2)

    @cached_property
    def dof(self) -> Any:
        """The degrees of freedom: the values that were fitted, less the free parameters."""
        return self._shaped(degrees_of_freedom(self._record, _ALL))

    @cached_property
    def reduced_chi2(self) -> Any:
        """`chi2 / dof`, or NaN if no degree of freedom is left."""
        dof = np.ravel(self.dof)
        return self._shaped(self._record.estimates.chi2 / np.where(dof > 0, dof, math.nan))

    @cached_property
    def aic(self) -> Any:
        """Akaike's information criterion. Of two models for the same data, prefer the lower."""
        return self._criterion(2.0)

    @cached_property
    def bic(self) -> Any:
        """The Bayesian information criterion, which charges more for each parameter."""
        return self._criterion(np.log(np.maximum(self._record.estimates.points, 1)))

    def _criterion(self, penalty: Any) -> Any:
        record = self._record
        misfit: Any = record.estimates.chi2
        points = record.estimates.points
        if record.settings.loss != "poisson":  # normal errors, whose size is fitted too
            with np.errstate(all="ignore"):
                misfit = points * np.log(misfit / points)
        return self._shaped(misfit + penalty * count_free(record, _ALL))

    @property
    def status(self) -> Any:
        """The `Status`. For many curves, its number: `fit.status == Status.FLAT` is a mask."""
        status = self._shaped(self._record.estimates.status)
        return status if self._record.data.shape else BY_NUMBER[status]

    @cached_property
    def success(self) -> Any:
        """Whether the search found a minimum."""
        return self._shaped(self._record.are_successes())

    @cached_property
    def reliable(self) -> Any:
        """Whether the search succeeded, and every free parameter has a standard error."""
        return self._shaped(self._record.are_reliable())

    @property
    def nfev(self) -> Any:
        """The evaluations of the model."""
        return self._shaped(self._record.estimates.nfev)

    @property
    def compiled(self) -> bool:
        """Whether the model ran as a tape, at native speed. If not, `message` says why."""
        return self._record.obstacle is None

    @cached_property
    def message(self) -> str:
        """The outcome and any warnings, in words. For many curves it is a summary."""
        return " ".join(messages.sentences(self._record))

    def predict(self, x: Any = None) -> Any:
        """The fitted curves at `x`. By default that is the data's x, and the result is like y."""
        curves = Curves(self._record, x)
        return curves.as_given(curves.values())

    def band(self, x: Any = None, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper edges of the curve's confidence band, each like `predict(x)`.

        At each point, the band holds the true curve with probability `level`. It is NaN for a curve
        that lacks a standard error, except that a parameter on a bound counts as fixed.
        """
        level, curves = number("level", level, above=0, below=1), Curves(self._record, x)
        values, widths = curves.values(), curves.half_widths(level)
        return curves.as_given(values - widths), curves.as_given(values + widths)

    def residuals(self) -> Any:
        """The data minus the fitted curves, in the units of y. A point that was left out is NaN."""
        curves, found = Curves(self._record), observed(self._record)
        with np.errstate(all="ignore"):
            found -= curves.values()
        return curves.as_given(found)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile confidence interval of a parameter, found by fitting the others again.

        It is for one curve. An end that the data do not set is the bound, or infinite. If the fit
        is no minimum, both ends are NaN, with a warning.
        """
        level, parameters = number("level", level, above=0, below=1), self._record.parameters
        if not isinstance(name, str) or name not in parameters.names:
            raise unknown_name("parameter", name, parameters.names)
        if self._record.data.shape:
            raise ValueError(f"interval is for one curve; write fit[index].interval({name!r})")
        if name in parameters.fixed:
            return self.params[name], self.params[name]
        return profile_interval(self._record, name, level)

    def plot(self) -> "Figure":
        """Draw the data, fit, band and residuals of one curve, or maps of many, in a new figure."""
        from . import plots

        record = self._record
        figure: Figure = (
            plots.maps(record, self.reduced_chi2) if record.data.shape else plots.curve(record)
        )
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The numbers and the labels, as Python's own numbers, strings, lists and dicts."""
        return exports.as_dict(self, self._record)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each curve, indexed by the labels of y."""
        return exports.as_frame(self, self._record)

    def to_xarray(self) -> Any:
        """An xarray Dataset with a variable for each number, and the coordinates of y."""
        return exports.as_dataset(self, self._record)

    def __getitem__(self, index: Any) -> "Fit":
        if isinstance(index, str):
            raise TypeError(f"a Fit is indexed by curve; write fit.params[{index!r}]")
        if not self._record.data.shape:
            raise IndexError("this Fit has one curve, and so takes no index")
        entries = index if isinstance(index, tuple) else (index,)
        plain = [np.asarray(i) if np.ndim(i) else i for i in entries]  # masks may have labels
        return Fit(self._record.select(tuple(plain)))

    def __len__(self) -> int:
        if not self._record.data.shape:
            raise TypeError("this Fit has one curve, and so no length")
        return self._record.data.shape[0]

    def __iter__(self) -> Iterator["Fit"]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True  # without this, `if fit:` would ask one curve for its length

    def __repr__(self) -> str:
        title, rows, notes = report.report(self, self._record)
        return table.as_text(rows, *notes, title=title)

    def _repr_html_(self) -> str:
        title, rows, notes = report.report(self, self._record)
        return table.as_html(rows, *notes, title=title)

    def __getstate__(self) -> dict[str, Any]:
        return stored(self._record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._record = restored(state)

    # A copy keeps the model and the data, which a pickle might leave out.
    def __copy__(self) -> "Fit":
        return Fit(self._record)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Fit":
        return Fit(self._record._replace(estimates=deepcopy(self._record.estimates, memo)))
