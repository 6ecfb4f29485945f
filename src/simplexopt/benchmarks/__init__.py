"""Built-in test problems, compiled so that a solver runs them without calling Python."""

from simplexopt.benchmarks._benchmark import Benchmark, get
from simplexopt.benchmarks._catalogue import names

__all__ = ["Benchmark", "get", "names"]
