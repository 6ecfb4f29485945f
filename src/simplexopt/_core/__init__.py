"""The compiled back end. `simplexopt.reference` offers the same names in pure Python."""

from .driver import Driver
from .gate import Gate
from .generator import Generator
from .nelder_mead import NelderMead
from .single_point import SinglePoint

__all__ = ["Driver", "Gate", "Generator", "NelderMead", "SinglePoint"]
