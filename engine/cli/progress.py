"""Progress on standard error, and Ctrl-C as a request to stop with what there is."""

import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import engine
from engine.cli.output import printable

# A terminal's line is rewritten in place; a log gets a new line, so it gets far fewer.
_TERMINAL_SECONDS = 0.1
_LOG_SECONDS = 5.0


class _ProgressLine:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._shown_at = time.monotonic()
        self._width = 0

    def show(self, progress: engine.Progress) -> None:
        now = time.monotonic()
        if now - self._shown_at < (_TERMINAL_SECONDS if self._terminal else _LOG_SECONDS):
            return
        self._shown_at = now
        share = "" if progress.fraction is None else f" {progress.fraction:.0%}"
        text = printable(progress.stage) + share
        if self._terminal:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def watched(*, quiet: bool) -> Iterator[engine.Monitor]:
    """Watch the engine's work. The first Ctrl-C cancels it; the second interrupts it."""
    line = _ProgressLine()
    monitor = engine.Monitor(None if quiet else line.show)

    def interrupt(*_: object) -> None:
        if monitor.cancelled:
            raise KeyboardInterrupt
        monitor.cancel()

    # Only the main thread may handle signals.
    handles = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, interrupt) if handles else None
    try:
        with monitor:
            yield monitor
    finally:
        line.clear()
        if handles:
            signal.signal(signal.SIGINT, previous)
