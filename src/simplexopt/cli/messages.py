"""Rewrites the library's errors and messages for a user of the command line."""

import re
import sys
import sysconfig
import traceback
from pathlib import Path

from ..command.failure import OutputError, ProgramError
from .output import print_message

PACKAGE = Path(__file__).parents[1]
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
INSTALLED = {"site-packages", "dist-packages"}
FRAME = re.compile(r'^  File "(.+)", line (\d+)', re.MULTILINE)

# Arguments that become flags. An error starts with the argument at fault, and FIRST_WORDS count
# only there, since elsewhere they are ordinary words.
FIRST_WORDS = "backend|batch|bounds|checkpoint|constraints|method|n|runs|seed|target|workers"
ANYWHERE = "integrality|max_evals|max_time|noisy(?==True)|vectorized(?==True)|x0"
# Words and advice that make sense only to a caller in Python.
PHRASES = {
    "bounds[": "--bounds for x[",
    "fun must": "the objective must",
    "fun takes": "the objective takes",
    "fun, args and constraints": "an objective and constraints",
    "pass workers=ThreadPoolExecutor(n) to stay in this one": (
        "move what cannot into a module that the file imports"
    ),
    "start again from result.x": "give this x as --x0",
    ", by about result.noise": "",
    "loosen xtol and ftol": "loosen xtol and ftol with --set",
    "argv has": "--command has",
    "give it workers": "give --workers",
    "There is no shell, so each argument must be an item of its own": "Check the quotes",
    "; for (lows, highs), write zip(lows, highs)": "",
    "bounds has a (low, high) pair": "--bounds has a LOW:HIGH range",
    "; simplexopt.checkpoint.read gives its points": "",
    " A run's best result so far is in this exception's `result` attribute.": "",
}
WORDING = re.compile(
    r"""(?P<quoted>(?<!\w)(?:'.*?'|".*?")(?!\w))"""  # such as a file's name, which must stay
    rf"|(?P<phrase>{'|'.join(map(re.escape, PHRASES))})"
    rf"|(?P<argument>^(?:{FIRST_WORDS})|(?<![\w.-])(?:{ANYWHERE}))\b(?:=True)?"
)


def in_flags(message: str) -> str:
    """Return a message of the library with flags in place of Python's arguments."""

    def reworded(found: re.Match[str]) -> str:
        if found["argument"]:
            return "--" + found["argument"].replace("_", "-")
        return found["quoted"] or PHRASES[found["phrase"]]

    return WORDING.sub(reworded, message)


def print_error(error: BaseException) -> None:
    """Print an exception on standard error. A program's error output keeps its lines."""
    if isinstance(error, ProgramError | OutputError):
        first, _, rest = str(error).partition("\n")
        print_message(f"error: {first}")
        print(rest, file=sys.stderr)
    else:
        print_message(f"error: {explain(error)}")


def explain(error: BaseException) -> str:
    """Return an exception as one message. Only the library's own errors are reworded."""
    frames = _frames(error)
    is_worded = isinstance(error, ValueError | TypeError | OSError | RuntimeError) and str(error)
    if not is_worded or any(_is_user_code(path) for path, _ in frames):
        return describe(error)
    if frames and frames[-1][0].parent == PACKAGE / "cli":
        return str(error)
    return in_flags(str(error))


def describe(error: BaseException) -> str:
    """Return the exception as text, with the last line of user code that it passed through."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    for path, line in reversed(_frames(error)):
        if path.is_absolute() and _is_user_code(path) and INSTALLED.isdisjoint(path.parts):
            return f"{text} ({path.name}, line {line})"
    return text


def _frames(error: BaseException) -> list[tuple[Path, int]]:
    """Return the traceback's files and lines, outermost first. A worker's are read from a note."""
    here = [(frame.f_code.co_filename, n) for frame, n in traceback.walk_tb(error.__traceback__)]
    there = FRAME.findall("\n".join(map(str, getattr(error, "__notes__", ()))))
    return [(Path(file), int(line)) for file, line in here + there]


def _is_user_code(path: Path) -> bool:
    """Return whether a file belongs neither to simplexopt nor to the standard library."""
    if not path.is_absolute():  # Cython's, a frozen module's, or that of code sent to a worker
        return PACKAGE.name not in path.parts and not path.name.startswith("<frozen")
    is_standard = path.is_relative_to(STANDARD_LIBRARY) and INSTALLED.isdisjoint(path.parts)
    return not is_standard and not path.is_relative_to(PACKAGE)
