"""The progress display. A background thread draws it, so the run itself does no extra work."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from time import monotonic

from .._key import Key
from .._text import fold
from .run import Progress
from .task import UNLIMITED

REFRESH_SECONDS = 0.5
WIDEST_BAR, NARROWEST_BAR = 20, 5
RATE_SAMPLES = 60  # the time left is estimated from this many of the latest counts
UNKNOWN = "time left unknown"

# A log gets a line after a second, then ever more rarely, but at least one a minute.
FIRST_LOG_SECONDS = 1.0
LONGEST_LOG_SECONDS = 60.0

Show = Callable[[str, float | None], None]
"""Draws the display from its text and the finished share of the run, which may be unknown."""


class Meter:
    """Writes the text of a run's display."""

    def __init__(
        self, read_progress: Callable[[], Progress], max_evals: int, max_time: float | None
    ) -> None:
        self.read_progress = read_progress
        self.max_evals = None if max_evals == UNLIMITED else max_evals
        self.max_time = math.inf if max_time is None else max_time
        self.began = monotonic()
        self.samples = deque([(self.began, read_progress()[0])], RATE_SAMPLES)

    def read(self, is_last: bool = False) -> tuple[str, float | None]:
        """Return the text, and the finished share of the run if the run has a limit."""
        now, (trials, key, nfailed) = monotonic(), Progress(*self.read_progress())
        if trials != self.samples[-1][1]:
            self.samples.append((now, trials))
        elapsed = now - self.began
        left, done = self.max_time - elapsed, elapsed / self.max_time
        count = f"{trials:,}"
        if self.max_evals is not None:
            count += f"/{self.max_evals:,}"
            done = max(done, trials / self.max_evals)
            (start, before), (end, after) = self.samples[0], self.samples[-1]
            if after > before:
                left = min(left, (self.max_evals - trials) * (end - start) / (after - before))
        if is_last:
            timing = f"took {_clock(elapsed)}"
        else:  # a search may converge, or reach its target, long before
            timing = f"at most {_clock(left)} left" if left < math.inf else UNKNOWN
        is_bounded = self.max_evals is not None or self.max_time < math.inf
        count += f" evaluations, {nfailed:,} failed" if nfailed else " evaluations"
        return f"{count}, best {_best(key)}, {timing}", done if is_bounded else None


def _best(key: Key) -> str:
    if key.unmeasured or key.failed:
        return "none yet"
    return f"{key.value:.8g}" + (f" (violation {key.violation:.2g})" if key.violation else "")


def _clock(seconds: float) -> str:
    minutes, second = divmod(max(0, round(seconds)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def watch(
    read_progress: Callable[[], Progress], max_evals: int, max_time: float | None
) -> AbstractContextManager[None]:
    """Return a context in which the progress of one run is displayed."""
    return _display(Meter(read_progress, max_evals, max_time).read)


def count_problems(
    finished: Callable[[], int], total: int, noun: str = "problems"
) -> AbstractContextManager[None]:
    """Return a context in which the number of finished problems is displayed."""
    began = monotonic()

    def read(is_last: bool) -> tuple[str, float | None]:
        done, elapsed = finished(), monotonic() - began
        timing = f"about {_clock(elapsed * (total - done) / done)} left" if done else UNKNOWN
        timing = f"took {_clock(elapsed)}" if is_last else timing
        return f"{done:,}/{total:,} {noun}, {timing}", done / total if total else 1.0

    return _display(read)


@contextmanager
def _display(read: Callable[[bool], tuple[str, float | None]]) -> Iterator[None]:
    """Keep drawing `read(is_last)` in a notebook, in a terminal, or else as lines of a log."""
    ended = threading.Event()
    with ExitStack() as stack:
        show = _notebook() if _in_notebook() else _terminal(stack) if _in_terminal() else None

        def draw(is_last: bool = False) -> None:
            with suppress(OSError, ValueError):  # a closed pipe must not end a long run
                (show or _log)(*read(is_last))

        def keep_drawing() -> None:
            pause = REFRESH_SECONDS if show else FIRST_LOG_SECONDS
            while not ended.wait(pause):
                draw()
                pause = pause if show else min(2 * pause, LONGEST_LOG_SECONDS)

        if show:
            draw()
        thread = threading.Thread(target=keep_drawing, name="simplexopt-progress", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            draw(is_last=True)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _in_terminal() -> bool:
    """Return whether a line can be redrawn. Where it cannot, rich shows only the last one."""
    if os.environ.get("TERM", "").lower() in ("dumb", "unknown"):
        return False
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stream, or it is closed
        return False


def _log(text: str, _done: float | None) -> None:
    if sys.stderr is not None:
        print(text, file=sys.stderr, flush=True)


def _notebook() -> Show:
    """Draw by updating an IPython display. rich's live display would need widgets."""
    handle = sys.modules["IPython"].display.DisplayHandle()
    publish = handle.display

    def show(text: str, done: float | None) -> None:
        nonlocal publish
        bar = "" if done is None else f'<progress value="{min(done, 1):.3f}"></progress> '
        publish({"text/plain": text, "text/html": bar + text}, raw=True)
        publish = handle.update

    return show


def _terminal(stack: ExitStack) -> Show:
    """Draw a live line with rich, with a bar if there is room. `stack` ends the display."""
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    # Redirecting keeps the user's prints above the line. It swaps sys.stdout for everyone, so
    # runs in other threads go without, and so does output that is bound for a file.
    is_main = threading.current_thread() is threading.main_thread()
    live = Live(
        console=Console(file=sys.stderr, markup=False, highlight=False, emoji=False),
        auto_refresh=False,
        redirect_stdout=is_main and sys.stdout is not None and sys.stdout.isatty(),
        redirect_stderr=is_main,
    )
    stack.enter_context(live)
    longest = 0  # the longest text so far; sizing the bar by it keeps the bar's width steady

    def show(text: str, done: float | None) -> None:
        nonlocal longest
        longest, room = max(longest, len(text)), live.console.width
        width = min(WIDEST_BAR, room - longest - 1)
        bar = [] if done is None or width < NARROWEST_BAR else [ProgressBar(1, min(done, 1), width)]
        line = Table.grid(padding=(0, 1))
        line.add_row(*bar, Text("\n".join(fold(text, room, after=", "))))
        live.update(line, refresh=True)

    return show
