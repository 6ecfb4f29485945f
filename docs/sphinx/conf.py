"""Sphinx's settings for `make docs`. The source is the repository, so links are as on GitHub."""

import inspect
import re

import simplexopt as so
from simplexopt.methods.base import Method

project = "simplexopt"
release = so.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**.md"]
exclude_patterns = [".*", "build"]  # so that they are not searched
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
smartquotes_action = "D"  # quotes stay straight, since many are around a string to copy

default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # most are Any, and the docstrings say what is accepted
napoleon_attr_annotations = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"simplexopt {release}"
html_copy_source = False
html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["index.html"]

MODULES = (so.scipy, so.checkpoint, so.benchmarks, so.plot, so.experiments)
FIRST = ("minimize", "fit", "least_squares", "Result", "Fit", "Status")
# Users receive these, so their constructors are not part of the interface.
RECEIVED = {"Benchmark", "Fit", "History", "Journal", "Results", "Runs", "Status", "Uncertainty"}


def menu(index):
    """From the index's own tables, since GitHub would show a toctree as code."""
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{title} <{target}>\n" for title, target in rows)
        yield f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```"


def entry(module, name):
    item, path = getattr(module, name), f"{module.__name__}.{name}"
    if inspect.isfunction(item):
        directive = f"autofunction:: {path}"
    elif inspect.isclass(item):
        directive = f"autoclass:: {path}{'()' if name in RECEIVED else ''}"
        # Neither has a docstring of its own: a method's `name`, and a named tuple's fields.
        if hidden := ["name"] if issubclass(item, Method) else getattr(item, "_fields", ()):
            directive += f"\n   :exclude-members: {', '.join(hidden)}"
    else:
        directive = f"autodata:: {path}\n   :no-value:"
    return f"```{{eval-rst}}\n.. {directive}\n```"


def reference():
    """Every name in `__all__`, so that none can be forgotten."""
    groups = {"Functions": [], "Classes": [], "Methods": []}
    for name in dict.fromkeys([*FIRST, *so.__all__]):
        item = getattr(so, name)
        if inspect.isclass(item):
            groups["Methods" if issubclass(item, Method) else "Classes"].append(entry(so, name))
        elif not inspect.ismodule(item):
            groups["Functions"].append(entry(so, name))
    for module in MODULES:
        groups[module.__name__] = [module.__doc__, *(entry(module, n) for n in module.__all__)]
    for title, entries in groups.items():
        yield from (f"## {title}", *entries)


def complete(app, page, source):
    added = menu(source[0]) if page == root_doc else reference() if page == "docs/reference" else ()
    source[0] = "\n\n".join([source[0], *added])


def setup(app):
    app.connect("source-read", complete)
