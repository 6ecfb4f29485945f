"""The reasons for which a standard error would mislead, in the words that the user reads."""

from collections.abc import Iterable

MOST_NAMES = 20
"""Parameters that a sentence lists."""

NOT_FINITE = "fun is not finite at x."
NO_FREEDOM = (
    "There are too few residuals to estimate their variance: it takes more residuals ({}) than "
    "free parameters ({}). If the data's errors are known, use kind='chi2'."
)
EXACT_FIT = (
    "The fit is exact, to the precision of fun and x, so the residuals show no variance. If the "
    "data's errors are known, use kind='chi2'."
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
KINK = "fun has a kink in {}, and so no curvature: use interval()."
ROUGH = "fun has no steady curvature in {}: it is too noisy, not smooth, or levels off."
UNDEFINED = "fun is not finite next to x, in {}. If that is a limit, give it in bounds."
NO_MINIMUM = "x is not a minimum: fun is lower at other values of {}. Minimise further."

NEARLY_EXACT = "If the model fits the data exactly, there is no variance to give errors."

ALL_FIXED = "Every parameter is fixed."
RELIABLE = "x is a smooth minimum, and the data determine every free parameter."
NEAR_BOUND = "A bound is within two standard errors of {}: prefer interval()."
SKEWED = "fun is far from a parabola within one standard error of {}: prefer interval()."
IMPRECISE = "The standard errors may be off by about {:.1g}%."


def sentence(text: str, parameters: Iterable[int]) -> str:
    names = [f"x[{i}]" for i in sorted(parameters)]
    if len(names) > MOST_NAMES:
        names[MOST_NAMES - 1 :] = [f"{len(names) - MOST_NAMES + 1} more"]
    return text.format(" and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])))


class Defect(Exception):
    """`parameters` have no standard error.

    The others have theirs once those in `hold` are held at x. If there are none, nobody has.
    """

    def __init__(self, text: str, parameters: Iterable[int] = (), hold: Iterable[int] = ()) -> None:
        self.text = text
        self.parameters, self.hold = set(map(int, parameters)), set(map(int, hold))
