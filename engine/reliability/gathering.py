"""Taking in batches until an estimate is good enough, and showing how it got there."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeVar

import numpy as np

from engine.linalg.arrays import Array
from engine.monitor import checkpoint, current, report

T = TypeVar("T")

_REPORT_INTERVAL = 0.1  # seconds
_HISTORY_POINTS = 400


class Course:
    """An estimate and its interval as the paths come in, thinned out to a few hundred points."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []

    def add(self, paths: int, value: float, low: float, high: float) -> None:
        if len(self._rows) == _HISTORY_POINTS:
            del self._rows[1::2]
        self._rows.append((paths, value, low, high))

    def columns(self) -> Array:
        return np.transpose(self._rows)


def gather(
    batches: Generator[T, None, None],
    take: Callable[[T], float | None],
    stage: str,
    partial: Callable[[], object] | None,
) -> None:
    """Hand the batches to ``take`` in their order, until the share done that it returns is 1.

    It returns ``None`` while there is no result yet, which ``partial`` makes for the monitor.
    """
    due = 0.0
    report(stage, 0.0)
    with closing(batches):
        for batch in batches:
            share = take(batch)
            if share is not None and share >= 1:
                return
            if share is not None and partial and current() and time.perf_counter() >= due:
                report(stage, share, partial())
                due = time.perf_counter() + _REPORT_INTERVAL
            checkpoint()
