"""The steps of the lean solver, in order."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .descent import Descent, descend
from .errors import UNDETERMINED, Errors
from .misfit import fits_poorly
from .probes import Probes
from .sums import Curve


class Fitted(NamedTuple):
    """The result for one curve. The last three fields are set only if it is WEAK or DONE."""

    outcome: str  # the name of an `Outcome`
    evaluations: int
    params: Array | None = None
    chi2: float | None = None
    variance: float | None = None
    covariance: Array | None = None
    defects: list[int] | None = None


def fit_curve(curve: Curve, start: Array, budget: int, is_solved: bool = False) -> Fitted:
    """Fit a curve, or with `is_solved` only find the errors at its start."""
    if not is_solved and (curve.dof < 0 or not curve.points):
        return Fitted("TOO_FEW", 0)
    with np.errstate(all="ignore"):
        if is_solved:
            best = curve.evaluate(start)
            descent = Descent(best, curve.size_of_terms(best, curve.data_size), 0, True)
        else:
            descent = descend(curve, start, budget)
        best, size, evaluations, has_converged = descent
        if not has_converged:
            return Fitted("UNFINISHED", evaluations, best.x, best.cost)

        probes = Probes(Errors(curve, best, size, is_solved))
        if not probes.pass_quick_test() and not probes.errors.is_doubted:
            probes = Probes(Errors(curve, best, size, is_solved))
            probes.run_full_test()
        errors = probes.errors
        if errors.is_doubted:
            return Fitted("DOUBTED", evaluations, best.x, best.cost)

        is_poor = not is_solved and probes.is_curved and fits_poorly(curve, errors.cost)
        outcome = "WEAK" if is_poor or UNDETERMINED in errors.defects else "DONE"
        covariance = errors.covariance()
        results = errors.answer, errors.cost, errors.variance, covariance, errors.defects.tolist()
        return Fitted(outcome, evaluations, *results)
