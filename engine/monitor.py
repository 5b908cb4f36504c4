"""Progress and cancellation for whatever the engine computes inside a ``with Monitor()`` block."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, Token
from dataclasses import dataclass
from typing import Self

from engine.errors import CancelledError


@dataclass(frozen=True)
class Progress:
    """What is being done, the share that is finished if known, and any partial result."""

    stage: str
    fraction: float | None = None
    partial: object = None


class Monitor:
    """Watches the engine calls that the entering thread makes inside its ``with`` block.

    ``on_progress`` runs on that thread. ``cancel`` may be called from any thread: the work then
    returns what it has so far, or raises ``CancelledError`` if it has nothing.
    """

    def __init__(self, on_progress: Callable[[Progress], None] | None = None) -> None:
        self._on_progress = on_progress
        self._cancel = threading.Event()
        self._last_due = -float("inf")
        self._tokens: list[Token[Monitor | None]] = []

    def cancel(self) -> None:
        self._cancel.set()

    @property
    def cancelled(self) -> bool:
        return self._cancel.is_set()

    def __enter__(self) -> Self:
        self._tokens.append(_current.set(self))
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._tokens.pop())


_current: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def current() -> Monitor | None:
    """The calling thread's monitor. Worker threads do not inherit it: hand it to them."""
    return _current.get()


def is_cancelled() -> bool:
    monitor = _current.get()
    return monitor is not None and monitor.cancelled


def checkpoint() -> None:
    """Raise ``CancelledError`` if the work has been cancelled."""
    if is_cancelled():
        raise CancelledError


def report(stage: str, fraction: float | None = None, partial: object = None) -> None:
    """Tell the monitor, if there is one, how far the work has come."""
    monitor = _current.get()
    if monitor is not None and monitor._on_progress is not None:
        monitor._on_progress(Progress(stage, fraction, partial))


def is_due(seconds: float) -> bool:
    """Whether a monitor waits for a costly report, which it gets at most once in ``seconds``."""
    monitor, now = _current.get(), time.monotonic()
    if monitor is None or now - monitor._last_due <= seconds:
        return False
    monitor._last_due = now
    return True


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hide the monitor, to finish a partial result after a cancellation."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)
