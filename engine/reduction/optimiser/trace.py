"""The record of one start's iterates."""

from collections.abc import Callable

import numpy as np

from engine.equations.systems.reduced import ReducedSystem
from engine.linalg.arrays import Array
from engine.monitor import is_due, report
from engine.reduction.result import History

Residuals = Callable[[], tuple[float, ...]]

_TINY = 1e-6
_REPORT_EVERY = 0.05  # seconds


class Trace:
    def __init__(self, part: str, start: str) -> None:
        self.part, self.start = part, start
        self._rows: list[tuple[float, Residuals, ReducedSystem]] = []
        self._measured_again = False

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, error: float, residuals: Residuals, rom: ReducedSystem) -> None:
        if self._measured_again:
            # The earlier errors lack what their surrogate lacked, which adds in the square.
            self._measured_again = False
            lacking = error**2 - self._rows.pop()[0] ** 2
            self._rows = [(abs(old**2 + lacking) ** 0.5, r, p) for old, r, p in self._rows]
        self._rows.append((error, residuals, rom))
        if is_due(_REPORT_EVERY):
            report(f"Optimising order {rom.order}, from {self.start}", None, self.history())

    def poles_under(self, error: float) -> list[Array]:
        """Those of the last iterate, and of each earlier one with at most this error."""
        earlier = [rom.poles for own, _, rom in self._rows[:-1] if own <= error]
        return [*earlier, self._rows[-1][2].poles]

    def has_stalled(self, patience: int = 4) -> bool:
        """Whether the residuals are tiny, and only jump about from one iterate to the next."""
        if len(self) < 2 * patience:
            return False
        sizes = np.array([max(residuals()) for _, residuals, _ in self._rows[-2 * patience :]])
        if not sizes.max() < _TINY:
            return False
        earlier, latest = sizes[:patience], sizes[patience:]
        steady = len(set(np.sign(np.diff(sizes)))) == 1 and sizes[0] != sizes[-1]
        return bool(latest.min() > 0.9 * earlier.min() and not steady)

    def continued(self) -> "Trace":
        """A copy whose next row measures the last iterate again, on a better model."""
        other = Trace(self.part, self.start)
        other._rows, other._measured_again = self._rows.copy(), True
        return other

    def history(self) -> History:
        rows = [(error, residuals(), rom.poles) for error, residuals, rom in self._rows]
        errors, residuals, poles = (np.array(column) for column in zip(*rows, strict=True))
        # Each pole is compared with the nearest one of the iterate before.
        moves = np.abs(poles[1:, :, None] - poles[:-1, None, :]).min(axis=2)
        change = (moves / np.maximum(np.abs(poles[1:]), 1e-300)).max(axis=1)
        return History(self.part, self.start, np.append(np.nan, change), errors, residuals, poles)
