"""Every built-in problem, by name and by suite."""

from simplexopt._names import unknown_name
from simplexopt.benchmarks import _examples, _mgh, _pedroso

SUITES = {"pedroso": _pedroso.ENTRIES, "mgh": _mgh.ENTRIES}
ENTRIES = {**_pedroso.ENTRIES, **_mgh.ENTRIES, **_examples.ENTRIES}


def names(suite: str | None = None) -> list[str]:
    """List the built-in problems: all of them, or those of the suite "pedroso" or "mgh"."""
    if suite is None:
        return list(ENTRIES)
    if not isinstance(suite, str) or suite not in SUITES:
        raise unknown_name("suite", suite, SUITES)
    return list(SUITES[suite])
