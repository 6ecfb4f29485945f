"""The release, apart from the package's `__init__` so that any layer may read it."""

__version__ = "0.2.0"
