"""`file.py:name`, loaded as Python would run the file, except that it is not `__main__`."""

import codecs
import re
import sys
import traceback
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from .._names import unknown_name

# Python refuses these, but PowerShell and Notepad write them. UTF-32's mark starts with UTF-16's.
WIDE_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


class UserFiles:
    """Runs each file once, however many names are taken from it."""

    def __init__(self) -> None:
        self.modules: dict[Path, ModuleType] = {}

    def load(self, text: str) -> Any:
        file, colon, name = text.rpartition(":")
        if not colon or not all(part.isidentifier() for part in name.split(".")):
            raise ValueError(f"write a file and a name in it, such as model.py:cost, got {text!r}")
        path = Path(file).expanduser()
        if not path.is_file():
            raise ValueError(f"{file!r} is {'not a file' if path.exists() else 'not found'}")
        path = path.resolve()
        if path not in self.modules:
            self.modules[path] = self._run(path)
        found: Any = self.modules[path]
        for part in name.split("."):
            if not hasattr(found, part):
                known = [name for name in dir(found) if not name.startswith("_")]
                if not known:
                    raise ValueError(f"{path.name} does not define {name!r}")
                raise ValueError(f"{path.name}: {unknown_name('name', part, known)}")
            found = getattr(found, part)
        return found

    def send_by_value(self) -> None:
        """Worker processes cannot import these modules, so their functions must travel whole."""
        import cloudpickle

        for module in self.modules.values():
            cloudpickle.register_pickle_by_value(module)

    def _run(self, path: Path) -> ModuleType:
        source = _read(path)
        # Not the file's own name, which may be that of a module in use, such as random.py.
        module = ModuleType(f"simplexopt_file_{len(self.modules)}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        sys.path.insert(0, str(path.parent))
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise ValueError(f"cannot load {path.name}: {describe(error)}") from error
        return module


def _read(path: Path) -> str:
    data = path.read_bytes()
    try:
        for encoding, marks in WIDE_ENCODINGS.items():
            if data.startswith(marks):
                return data.decode(encoding)
        if b"\0" not in data:
            return decode_source(data)
    except (SyntaxError, UnicodeError, LookupError):
        pass
    raise ValueError(
        f"{path.name} is not UTF-8 text; save it as UTF-8, or declare its encoding in its first "
        f"line, such as '# coding: cp1252'"
    )


def describe(error: BaseException) -> str:
    """The exception, and the last line of the user's own code that it came through."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    library = re.compile(r"^<|[/\\](site-packages|dist-packages|lib[/\\]python[\d.]+)[/\\]")
    package = Path(__file__).parents[1]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        is_ours = package in path.parents or not path.is_absolute()  # Cython's paths are relative
        if not is_ours and not library.search(frame.filename):
            return f"{text} ({path.name}, line {frame.lineno})"
    return text
