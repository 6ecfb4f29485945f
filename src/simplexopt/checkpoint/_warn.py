"""Warnings that point at the user's code."""

import os
import sys
import warnings


def warn(message: str) -> None:
    """Warn at the line of the user's call, however deep in the package this is."""
    package = os.path.dirname(os.path.dirname(__file__))
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
