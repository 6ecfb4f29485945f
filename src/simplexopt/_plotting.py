"""What all plots share: importing matplotlib, and showing the user's text as it is."""

from importlib import import_module
from types import ModuleType

from ._text import printable


def matplotlib(module: str) -> ModuleType:
    """Import a module of matplotlib, or raise an error that says how to install it."""
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError as error:
        message = "plots need matplotlib, which the extra 'plot' brings: pip install matplotlib"
        raise ImportError(message, name="matplotlib") from error


def literal(label: object) -> str:
    """The label on one line, in a form whose dollar signs matplotlib does not read as a formula."""
    return printable(str(label)).replace("$", r"\$")
