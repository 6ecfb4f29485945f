"""Reads a program's output as it comes, and keeps only the end of it."""

import codecs
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import IO

BLOCK_BYTES = 2**16
LONGEST_LINE = 2**24  # characters, which is room for 600,000 residuals with every digit
CUT = "..."  # stands for the rest of a longer line, so that its start is not taken for the whole
ERROR_LINES, ERROR_CHARACTERS = 20, 2000  # the most of standard error that a message shows

# What a terminal would not show: colours and cursor movements, a byte-order mark, the Ctrl-Z with
# which DOS ends a file, and the null bytes that are left of UTF-16 after a start in plain ASCII.
INVISIBLE = re.compile("\x1b\\[[0-9;?]*[A-Za-z]|[\ufeff\x1a\0]")
BLANK = " \t\r\n\v\f\x1a\0\ufeff"

# How a text starts in each encoding: with a byte-order mark, or else with an ASCII character.
ENCODINGS = {
    "utf-32-le": re.compile(b"\xff\xfe\0\0|[^\0]\0\0\0"),
    "utf-32-be": re.compile(b"\0\0\xfe\xff|\0\0\0[^\0]"),
    "utf-16-le": re.compile(b"\xff\xfe|[^\0]\0"),
    "utf-16-be": re.compile(b"\xfe\xff|\0[^\0]"),
}


def decoded(blocks: Iterable[bytes]) -> Iterator[str]:
    """Yield the text of a stream. Its first four bytes tell UTF-16 and UTF-32 from UTF-8."""
    blocks, head = iter(blocks), b""
    while len(head) < 4 and (block := next(blocks, b"")):
        head += block
    encoding = next((name for name, start in ENCODINGS.items() if start.match(head)), "utf-8")
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(head)
    yield from map(decoder.decode, blocks)
    yield decoder.decode(b"", final=True)


class LastLine:
    """The last line of a text that is not blank. A carriage return ends a line too."""

    def __init__(self) -> None:
        self.finished = ""  # the last such line that has ended
        self.pieces: list[str] = []  # of the line that has not ended yet
        self.length = 0  # of those pieces

    def add(self, text: str) -> None:
        end = _start_of_last_line(text)
        if end:
            self.finished = _last_visible("".join([*self.pieces, text[:end]])) or self.finished
            self.pieces, self.length = [], 0
        if self.length <= LONGEST_LINE:
            self.pieces.append(text[end:])
            self.length += len(text) - end
        elif self.pieces[-1] != CUT and text.strip(BLANK):
            self.pieces.append(CUT)

    def read(self) -> str:
        """Return the line, without invisible characters. It is empty if there was none."""
        return _last_visible("".join(self.pieces)) or self.finished


def _start_of_last_line(text: str) -> int:
    return max(text.rfind("\n"), text.rfind("\r")) + 1


def _last_visible(text: str) -> str:
    """The last line that shows something. One that is too long stays too long."""
    end = len(text.rstrip(BLANK))
    while end > 0:
        start = 1 + text.rfind("\n", 0, end)
        start += _start_of_last_line(text[start:end])
        line = text[start:end]
        if len(line) > LONGEST_LINE or (line := INVISIBLE.sub("", line).strip()):
            return line
        end = start - 1
    return ""


class LastErrors:
    """The last few lines of a text, for a message."""

    def __init__(self) -> None:
        self.text = ""

    def add(self, text: str) -> None:
        self.text = (self.text + text)[-ERROR_CHARACTERS:]

    def read(self) -> list[str]:
        lines = INVISIBLE.sub("", self.text).expandtabs().splitlines()
        return [line.rstrip() for line in lines if line.strip()][-ERROR_LINES:]


def start_reading(pipe: IO[bytes], add: Callable[[str], None]) -> threading.Thread:
    """Pass the text of a pipe to `add` until it ends, and then close the pipe.

    Each pipe needs a thread, since Windows cannot wait for two of them at once.
    """

    def read() -> None:
        with pipe:
            for text in decoded(iter(lambda: os.read(pipe.fileno(), BLOCK_BYTES), b"")):
                add(text)

    thread = threading.Thread(target=read, name="simplexopt-output", daemon=True)
    thread.start()
    return thread
