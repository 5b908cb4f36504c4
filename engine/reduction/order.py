"""The smallest order that meets a tolerance."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from engine.errors import CancelledError, InputError, NoResultError
from engine.monitor import checkpoint, is_cancelled
from engine.reduction.optimiser.candidate import Candidate
from engine.reduction.subsystem import Subsystem

T = TypeVar("T")


@dataclass(frozen=True)
class Target:
    """``figure`` gives what must not exceed ``limit``; ``typical`` is the error that then goes."""

    limit: float
    typical: float
    figure: Callable[[Candidate], float]
    field: str
    each_output: bool


def smallest_order(part: Subsystem, target: Target) -> Candidate:
    """After a cancellation, the smallest that has met it so far, or else the most accurate."""
    system = part.system
    share = float(np.hypot(system.relative_floor(), system.relative_margin()))
    floor = share if target.each_output else share * system.norm()
    if target.limit < floor:
        cause = " The model is too ill-conditioned to tell." if system.relative_margin() else ""
        raise InputError(
            f"The tolerance {target.limit:.3g} is under the round-off floor{part.label}: errors "
            f"below {floor:.3g} ({share:.2g} of the norm) cannot be measured.{cause} Ask for more "
            "than that, or give an order.",
            target.field,
        )
    trials = _Trials(part, target)
    with suppress(CancelledError):
        if part.options.method == "optimal":
            trials.descend(trials.bisect())
        else:
            trials.scan()
    fits = [(fit.rom.order, fit) for fit in trials.fits.values()]
    return smallest_meeting(fits, trials.figure, target.limit, part.label)


def smallest_meeting(
    tried: list[tuple[int, T]], figure: Callable[[T], float], limit: float, where: str
) -> T:
    """The result of the lowest order that meets the limit; after a cancellation, the closest."""
    if met := [(order, result) for order, result in tried if figure(result) <= limit]:
        return min(met, key=lambda pair: pair[0])[1]
    if not tried:
        raise CancelledError
    order, closest = min(tried, key=lambda pair: figure(pair[1]))
    if is_cancelled():
        return closest
    raise NoResultError(
        f"The tolerance {limit:.3g} is out of reach{where}: the lowest error found is "
        f"{figure(closest):.3g}, at order {order}. Ask for more than that."
    )


def gallop(meets: Callable[[int], bool], order: int, largest: int) -> int:
    """From a guess to an order that ``meets`` while the one below does not, or else the largest."""
    failing, meeting, stride = 0, largest + 1, 1
    while meeting - failing > 1:
        if meets(order):
            meeting = order
            order = max(order - stride, (failing + meeting) // 2)
        else:
            failing = order
            order = min(order + stride, (failing + meeting) // 2)
        stride *= 2
    return min(meeting, largest)


class _Trials:
    def __init__(self, part: Subsystem, target: Target) -> None:
        self._part, self._target, self.figure = part, target, cache(target.figure)
        self._largest = part.system.balanced_truncation().rank
        self.fits: dict[int, Candidate] = {}

    def bisect(self) -> int:
        return gallop(self._meets, self._guess(self._target.typical), self._largest)

    def descend(self, order: int) -> None:
        """A model cut from the one just above may do better than any fresh start."""
        while order > 1 and self._meets(order):
            order -= 1
            if not self._meets(order):
                self.fits[order] = self._part.improved(self.fits[order], self.fits[order + 1])

    def scan(self) -> None:
        """For the methods whose error can rise with the order."""
        for order in range(self._guess(10 * self._target.typical), self._largest + 1):
            if self._meets(order):
                return

    def _guess(self, error: float) -> int:
        estimates = self._part.system.balanced_truncation().estimates
        return int(np.clip(np.sum(estimates > error), 1, self._largest))

    def _meets(self, order: int) -> bool:
        if order not in self.fits:
            if self.fits:
                checkpoint()
            self.fits[order] = self._part.fit(order)
        return self.figure(self.fits[order]) <= self._target.limit
