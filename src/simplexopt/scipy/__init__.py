"""simplexopt behind SciPy's interfaces. Importing this module does not import SciPy."""

from ._curve_fit import curve_fit
from ._custom import local, method
from ._drop_in import fmin, nelder_mead

__all__ = ["curve_fit", "fmin", "local", "method", "nelder_mead"]
