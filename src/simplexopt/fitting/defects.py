"""The reasons for which a standard error would mislead, in the words that the user reads."""

from collections.abc import Iterable

MOST_NAMES = 20
"""The most parameters that a sentence lists."""

NOT_FINITE = "fun is not finite at x."
NO_FREEDOM = (
    "There are too few residuals to estimate their variance: it takes more residuals ({}) than "
    "free parameters ({}). If the data's errors are known, divide the residuals by them and use "
    "kind='chi2'."
)
NO_VARIANCE = (
    "The residuals are no larger than the rounding, noise or jumps of fun, so they show no "
    "variance. If the fit is exact and the data's errors are known, divide the residuals by them "
    "and use kind='chi2'."
)
ON_BOUND = (
    "A bound is at {}, or too near to measure a curvature: use interval(). Any other standard "
    "errors are for the fit with that held."
)
NO_EFFECT = "The data do not determine {}: fun changes too little."
NO_CURVATURE = "The data do not determine {}: the curvature there is as good as zero."
DEPENDENT = (
    "The data cannot tell {} apart: as far as the precision of fun and the bounds let us see, a "
    "change in one is made up for by the rest."
)
LEVELS_OFF = "The data limit {} on one side only, or not at all: use interval()."
SHALLOW = (
    "fun rises far less over the error bar of {} than its curvature at x predicts: use interval()."
)
KINK = "fun has a kink in {}, and so no curvature: use interval()."
ROUGH = (
    "fun has no steady curvature in {}: it is too noisy, not smooth, or levels off. If it runs a "
    "solver, tighten that solver's tolerances."
)
UNDEFINED = "fun is not finite next to x, in {}. If that is a limit, give it in bounds."
NO_MINIMUM = "x is not a minimum: fun is lower at other values of {}. Minimise further."

# Advice that may follow a defect.
WHOLE = "Fix any parameter that must be whole by equal bounds, as in bounds[{0}] = ({1}, {1})."
NEARLY_EXACT = "If the model fits the data exactly, there is no variance to give errors."

# The verdicts of a reliable analysis, and the cautions that may follow them.
ALL_FIXED = "Every parameter is fixed."
RELIABLE = "x is a smooth minimum, and the data determine every free parameter."
NEAR_BOUND = "A bound is within two standard errors of {}: prefer interval()."
SKEWED = "fun is far from a parabola within one standard error of {}: prefer interval()."
IMPRECISE = "The standard errors may be off by about {:g}%."


def sentence(text: str, parameters: Iterable[int]) -> str:
    """`text`, with the names of the parameters in place of its {}."""
    return text.format(listed([f"x[{i}]" for i in sorted(parameters)]))


def listed(names: list[str]) -> str:
    """The names as in "a, b and c"."""
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Defect(Exception):
    """A reason, `text`, why `parameters` have no standard error.

    The other parameters get theirs once those in `hold` are held at x. If `hold` is empty, the
    analysis ends, and no parameter has a standard error.
    """

    def __init__(self, text: str, parameters: Iterable[int] = (), hold: Iterable[int] = ()) -> None:
        self.text = text
        self.parameters, self.hold = set(map(int, parameters)), set(map(int, hold))
